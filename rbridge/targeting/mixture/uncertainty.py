"""The covariance of each species' log index, counting the uncertainty about the tactics.

An index is the catch over the catch that the records' tactics would lead one to expect. The
latter moves with the mixture's parameters, whose information is that of Louis (1982). The spread
of the records' own scores then gives a sandwich estimate, which does not trust the Tweedie
variance. Powers, dispersions, the SD of luck and the other terms are taken as known here.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import block_diag

from rbridge.model.fit import Array
from rbridge.targeting.mixture.model import LUCK, Block, Expectation, Parameters, Records
from rbridge.targeting.mixture.score import (
    ABUNDANCE_PRIOR,
    CATCHABILITY_PRIOR,
    SHARE_PRIOR,
    share_path,
)

# Tactics that are nearly alike leave some directions without information. These get this part of
# what known tactics would give.
_LEAST_INFORMATION = 0.005


def index_covariance(records: Records, at: Parameters) -> Array:
    """An array of species by year by year."""
    edges = np.searchsorted(records.year, np.arange(records.years + 1))
    stiffness = SHARE_PRIOR + share_path(at)[2] / 2  # half, as the neighbours are uncertain too
    years = [
        _year(records.take(np.arange(edges[t], edges[t + 1])), at, stiffness[:, t])
        for t in range(records.years)
    ]
    prior = CATCHABILITY_PRIOR * np.eye(at.catchability.size)
    inverse = _inverse(
        prior + sum(year.information for year in years),
        CATCHABILITY_PRIOR + np.sum([year.complete for year in years], axis=0),
    )
    reach = np.stack([year.reach for year in years], axis=1) @ inverse
    across = reach @ np.stack([year.across for year in years], axis=2)
    shared = reach @ (prior + sum(year.spread for year in years)) @ reach.transpose(0, 2, 1)
    own = np.stack([year.variance for year in years], axis=1)[:, :, None] * np.eye(records.years)
    return np.asarray(own + across + across.transpose(0, 2, 1) + shared)


@dataclass(frozen=True, eq=False)
class _Year:
    """One year's part, with its own abundances and shares eliminated. Its log index errs by an
    error of its own plus ``reach`` times the error of the catchabilities, which all years share."""

    variance: Array  # of that own error
    reach: Array
    information: Array  # on the catchabilities
    complete: Array  # its diagonal if the tactics were known
    spread: Array  # the variance of the catchabilities' score
    across: Array  # the covariance of that score with the own error


def _year(records: Records, at: Parameters, stiffness: Array) -> _Year:
    species, tactics = at.catchability.shape
    shares = np.exp(at.log_shares[:, records.year[0]])
    step = Expectation(records, at)
    parts = [_sums(step, block, shares) for block in step.blocks()]
    bend, missing, moves, direct, totals, known, products = (
        reduce(np.add, each) for each in zip(*parts, strict=True)
    )
    # The sums have an entry for each tactic's species and share. An abundance acts on all tactics.
    cells = np.eye(tactics * (species + 1)).reshape(-1, tactics, species + 1)
    local = np.hstack([cells[:, :, :species].sum(axis=1), cells[:, :, species]])
    common = cells[:, :, :species].reshape(len(cells), -1)
    complete = np.diag(np.column_stack([bend, np.zeros(tactics)]).ravel())
    counts = records.weights.sum() * (np.diag(shares) - np.outer(shares, shares))
    complete += cells[:, :, species] @ counts @ cells[:, :, species].T
    observed = complete - missing
    prior = np.diag(np.r_[np.full(species, ABUNDANCE_PRIOR), stiffness])
    inverse = _inverse(
        local.T @ observed @ local + prior, np.diag(local.T @ complete @ local + prior)
    )
    coupling = inverse @ local.T @ observed @ common
    catch, expected = totals + 1e-100  # a year without catch has no index, and only must not fail
    by_local = moves @ local / expected[:, None]
    by_common = (moves + direct) @ common / expected[:, None]
    # Both errors as combinations of a record's scores, catch and expected catch, and the prior.
    to_own = np.hstack(
        [
            -by_local @ inverse @ local.T,
            np.diag(1 / catch),
            np.diag(-1 / expected),
            -by_local @ inverse,
        ]
    )
    to_score = np.hstack(
        [common.T - coupling.T @ local.T, np.zeros((common.shape[1], 2 * species)), -coupling.T]
    )
    size = len(records.year)
    meat = block_diag(products * size / max(size - 1, 1), prior)
    return _Year(
        # A few records can agree by chance, so the model's own variance is a floor.
        variance=np.maximum(((to_own @ meat) * to_own).sum(axis=1), known / expected**2),
        reach=by_local @ coupling - by_common,
        information=common.T @ observed @ (common - local @ coupling),
        complete=bend.ravel(),
        spread=to_score @ meat @ to_score.T,
        across=to_own @ meat @ to_score.T,
    )


def _sums(step: Expectation, block: Block, shares: Array) -> tuple[Array, ...]:
    """The sums over some records of a year that `_year` needs."""
    at, weights = step.at, step.records.weights[block.rows]
    species, tactics = at.catchability.shape
    posterior = block.posterior.reshape(tactics, len(LUCK), -1)
    factors = (step.factors * step.signs).reshape(2, species, tactics, len(LUCK))
    scores, squares = np.empty((tactics, species + 1, len(weights))), []
    for tactic, chances in enumerate(posterior):
        slopes = np.ones((species + 1, *chances.shape))
        slopes[:-1] = factors[:, :, tactic].transpose(1, 2, 0) @ block.terms.transpose(1, 0, 2)
        weighted = slopes * chances
        scores[tactic] = weighted.sum(axis=1)
        weighted *= weights
        squares.append(weighted.reshape(species + 1, -1) @ slopes.reshape(species + 1, -1).T)
    flat = scores.reshape(-1, len(weights))
    missing = block_diag(*squares) - (flat * weights) @ flat.T
    plain = (block.terms * weights) @ block.posterior.T * step.factors * step.signs
    bend = -(step.exponents * plain).sum(axis=0).reshape(species, tactics, -1).sum(axis=2).T

    catchability = np.exp(at.catchability)
    factor = catchability @ scores[:, -1]
    catch, mean = block.terms * weights
    moved = (mean @ flat.T).reshape(species, tactics, -1) * catchability[:, :, None]
    moves = moved.reshape(species, -1) - (mean * factor) @ flat.T
    direct = moved[:, :, -1:] * np.eye(species, species + 1)[:, None]
    totals = np.stack([catch.sum(axis=1), (mean * factor).sum(axis=1)])
    known = at.dispersion * (mean * weights * factor ** (2 - step.exponents[1])).sum(axis=1)
    scores[:, -1] -= shares[:, None]
    stacked = np.vstack([flat * weights, catch, mean * factor])
    return bend, missing, moves, direct.reshape(species, -1), totals, known, stacked @ stacked.T


def _inverse(information: Array, complete: Array) -> Array:
    unit = np.outer(complete, complete) ** -0.5
    sizes, axes = np.linalg.eigh(information * unit)
    return np.asarray((axes / np.maximum(np.abs(sizes), _LEAST_INFORMATION)) @ axes.T * unit)
