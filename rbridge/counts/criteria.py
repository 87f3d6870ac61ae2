"""DIC and PSIS-LOO, from the marginal likelihood of each record.

Marginal means that the gamma variation of a negative binomial count, and whether a zero is in
excess, are summed out. Only then can families be compared. Random effects are held at their draws.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from rbridge.core.stored import stored
from rbridge.counts.design import CountDesign
from rbridge.counts.diagnostics import bayes_library, statistic
from rbridge.counts.estimates import Catches, Draws
from rbridge.counts.terms import Floats

_CELLS_AT_ONCE = 250_000
# Vehtari et al. (2024): above this shape, importance sampling is unreliable.
PARETO_LIMIT = 0.7


@stored("counts/dic")
@dataclass(frozen=True)
class DIC:
    """The deviance information criterion, and the effective number of parameters."""

    value: float
    parameters: float

    @classmethod
    def of(cls, mean_deviance: float, deviance_at_mean: float) -> Self:
        """Spiegelhalter et al. (2002): the mean deviance plus its excess over that at the mean."""
        parameters = float(mean_deviance - deviance_at_mean)
        return cls(float(mean_deviance) + parameters, parameters)


@stored("counts/loo")
@dataclass(frozen=True)
class LOO:
    """The expected log predictive density, and how many records were too influential for it."""

    elpd: float
    se: float
    parameters: float
    unreliable: int

    @property
    def value(self) -> float:
        """On the scale of a deviance, as DIC is: lower is better."""
        return -2 * self.elpd


def blocks(design: CountDesign, params: Floats) -> Iterator[tuple[Floats, Catches]]:
    """Catches and their distributions under every draw, a few records at a time."""
    step = max(1, _CELLS_AT_ONCE // len(params))
    columns = np.asfortranarray(params)
    for start in range(0, len(design.y), step):
        rows = slice(start, start + step)
        yield design.y[rows], Catches.of(design, columns, rows)


def typical(catches: Catches) -> Catches:
    """One distribution for each record, at the posterior means of its catch, of pi and of 1 / D.

    Means of logs and logits would fall far out on the plateau that a prior bounds.
    """
    mean = catches.expected.mean(axis=1, keepdims=True)
    excess = None if catches.excess is None else catches.excess.mean(axis=1, keepdims=True)
    d = None if catches.dispersion is None else 1 / (1 / catches.dispersion).mean(keepdims=True)
    return Catches(mean if excess is None else mean / np.maximum(1 - excess, 1e-300), d, excess)


def typical_catches(design: CountDesign, draws: Draws) -> Catches:
    """`typical` for all the records."""
    parts = [typical(catches) for _, catches in blocks(design, draws.pooled)]
    excess = [part.excess for part in parts if part.excess is not None]
    mean = np.vstack([part.mean for part in parts])
    return Catches(mean, parts[0].dispersion, np.vstack(excess) if excess else None)


def marginal_dic(design: CountDesign, draws: Draws) -> DIC:
    """DIC, with the deviance at the mean taken at `typical` values."""
    mean_deviance = deviance_at_mean = 0.0
    for y, catches in blocks(design, draws.pooled):
        mean_deviance -= 2 * catches.log_probability(y).mean(axis=1).sum()
        deviance_at_mean -= 2 * typical(catches).log_probability(y).sum()
    return DIC.of(mean_deviance, deviance_at_mean)


def psis_loo(design: CountDesign, draws: Draws) -> LOO:
    """Vehtari, Gelman and Gabry (2017), with ArviZ's smoothed weights."""
    arviz, size = bayes_library(), len(draws.pooled)
    efficiency = statistic("ess", draws.params, method="mean").mean() / size
    left_out, within, unreliable = [], 0.0, 0
    for y, catches in blocks(design, draws.pooled):
        logs = catches.log_probability(y)
        with np.errstate(all="ignore"):
            weights, shapes = arviz.psislw(-logs, efficiency)
        left_out.append(special.logsumexp(weights + logs, axis=1))
        within += (special.logsumexp(logs, axis=1) - np.log(size)).sum()
        # Weights that hardly vary can have a heavy tail and still do no harm.
        unreliable += int(((shapes > PARETO_LIMIT) & (np.ptp(logs, axis=1) > 1)).sum())
    each = np.concatenate(left_out)
    se = float(np.sqrt(len(each) * each.var()))
    return LOO(float(each.sum()), se, float(within - each.sum()), unreliable)
