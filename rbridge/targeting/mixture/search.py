"""Grows the mixture by splitting tactics, and chooses their number. Nothing here is random."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rbridge.targeting.mixture.climb import climb
from rbridge.targeting.mixture.model import Expectation, Parameters, Records, by_tactic
from rbridge.targeting.mixture.score import Score, score
from rbridge.targeting.mixture.smoothing import Smoothing

_LADDER = (1, 2, 3, 4, 6, 8, 12, 16)
# Real catches never follow the model exactly, so BIC always finds more tactics in them, and too
# many start to explain abundance. Beyond eight, a step must add this part of the whole gain.
_MANY, _CLEAR_GAIN = 8, 0.1
_ROUGH, _ROUGH_STEPS = 2.0, 25
_ROUNDS, _ROUND_STEPS = 3, 6


@dataclass(frozen=True, eq=False)
class Rung:
    """The mixture with one number of tactics."""

    at: Parameters
    smoothing: Smoothing
    bic: float


def search(records: Records, tactics: int | None) -> tuple[list[Rung], Rung]:
    """The rungs up to one past the chosen number of tactics, and the chosen one."""
    counts = sorted({*_LADDER, tactics or 1})
    found: list[Rung] = []
    for rung in _rungs(records, counts):
        found.append(rung)
        if rung.at.tactics > tactics if tactics else not _is_better(found):
            return found, found[-2]
    return found, found[-1]


def _is_better(found: list[Rung]) -> bool:
    if len(found) == 1:
        return True
    first, before, last = found[0], found[-2], found[-1]
    bar = _CLEAR_GAIN * (first.bic - last.bic) if last.at.tactics > _MANY else 0.0
    return before.bic - last.bic > bar


def _rungs(records: Records, counts: list[int]) -> Iterator[Rung]:
    """A rough fit for each number of tactics, each started from the one before."""
    at, smoothing = _first_guess(records), Smoothing.first(records)
    for count in counts:
        while at.tactics < count:
            at = _split(records, at, min(count - at.tactics, at.tactics))
        top, smoothing, _ = settle(records, at, smoothing, _ROUGH, _ROUGH_STEPS)
        at = top.at
        size = count * (len(records.rate) + records.years)
        yield Rung(at, smoothing, size * np.log(len(records.year)) - 2 * top.loglik)


def settle(
    records: Records, at: Parameters, smoothing: Smoothing, tolerance: float, steps: int
) -> tuple[Score, Smoothing, bool]:
    """Climb to the top, after some short climbs that tune the other terms' smoothness."""
    if records.columns.size:
        rounds = _ROUNDS
        if len(records.year) == smoothing.records:
            rounds = 1
        else:
            weights = score(records, at, smoothing.penalty).working_weights
            smoothing = smoothing.with_information(records, weights)
        for _ in range(rounds):
            top, _ = climb(records, at, smoothing, tolerance, _ROUND_STEPS)
            at, smoothing = top.at, smoothing.updated(records, top)
    top, converged = climb(records, at, smoothing, tolerance, steps)
    return top, smoothing, converged


def _first_guess(records: Records) -> Parameters:
    """One tactic, with the nominal catch rates as abundances."""
    species = len(records.rate)
    usual = records.rate.mean(axis=1, keepdims=True)
    sizes = np.bincount(records.year, minlength=records.years)
    mean = (records.by_year(records.rate) + usual) / (sizes + 1)
    at = Parameters(
        abundance=np.log(mean),
        effects=np.zeros((species, records.columns.size)),
        catchability=np.zeros((species, 1)),
        shape=np.zeros((species, 2)),
        shares=np.zeros((1, records.years)),
        luck=np.array([0.3]),
    )
    power, fitted = at.power(records)[:, None], mean[:, records.year]
    roots = (records.rate ** (1 - power / 2) - fitted ** (1 - power / 2)) / (1 - power / 2)
    at.shape[:, 1] = np.log((roots**2).mean(axis=1) + 1e-4)
    return at


def _split(records: Records, at: Parameters, count: int) -> Parameters:
    """Halve the ``count`` tactics whose residuals are most correlated, along that correlation."""
    step = Expectation(records, at)
    blocks = list(step.blocks())
    posterior = np.hstack([block.posterior for block in blocks])
    log_mean = np.hstack([block.log_mean for block in blocks])
    members = by_tactic(posterior) * records.weights
    luck = (at.log_factors[0] - at.catchability[0].repeat(len(posterior) // at.tactics)) @ posterior
    half = step.exponents[1] / 2  # the power that makes a Tweedie's variance constant
    roots, base = records.rate**half, np.exp(half * (log_mean + luck))
    unit = half * np.sqrt(at.dispersion)[:, None]
    gains, sides = [], []
    for tactic, weights in enumerate(members):
        residuals = (roots - base * np.exp(half * at.catchability[:, [tactic]])) / unit
        residuals -= (residuals @ weights / weights.sum())[:, None]
        spread = (residuals * weights) @ residuals.T / weights.sum()
        sizes, axes = np.linalg.eigh(spread)
        gains.append(weights.sum() * (sizes[-1] - sizes.mean()) ** 2)
        sides.append(axes[:, -1] @ residuals > 0)
    fitted = np.exp(log_mean + luck)
    catchability, shares = list(at.catchability.T), list(at.log_shares)
    for tactic in np.argsort(gains)[::-1][:count]:
        halves = np.column_stack([sides[tactic], ~sides[tactic]]) * members[tactic][:, None]
        before = np.exp(at.catchability[:, [tactic]])
        usual = fitted.mean(axis=1, keepdims=True)  # one more record, so that no log is infinite
        after = np.log((records.rate @ halves + usual * before) / (fitted @ halves + usual))
        parts = np.log((halves.sum(axis=0) + 1) / (halves.sum() + 2))
        catchability[tactic], old = after[:, 0], shares[tactic]
        catchability.append(after[:, 1])
        shares[tactic] = old + parts[0]
        shares.append(old + parts[1])
    return replace(
        at,
        catchability=np.column_stack(catchability),
        shares=np.array(shares),
        luck=np.maximum(np.abs(at.luck), 0.05),  # at 0 its gradient is 0, and it would stay there
    )
