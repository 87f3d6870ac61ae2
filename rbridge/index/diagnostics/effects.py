"""Each term's effect and its influence on the index (Bentley et al. 2012)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from rbridge.index.result import Part, SpeciesResult
from rbridge.index.steps import Steps, record_keys
from rbridge.index.terms import LOG_EFFORT, Term, fit_labels
from rbridge.model.fit import Array, Fit

DELTA_PARTS = ("presence", "positive")
_CURVE_POINTS = 100
_BINS = 12
# With more distinct values than this, a smooth is evaluated on a fine grid and interpolated.
_MOST_EXACT = 20_000
_FINE_GRID = 2_000
_BLOCK = 20_000

Points = Array | pd.Categorical
_Table = TypeVar("_Table", pd.DataFrame, "pd.Series[float]")


@dataclass(frozen=True, eq=False)
class Effect:
    """One term of one part of a model.

    ``curve`` has the columns effect and se on the link scale, by level or along a grid of values.
    ``shares`` is the share of each year's records (rows) at each level or bin centre (columns).
    ``annual`` is the factor by which the term raises each year's unstandardised value.
    For a term of several columns, ``curve`` and ``shares`` are empty.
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
    def by_level(self) -> bool:
        """Whether the curve has a row for each level of a factor."""
        return self.curve.index.dtype.kind != "f"

    @property
    def is_smooth(self) -> bool:
        """Whether the term is a curve along one number."""
        return self.term.kind in ("smooth", "own") and len(self.curve) > 0 and not self.by_level

    @property
    def label(self) -> str:
        """The term's name, with its part in a delta model."""
        return self.term.label + f" ({self.part})" * (self.part in DELTA_PARTS)


def term_effects(one: SpeciesResult) -> list[Effect]:
    """The effect of every term but time and its interactions."""
    if one.counts is not None:
        return _count_effects(one)
    return [effect for part in one.parts for effect in _regression_effects(part, one.steps)]


def _regression_effects(part: Part, steps: Steps) -> list[Effect]:
    assert part.fit is not None
    # A term that interacts with time is a part of the index, not something taken out of it.
    terms = [term for term in part.terms if term.kind != "year" and not term.with_time]
    single = [term for term in terms if len(term.columns) == 1]
    coarse = {term: _curve_points(part.data[term.column]) for term in single}
    curves = _predict_terms(part, coarse, se=True)
    bent = [t for t in single if t.kind != "linear" and isinstance(coarse[t], np.ndarray)]
    fine = _predict_terms(part, {t: _fine_points(part.data[t.column]) for t in bent}, se=False)
    by_record = _at_records(part.fit, part.data, [term for term in terms if term not in single])
    for term, curve in curves.items():
        values = part.data[term.column]
        if term in fine:
            by_record[term] = CubicSpline(fine[term].index, fine[term]["effect"])(values)
        elif isinstance(values.dtype, pd.CategoricalDtype):
            by_record[term] = curve["effect"].to_numpy()[values.cat.codes]
        else:
            by_record[term] = np.interp(values, curve.index, curve["effect"])
    return [_effect(t, part, part.data, curves.get(t), by_record[t], steps) for t in terms]


def _at_records(fit: Fit, data: pd.DataFrame, terms: Sequence[Term]) -> dict[Term, Array]:
    if not terms:
        return {}
    starts = range(0, len(data), _BLOCK)
    table = pd.concat([fit.predict(data.iloc[at : at + _BLOCK], type="terms") for at in starts])
    return {term: table[list(fit_labels(term, fit))].sum(axis=1).to_numpy() for term in terms}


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
        means = pd.Series(by_record, data.index).groupby(data[term.column], observed=True).mean()
        means = means.set_axis(np.asarray(means.index))
        if not term.has_levels:
            grid = _curve_points(data[term.column])
            means = pd.Series(np.interp(grid, means.index, means), grid)
        curve = pd.DataFrame({"effect": means, "se": np.nan})
        effects.append(_effect(term, part, data, curve, by_record, one.steps))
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


def _predict_terms(part: Part, points: Mapping[Term, Points], se: bool) -> dict[Term, pd.DataFrame]:
    """The effect, and perhaps se, of terms of one column, each at its own points."""
    assert part.fit is not None
    found, waiting = {}, list(points)
    while waiting:
        # Terms add up, so one frame can walk each column over the points of one of its terms.
        walked = {term.column: term for term in waiting}.values()
        length = max(len(points[term]) for term in walked)
        frame = part.reference.iloc[np.zeros(length, dtype=int)].reset_index(drop=True)
        for term in walked:
            frame[term.column] = points[term][np.arange(length) % len(points[term])]
        table = part.fit.predict(frame, type="terms", se=se)
        for term in walked:
            (label,) = fit_labels(term, part.fit)
            columns = {"effect": ("fit", label), "se": ("se", label)} if se else {"effect": label}
            curve = pd.DataFrame({name: table[column] for name, column in columns.items()})
            found[term] = curve[: len(points[term])].set_axis(np.asarray(points[term]))
        waiting = [term for term in waiting if term not in found]
    return found


def _effect(
    term: Term,
    part: Part,
    data: pd.DataFrame,
    curve: pd.DataFrame | None,
    by_record: Array,
    steps: Steps,
) -> Effect:
    keys, step = np.unique(record_keys(data), return_inverse=True)
    weights = np.ones(len(data)) if part.weights is None else data[part.weights].to_numpy()
    records = np.bincount(step, weights)
    # Bentley et al. (2012): d is each year's mean of the term, less its mean over all records.
    centred = by_record - np.average(by_record, weights=weights)
    departure = np.bincount(step, weights * centred) / records
    if part.link == "identity":  # d is a catch rate there; over the mean rate it is a log ratio
        departure /= np.average(data[part.response], weights=weights)
    annual = in_time(pd.Series(np.exp(departure), keys), steps)
    if curve is None:
        return Effect(term, part.name, part.link, pd.DataFrame(), pd.DataFrame(), annual)
    level, names = _levels(data[term.column], curve.index)
    counts = np.bincount(step * len(names) + level, weights, minlength=len(keys) * len(names))
    shares = pd.DataFrame(
        counts.reshape(len(keys), -1) / records[:, None], annual.index, list(names)
    )
    return Effect(term, part.name, part.link, curve, shares, annual)


def _levels(
    values: "pd.Series[float]", names: "pd.Index[str]"
) -> tuple[NDArray[np.intp], Sequence[object]]:
    """Each record's level or bin, and what each is called."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return names.get_indexer(values.cat.categories)[values.cat.codes], list(names)
    edges = np.linspace(values.min(), values.max(), _BINS + 1)
    return np.searchsorted(edges[1:-1], values, side="right"), list((edges[1:] + edges[:-1]) / 2)


def in_time(table: _Table, steps: Steps) -> _Table:
    """A table by step, indexed for a reader: by year, or by the middle of a quarter or month."""
    if steps.per_year == 1:
        return table
    return table.set_axis(pd.Index(steps.time(table.index), name=table.index.name))
