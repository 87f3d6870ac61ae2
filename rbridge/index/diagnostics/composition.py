"""Catch composition over the years, and whether it explains what targeting does to an index."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from rbridge.index.result import Design, SpeciesResult, estimates
from rbridge.index.steps import record_keys
from rbridge.model.fit import Array

_PERIODS = 4
NOTICEABLE_DIVERGENCE = 0.2
CLEAR_SHIFT = 0.1


@dataclass(frozen=True)
class Divergence:
    """The largest changes between any two of four periods, as fractions.

    ``gap`` is in the ratio of the indices with and without targeting; it counts only beyond two
    standard errors. ``shift`` is the part of the other species' catch that changed species.
    """

    gap: float
    shift: float

    @property
    def unexplained(self) -> bool:
        """Whether the indices part ways with no sign of a change in targeting."""
        return self.gap > NOTICEABLE_DIVERGENCE and self.shift < CLEAR_SHIFT


def yearly_composition(design: Design) -> pd.DataFrame:
    """Each species' mean share of a record's catch, by year."""
    return _shares(design.catch).groupby(design.steps.year(record_keys(design.data))).mean()


def divergence(design: Design, one: SpeciesResult, untargeted: SpeciesResult) -> Divergence:
    """The caution of Winker et al. (2014), in numbers."""
    plain = estimates(untargeted)
    ratio = (estimates(one)["index"] / plain["index"]).dropna().transform(np.log)
    if len(ratio) < 2:
        return Divergence(0.0, 0.0)
    periods = np.array_split(ratio.index.to_numpy(), min(_PERIODS, len(ratio)))
    means = [ratio[years].mean() for years in periods]
    variances = [(plain["se_log"][years] ** 2).mean() / len(years) for years in periods]
    gaps = [
        abs(means[i] - means[j])
        for i, j in combinations(range(len(periods)), 2)
        if abs(means[i] - means[j]) > 2 * np.sqrt(variances[i] + variances[j])
    ]
    # The target's own share follows its abundance, so only the others can vouch for a shift.
    others, year = _shares(design.catch.drop(columns=one.name)), record_keys(design.data)
    groups = [others[np.isin(year, years)].dropna().to_numpy() for years in periods]
    shifts = [_shift(a, b) for a, b in combinations(groups, 2) if min(len(a), len(b)) > 1]
    return Divergence(float(np.expm1(max(gaps, default=0.0))), max([0.0, *shifts]))


def _shares(catch: pd.DataFrame) -> pd.DataFrame:
    return catch.div(catch.sum(axis=1), axis=0)


def _shift(first: Array, second: Array) -> float:
    """The Bray-Curtis distance of two mean compositions, less what sampling alone would give."""
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    change = np.abs(first.mean(axis=0) - second.mean(axis=0))
    return float((change - np.sqrt(2 / np.pi) * error).sum() / 2)
