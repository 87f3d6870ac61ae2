"""A term's partial effect on a grid of its covariates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rbridge.drawing.effect import PartialEffect
from rbridge.model.checks import factored_columns

if TYPE_CHECKING:
    from rbridge.model.fit import Fit, Term

_POINTS = {1: 100, 2: 40}  # along each axis


def partial_effect(fit: Fit, term: Term) -> PartialEffect:
    data = fit._data[list(fit._spec.predictor_columns)]
    factored = factored_columns(fit._spec)
    factors = [v for v in term.variables if v in factored or data[v].dtype != np.float64]
    numbers = [v for v in term.variables if v not in factors]
    shown = numbers[: 1 if factors else 2]
    axes = [data[name].drop_duplicates().sort_values() for name in factors]
    axes += [
        pd.Series(np.linspace(data[v].min(), data[v].max(), _POINTS[len(shown)])) for v in shown
    ]
    grid = pd.MultiIndex.from_product(axes, names=[*factors, *shown]).to_frame(index=False)
    rows = data.iloc[[_active_row(fit, term)] * len(grid)].reset_index(drop=True)
    for name in term.variables:
        rows[name] = grid[name] if name in grid else data[name].median()
    if term.by in data and term.by_level is None and term.by not in term.variables:
        rows[term.by] = 1.0
    effect = fit.predict(rows, type="terms", se=True)
    edf = float(fit.edf[[term.label]].iloc[0]) if term.basis else None
    values, errors = effect["fit", term.label], effect["se", term.label]
    return PartialEffect(term.label, edf, tuple(shown), tuple(factors), grid, values, errors, data)


def _active_row(fit: Fit, term: Term) -> int:
    """A row in which the term's by variable does not switch it off."""
    if term.by is None:
        return 0
    if term.by in fit._data and term.by_level is not None:
        return int(np.argmax(fit._data[term.by].astype(str) == term.by_level))
    return int(np.argmax(fit.predict(type="terms")[term.label].abs()))
