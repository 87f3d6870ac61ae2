"""The penalised log likelihood, its gradient, and the step that EM would take."""

from dataclasses import dataclass

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.jit import compiled
from rbridge.targeting.mixture.model import (
    HIGHEST_POWER,
    LOWEST_POWER,
    LUCK,
    Expectation,
    Parameters,
    Records,
    by_tactic,
)

# Weak normal priors, as precisions. They keep a log finite where a year or tactic has no catch.
ABUNDANCE_PRIOR, CATCHABILITY_PRIOR, SHARE_PRIOR, _POWER_PRIOR = 0.01, 0.1, 0.25, 0.1
# Shares are drawn to a smooth path, so that a year's luck with one species does not move them.
# The pull levels off at precision times bend, which is a few records: a real jump is left alone.
_PATH_PRECISION, _PATH_BEND = 20.0, 0.3


@dataclass(frozen=True, eq=False)
class Score:
    """``information`` is the diagonal that would hold if the components were known."""

    at: Parameters
    loglik: float
    value: float
    gradient: Parameters
    information: Parameters
    shape_information: Array  # species by 2 by 2
    working_weights: Array  # species by record


def score(records: Records, at: Parameters, penalty: Array) -> Score:
    """Evaluate the mixture. ``penalty`` is that of each species' other terms."""
    step = Expectation(records, at)
    species, count = records.rate.shape
    loglik, moments = 0.0, np.zeros((4 * species, at.tactics * len(LUCK)))
    squares, derivatives = np.zeros((2, species)), np.empty((2, species, count))
    members = np.empty((at.tactics, count))
    for block in step.blocks():
        weights = records.weights[block.rows]
        loglik += float(block.loglik @ weights)
        factors = step.mean_factors(block.posterior)
        factors *= step.signs
        weighted, derivatives[:, :, block.rows], added = _by_record(
            block.terms, factors, block.log_mean, weights, step.exponents[:, :, 0]
        )
        squares += added
        moments += weighted.reshape(4 * species, -1) @ block.posterior.T
        members[:, block.rows] = by_tactic(block.posterior) * weights
    slope, bend = derivatives
    plain, logged = moments.reshape(2, *step.factors.shape) * step.factors * step.signs
    cells = (species, at.tactics, len(LUCK))
    cell_slope = plain.sum(axis=0).reshape(cells)
    cell_bend = -(step.exponents * plain).sum(axis=0).reshape(cells)
    logs = at.log_factors
    series, shape_slope, shape_bend = _shape(
        records,
        at,
        step.exponents[:, :, 0],
        plain.sum(axis=2),
        (logged + plain * logs).sum(axis=2),
        squares + (logs * (2 * logged + plain * logs)).sum(axis=2),
    )
    seen = records.by_year(members)
    expected = seen.sum(axis=0) * np.exp(at.log_shares)
    pull = _pull(at, penalty)
    roughness, path_slope, path_bend = share_path(at)
    gradient = Parameters(
        records.by_year(slope) - pull.abundance,
        records.columns.sums(slope) - pull.effects if records.columns.size else at.effects,
        cell_slope.sum(axis=2) - pull.catchability,
        shape_slope - pull.shape,
        seen - expected - pull.shares - path_slope,
        np.array([(cell_slope @ LUCK).sum()]),
    )
    information = Parameters(
        records.by_year(bend) + ABUNDANCE_PRIOR,
        np.ones_like(at.effects),
        cell_bend.sum(axis=2) + CATCHABILITY_PRIOR,
        np.ones_like(at.shape),
        (seen + expected) / 2 + SHARE_PRIOR + path_bend,
        np.array([(cell_bend @ LUCK**2).sum()]),
    )
    loglik = float(loglik + series)
    value = loglik - float(pull.vector @ at.vector) / 2 - roughness
    return Score(at, loglik, value, gradient, information, shape_bend, bend)


@compiled
def _by_record(
    terms: Array, factors: Array, log_mean: Array, weights: Array, exponents: Array
) -> tuple[Array, Array, Array]:
    """The weighted terms, plain and times log m; the first two derivatives by log m; and each
    half's sum of squares of log m."""
    species, count = log_mean.shape
    weighted, derivatives = np.empty((2, 2, species, count)), np.zeros((2, species, count))
    squares = np.empty((2, species))
    for half in range(2):
        for s in range(species):
            total, exponent = 0.0, exponents[half, s]
            for i in range(count):
                term = terms[half, s, i] * weights[i]
                weighted[0, half, s, i], weighted[1, half, s, i] = term, term * log_mean[s, i]
            for i in range(count):
                part = weighted[0, half, s, i] * factors[half, s, i]
                derivatives[0, s, i] += part
                derivatives[1, s, i] -= exponent * part
                total += part * log_mean[s, i] ** 2
            squares[half, s] = total
    return weighted, derivatives, squares


def _pull(at: Parameters, penalty: Array) -> Parameters:
    """The gradient of the quadratic penalties."""
    shares = at.shares - at.shares.mean(axis=0)
    return Parameters(
        ABUNDANCE_PRIOR * _centred(at.abundance),
        (penalty @ at.effects[:, :, None])[:, :, 0],
        CATCHABILITY_PRIOR * _centred(at.catchability),
        at.shape * [_POWER_PRIOR, 0],
        SHARE_PRIOR * _centred(shares),
        np.zeros(1),
    )


def share_path(at: Parameters) -> tuple[float, Array, Array]:
    """The pseudo-Huber penalty on yearly changes of the shares, its gradient and its stiffness."""
    changes = np.diff(at.shares - at.shares.mean(axis=0), axis=1)
    size = np.hypot(1, changes / _PATH_BEND)
    edge = np.zeros((at.tactics, 1))
    stiffness = np.hstack([edge, _PATH_PRECISION / size, edge])
    slope = -np.diff(stiffness * np.hstack([edge, changes, edge]), axis=1)
    value = _PATH_PRECISION * _PATH_BEND**2 * float((size - 1).sum())
    return value, slope - slope.mean(axis=0), stiffness[:, 1:] + stiffness[:, :-1]


def _centred(values: Array) -> Array:
    """Each row less its mean."""
    return np.asarray(values - values.mean(axis=1, keepdims=True))


def _shape(
    records: Records, at: Parameters, exponent: Array, zeroth: Array, first: Array, second: Array
) -> tuple[float, Array, Array]:
    """The series' sum, and the gradient and information of each power and dispersion.

    The moments are those of log mu, weighted by the two halves of the log density.
    """
    power = 2 - exponent[1]
    values, slopes, hessians = zip(
        *(
            each(p, at.shape[s, 1])
            for s, (each, p) in enumerate(zip(records.series, power, strict=True))
        ),
        strict=True,
    )
    slope, bend = np.array(slopes), -np.array(hessians)
    level = (zeroth / exponent).sum(axis=0)
    by_power = (zeroth / exponent**2 - first / exponent).sum(axis=0)
    twice = (second / exponent - 2 * first / exponent**2 + 2 * zeroth / exponent**3).sum(axis=0)
    slope += np.column_stack([by_power, -level])
    bend -= np.stack([twice, -by_power, -by_power, level], axis=1).reshape(-1, 2, 2)
    chain = np.ones_like(slope)
    chain[:, 0] = (power - LOWEST_POWER) * (HIGHEST_POWER - power) / (HIGHEST_POWER - LOWEST_POWER)
    chain[:, 0] *= records.power is None
    slope *= chain
    bend *= chain[:, :, None] * chain[:, None, :]
    bend[:, 0, 0] += _POWER_PRIOR + np.abs(slope[:, 0])  # the latter for the bend of the logit
    return float(sum(values)), slope, bend
