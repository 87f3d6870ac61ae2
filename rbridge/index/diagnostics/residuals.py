"""Randomised quantile residuals (Dunn and Smyth 1996), and simulated shares of zeros."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from rbridge.index.diagnostics.distributions import dispersion, probability_below, zero_probability
from rbridge.index.diagnostics.effects import in_time
from rbridge.index.result import SpeciesResult
from rbridge.index.steps import record_keys
from rbridge.model.fit import Array

MOST_RESIDUALS = 50_000
SIMULATIONS = 200
_PROBABILITY_BINS = 200
# Sums of probabilities are no more exact than this; it caps a residual at about 7.
_LEAST_TAIL = 1e-12


@dataclass(frozen=True, eq=False)
class Residuals:
    """``table`` has year, fitted and residual for the part's ``records``, or a sample of them.

    ``rows`` are the positions in the logbook of those in the table.
    """

    part: str
    table: pd.DataFrame
    records: int
    log_scale: bool
    rows: "pd.Index[int]"


@dataclass(frozen=True, eq=False)
class Zeros:
    """Shares of records without catch: ``by_year`` has observed, expected, lower and upper."""

    by_year: pd.DataFrame
    observed: float
    simulated: Array


def quantile_residuals(
    one: SpeciesResult, rng: np.random.Generator, precision: bool
) -> list[Residuals]:
    """The residuals of each part. They are standard normal if the model is right.

    ``precision`` tells whether a record of more weight is taken to vary less.
    """
    found = []
    for part in one.parts:
        years = in_time(pd.Series(part.data.index, record_keys(part.data)), one.steps)
        if one.counts is not None:
            years = years.iloc[one.counts.rows]
        rows = np.arange(len(years))
        if len(rows) > MOST_RESIDUALS:
            rows = np.sort(rng.choice(rows, MOST_RESIDUALS, replace=False))
        if one.counts is not None:
            fitted, residual = one.counts.fitted[rows], one.counts.quantile_residuals(rng)[rows]
        else:
            assert part.fit is not None
            fitted = part.fit.fitted[rows]
            spread = dispersion(part.family, part.fit, precision)[rows]
            low, high = probability_below(part.family, part.fit, part.fit.y[rows], fitted, spread)
            uniform = low + rng.random(len(rows)) * (high - low)
            residual = ndtri(np.clip(uniform, _LEAST_TAIL, 1 - _LEAST_TAIL))
        if part.response == "log_cpue":
            fitted = np.exp(fitted)
        table = pd.DataFrame({"year": years.index[rows], "fitted": fitted, "residual": residual})
        shown = pd.Index(years.iloc[rows], dtype=np.int64)
        found.append(Residuals(part.name, table, len(years), part.link == "log", shown))
    return found


def simulate_zeros(one: SpeciesResult, rng: np.random.Generator, precision: bool) -> Zeros | None:
    """Observed beside simulated zeros; None if the model has no zeros."""
    part = one.parts[0]
    years, zero = record_keys(part.data), part.data[part.response].to_numpy() == 0
    if one.counts is not None:
        years, zero = years[one.counts.rows], zero[one.counts.rows]
    labels, year = np.unique(years, return_inverse=True)
    if one.counts is not None:
        replicates = (one.counts.simulate(rng) == 0 for _ in range(SIMULATIONS))
        simulated = np.array([np.bincount(year, zeros) for zeros in replicates])
    else:
        assert part.fit is not None
        probability = zero_probability(part.family, part.fit, precision)
        if probability is None:
            return None
        simulated = _draw_zeros(probability, year, len(labels), rng)
    records = np.bincount(year)
    lower, upper = np.quantile(simulated, [0.025, 0.975], axis=0)
    counts = {"observed": np.bincount(year, zero), "expected": simulated.mean(axis=0)}
    by_year = pd.DataFrame({**counts, "lower": lower, "upper": upper}, labels).div(records, axis=0)
    return Zeros(in_time(by_year, one.steps), float(zero.mean()), simulated.sum(axis=1) / len(zero))


def _draw_zeros(
    probability: Array, year: NDArray[np.intp], years: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Zeros by simulation and year. Records of one year and a like chance share a binomial draw."""
    bins = _PROBABILITY_BINS
    cell = year * bins + np.minimum(probability * bins, bins - 1).astype(np.intp)
    records = np.bincount(cell, minlength=years * bins)
    chance = np.bincount(cell, probability, minlength=years * bins) / np.maximum(records, 1)
    draws = rng.binomial(records, np.clip(chance, 0, 1), (SIMULATIONS, years * bins))
    return np.asarray(draws.reshape(SIMULATIONS, years, bins).sum(axis=2))
