"""Finds factor levels whose response is always zero: their coefficients have no finite estimate."""

import numpy as np
import pandas as pd

from rbridge.model.checks import factored_columns
from rbridge.model.fit import Fit
from rbridge.model.formula.expression import number_text

_SHOWN = 10


def empty_levels(fit: Fit) -> list[str]:
    """Give a warning for each fixed factor with such levels. R says that such fits converged."""
    if fit.link not in ("log", "logit", "probit", "cloglog") or fit.y.ndim > 1 or fit.y.all():
        return []
    factored, notes = factored_columns(fit._spec), []
    for term in fit._terms:
        columns = [fit._data[name] for name in term.variables]
        if (
            term.basis is not None
            or not columns
            or not all(
                column.name in factored or isinstance(column.dtype, pd.CategoricalDtype)
                for column in columns
            )
        ):
            continue
        if len(columns) == 1 and np.bincount(pd.factorize(columns[0])[0], fit.y != 0).all():
            continue  # the usual case, at a tenth of the cost of grouping
        caught = pd.Series(fit.y != 0).groupby(columns, observed=True).any()
        if not caught.all():
            levels = [_label(level) for level in caught.index[~caught.to_numpy()]]
            more = f" and {len(levels) - _SHOWN} more" if len(levels) > _SHOWN else ""
            notes.append(
                f"The response is always zero where {term.label} is {', '.join(levels[:_SHOWN])}"
                f"{more}, so the coefficients and standard errors there mean nothing. "
                "Leave those rows out, or merge levels."
            )
    return notes


def _label(level: object) -> str:
    if isinstance(level, tuple):
        return ":".join(map(_label, level))
    return number_text(float(level)) if isinstance(level, float | np.floating) else str(level)
