"""Catch rates predicted for records that the model was not fitted to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.core.errors import UnsupportedError
from rbridge.engines import fit_spec
from rbridge.index.result import Design, Part, SpeciesResult
from rbridge.index.terms import fit_labels
from rbridge.index.totals import rates
from rbridge.logbook.selection import take
from rbridge.model.fit import Array, Fit


def held_out_rates(
    design: Design, one: SpeciesResult, fold: "pd.Series[int]"
) -> "pd.Series[float]":
    """Each record's catch rate, from the model refitted without the record's fold.

    ``fold`` is indexed by position in the logbook. A record gets NaN if it has a fixed level, such
    as a year, that the other folds lack.
    """
    predicted = pd.Series(1.0, fold.index)
    for number in np.unique(fold):
        held = fold.index[fold == number]
        for part in one.parts:
            kept = take(part.data, ~part.data.index.isin(held))
            predicted[held] *= _predict(part, _refit(part, kept), kept, design.data.loc[held])
    return predicted


def _refit(part: Part, data: pd.DataFrame) -> Fit:
    assert part.fit is not None
    try:
        return fit_spec(part.spec, data, "native")
    except UnsupportedError:
        return fit_spec(part.spec, data, part.fit.engine)


def _predict(part: Part, fit: Fit, fitted: pd.DataFrame, new: pd.DataFrame) -> Array:
    """One part's factor of the catch rate. A new level of a random effect has no effect."""
    factors = [name for name in fitted.select_dtypes("category").columns if name in new]
    unseen = pd.DataFrame({name: ~new[name].isin(fitted[name].cat.categories) for name in factors})
    link = np.full(len(new), np.nan)
    for rows in unseen.groupby(factors).indices.values():
        unknown = {name for name in factors if unseen[name].iloc[rows[0]]}
        affected = [term for term in part.terms if unknown & set(term.columns)]
        if all(term.is_random for term in affected):
            known = new.iloc[rows].assign(**{name: fitted[name].iloc[0] for name in unknown})
            known = known.astype(dict.fromkeys(factors, str))
            labels = [label for term in affected for label in fit_labels(term, fit)]
            link[rows] = fit.predict(known, type="link", exclude=labels)
    factor = rates(replace(part, fit=fit), link)
    if part.name == "presence":  # it leaves out years and levels without a zero
        for name in (term.column for term in part.terms if term.kind in ("year", "factor")):
            factor = np.where(new[name].isin(part.data[name].cat.categories), factor, 1.0)
    if part.name == "count" and "effort" in new:
        return np.asarray(factor / new["effort"].to_numpy())
    return np.asarray(factor)
