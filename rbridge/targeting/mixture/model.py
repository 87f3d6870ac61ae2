"""The mixture's records and parameters, and the E step.

Record i has tactic h with its year's share, and one of a few levels of luck. Given both, its
species are independent Tweedie variables with mean m[s, i] * catchability[s, h] * luck, where m
is abundance times the effects of the other terms. A tactic at one level of luck is a component.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy.special import expit

from rbridge.model.fit import Array
from rbridge.native.families.tweedie import SeriesSum
from rbridge.native.jit import compiled
from rbridge.targeting.mixture.columns import Columns

# Log luck is normal, and five Gauss-Hermite nodes stand for it.
LUCK, _LUCK_WEIGHTS = hermegauss(5)
_LOG_LUCK_SHARES = np.log(_LUCK_WEIGHTS / _LUCK_WEIGHTS.sum())
# Nearer to 1 the density has a peak at each multiple of the dispersion, and so many optima.
LOWEST_POWER, HIGHEST_POWER = 1.1, 1.95
_BLOCK = 1024  # records whose arrays fit in the processor's cache
_NEGLIGIBLE = -60.0  # smaller logs would give subnormal numbers, which are slow


@dataclass(frozen=True, eq=False)
class Records:
    """``rate`` is species by record. ``year`` numbers the time steps from 0, and never falls."""

    rate: Array
    year: NDArray[np.intp]
    years: int
    weights: Array
    columns: Columns
    power: float | None = None

    @cached_property
    def series(self) -> list[SeriesSum]:
        return [SeriesSum(rate, self.weights) for rate in self.rate]

    def take(self, rows: NDArray[np.intp]) -> Self:
        """These records, which must be in rising order."""
        return replace(
            self,
            rate=self.rate.take(rows, axis=1),
            year=self.year[rows],
            weights=self.weights[rows],
            columns=self.columns.take(rows),
        )

    def by_year(self, values: Array) -> Array:
        """The yearly sums of each row of ``values``."""
        sums = np.zeros((len(values), self.years))
        starts = np.flatnonzero(np.diff(self.year, prepend=-1))
        sums[:, self.year[starts]] = np.add.reduceat(values, starts, axis=1)
        return sums


@dataclass(frozen=True, eq=False)
class Parameters:
    """All on the log scale, but for ``luck``, an SD, and the power, a logit between its bounds."""

    abundance: Array  # species by year
    effects: Array  # species by column of the other terms
    catchability: Array  # species by tactic
    shape: Array  # species by (power, dispersion)
    shares: Array  # tactic by year, up to a constant in each year
    luck: Array  # one number

    @property
    def tactics(self) -> int:
        return len(self.shares)

    @property
    def vector(self) -> Array:
        return np.concatenate([getattr(self, field.name).ravel() for field in fields(self)])

    def like(self, vector: Array) -> Self:
        """The parameters of this shape that have this ``vector``."""
        parts, start = [], 0
        for field in fields(self):
            part = getattr(self, field.name)
            parts.append(vector[start : start + part.size].reshape(part.shape))
            start += part.size
        return type(self)(*parts)

    @cached_property
    def log_shares(self) -> Array:
        shifted = self.shares - self.shares.max(axis=0)
        return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=0)))

    @cached_property
    def log_factors(self) -> Array:
        """The log of catchability times luck, species by component."""
        return (self.catchability[:, :, None] + self.luck * LUCK).reshape(len(self.shape), -1)

    @property
    def dispersion(self) -> Array:
        return np.exp(self.shape[:, 1])

    def power(self, records: Records) -> Array:
        if records.power is not None:
            return np.full(len(self.shape), records.power)
        return np.asarray(LOWEST_POWER + (HIGHEST_POWER - LOWEST_POWER) * expit(self.shape[:, 0]))


class Block(NamedTuple):
    """Some records after the E step. ``terms`` holds y m^(1-p) and m^(2-p) for each species."""

    rows: slice
    log_mean: Array
    terms: Array  # 2 by species by record
    posterior: Array  # component by record
    loglik: Array  # without the Tweedie series


class Expectation:
    """The probability of each component given a record's catch.

    The Tweedie series does not depend on the mean, so it cancels. What is left of the log density
    is y mu^(1-p) / (1-p) - mu^(2-p) / (2-p), over the dispersion. Each half is a record's term
    times a component's factor, so all components take one matrix product.
    """

    def __init__(self, records: Records, at: Parameters) -> None:
        self.records, self.at = records, at
        power = at.power(records)
        self.exponents = np.stack([1 - power, 2 - power])[:, :, None]
        self.factors = np.exp(self.exponents * at.log_factors)
        self.signs = np.array([1.0, -1.0])[:, None, None] / at.dispersion[:, None]

    def blocks(self) -> Iterator[Block]:
        records, at = self.records, self.at
        slopes = (self.factors * self.signs / self.exponents).reshape(-1, self.factors.shape[2]).T
        prior = (at.log_shares[:, None] + _LOG_LUCK_SHARES[:, None]).reshape(-1, records.years)
        others = records.columns.times(at.effects) if records.columns.size else None
        yearly = np.exp(self.exponents * at.abundance)
        for start in range(0, len(records.year), _BLOCK):
            rows = slice(start, start + _BLOCK)
            counts = np.bincount(records.year[rows], minlength=records.years)
            log_mean = at.abundance.repeat(counts, axis=1)
            if others is None:
                terms = yearly.repeat(counts, axis=2)
            else:
                log_mean += others[:, rows]
                terms = np.exp(self.exponents * log_mean)
            terms[0] *= records.rate[:, rows]
            joint = slopes @ terms.reshape(slopes.shape[1], -1)
            joint += prior.repeat(counts, axis=1)
            top = _lower(joint)
            np.exp(joint, out=joint)
            total = joint.sum(axis=0)
            joint *= 1 / total
            yield Block(rows, log_mean, terms, joint, top + np.log(total))

    def mean_factors(self, posterior: Array) -> Array:
        """Each record's expected factors, in the shape of its terms."""
        flat = self.factors.reshape(-1, len(posterior)) @ posterior
        return flat.reshape(2, -1, posterior.shape[1])


@compiled
def _lower(logs: Array) -> Array:
    """Subtract each column's largest value, in place, and give those values."""
    top: Array = logs[0].copy()
    for row in logs:
        for i in range(len(top)):
            top[i] = row[i] if row[i] > top[i] else top[i]
    for row in logs:
        for i in range(len(top)):
            lowered = row[i] - top[i]
            row[i] = _NEGLIGIBLE if lowered < _NEGLIGIBLE else lowered
    return top


def by_tactic(posterior: Array) -> Array:
    """Add the probabilities up over the levels of luck."""
    return np.asarray(posterior.reshape(-1, len(LUCK), posterior.shape[1]).sum(axis=1))
