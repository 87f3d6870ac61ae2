"""Each term's effect and its influence on the index (Bentley et al. 2012)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from rbridge.index.result import Part, SpeciesResult
from rbridge.index.terms import LOG_EFFORT, Term
from rbridge.model.fit import Array, Fit

DELTA_PARTS = ("presence", "positive")
_CURVE_POINTS = 100
_BINS = 12
# With more distinct values than this, a smooth is evaluated on a fine grid and interpolated.
_MOST_EXACT = 20_000
_FINE_GRID = 2_000

Points = Array | pd.Categorical


@dataclass(frozen=True, eq=False)
class Effect:
    """One term of one part of a model.

    ``curve`` has the columns effect and se on the link scale, by level or along a grid of values.
    ``shares`` is the share of each year's records (rows) at each level or bin centre (columns).
    ``annual`` is the factor by which the term raises each year's unstandardised value.
    """

    term: Term
    part: str
    link: str
    curve: pd.DataFrame
    shares: pd.DataFrame
    annual: "pd.Series[float]"

    @property
    def overall(self) -> float:
        """The mean size of the annual influence, as a fraction."""
        # Bentley et al. (2012): exp(mean |d|) - 1.
        return float(np.expm1(np.abs(np.log(self.annual)).mean()))

    @property
    def label(self) -> str:
        """The term's name, with its part in a delta model."""
        return self.term.label + f" ({self.part})" * (self.part in DELTA_PARTS)


def term_effects(one: SpeciesResult) -> list[Effect]:
    """The effect of every term but year."""
    if one.counts is not None:
        return _count_effects(one)
    return [effect for part in one.parts for effect in _regression_effects(part)]


def _regression_effects(part: Part) -> list[Effect]:
    assert part.fit is not None
    terms = [term for term in part.terms if term.kind != "year"]
    if not terms:
        return []
    coarse = {term: _curve_points(part.data[term.column]) for term in terms}
    curves = _predict_terms(part.fit, part, coarse, se=True)
    fine = {term: _fine_points(part.data[term.column]) for term in terms if term.kind == "smooth"}
    smooths = _predict_terms(part.fit, part, fine, se=False) if fine else pd.DataFrame()
    effects = []
    for term in terms:
        columns = {"effect": curves["fit"][term.name], "se": curves["se"][term.name]}
        curve = pd.DataFrame(columns)[: len(coarse[term])].set_axis(np.asarray(coarse[term]))
        values = part.data[term.column]
        if term.has_levels:
            by_record = curve["effect"].to_numpy()[values.cat.codes]
        elif term.kind == "smooth":
            by_record = CubicSpline(fine[term], smooths[term.name][: len(fine[term])])(values)
        else:
            by_record = np.interp(values, curve.index, curve["effect"])
        effects.append(_effect(term, part, part.data, curve, by_record))
    return effects


def effects_by_record(one: SpeciesResult) -> pd.DataFrame:
    """The terms that a zero-inflated or Bayesian fit kept, by ``Term.column``."""
    assert one.counts is not None
    return one.counts.term_effects().rename(columns={"effort": LOG_EFFORT.column})


def _count_effects(one: SpeciesResult) -> list[Effect]:
    """A zero-inflated or Bayesian fit gives its effects by record, and no errors."""
    assert one.counts is not None
    (part,), by_term = one.parts, effects_by_record(one)
    data = part.data.iloc[one.counts.rows]
    effects = []
    for term in (term for term in part.terms if term.kind != "year" and term.column in by_term):
        by_record = by_term[term.column].to_numpy()
        means = pd.Series(by_record).groupby(data[term.column].array, observed=True).mean()
        means = means.set_axis(np.asarray(means.index))
        if not term.has_levels:
            grid = _curve_points(data[term.column])
            means = pd.Series(np.interp(grid, means.index, means), grid)
        curve = pd.DataFrame({"effect": means, "se": np.nan})
        effects.append(_effect(term, part, data, curve, by_record))
    return effects


def _curve_points(values: "pd.Series[float]") -> Points:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Categorical(values.cat.categories, dtype=values.dtype)
    return np.linspace(values.min(), values.max(), _CURVE_POINTS)


def _fine_points(values: "pd.Series[float]") -> Array:
    distinct = np.unique(values)
    if len(distinct) <= _MOST_EXACT:
        return distinct
    # Quantiles follow the data and the even grid fills its gaps.
    even = np.linspace(0, 1, _FINE_GRID)
    grid = np.union1d(np.quantile(distinct, even), distinct[0] + even * np.ptp(distinct))
    return np.asarray(grid[np.diff(grid, prepend=-np.inf) > 1e-9 * np.ptp(distinct)])


def _predict_terms(fit: Fit, part: Part, points: Mapping[Term, Points], se: bool) -> pd.DataFrame:
    """Terms add up, so one frame can walk each of them over its own points."""
    length = max(map(len, points.values()))
    frame = part.reference.iloc[np.zeros(length, dtype=int)].reset_index(drop=True)
    for term, values in points.items():
        frame[term.column] = values[np.arange(length) % len(values)]
    return fit.predict(frame, type="terms", se=se)


def _effect(
    term: Term, part: Part, data: pd.DataFrame, curve: pd.DataFrame, by_record: Array
) -> Effect:
    years, year = np.unique(year_numbers(data), return_inverse=True)
    records = np.bincount(year)
    # Bentley et al. (2012): d is each year's mean of the term, less its mean over all records.
    departure = np.bincount(year, by_record - by_record.mean()) / records
    if part.link == "identity":  # d is a catch rate there; over the mean rate it is a log ratio
        departure /= data[part.response].mean()
    level, names = _levels(data[term.column], curve.index)
    counts = np.bincount(year * len(names) + level, minlength=len(years) * len(names))
    shares = pd.DataFrame(counts.reshape(len(years), -1) / records[:, None], years, list(names))
    return Effect(term, part.name, part.link, curve, shares, pd.Series(np.exp(departure), years))


def _levels(
    values: "pd.Series[float]", names: "pd.Index[str]"
) -> tuple[NDArray[np.intp], Sequence[object]]:
    """Each record's level or bin, and what each is called."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return names.get_indexer(values.cat.categories)[values.cat.codes], list(names)
    edges = np.linspace(values.min(), values.max(), _BINS + 1)
    return np.searchsorted(edges[1:-1], values, side="right"), list((edges[1:] + edges[:-1]) / 2)


def year_numbers(data: pd.DataFrame) -> NDArray[np.int64]:
    """The calendar year of each record."""
    year = data["year"].cat
    return np.asarray(year.categories.astype(np.int64).to_numpy()[year.codes])
