"""How far each smooth can be imitated by the rest of the model, as mgcv's help page defines it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.model.backend import Array
from rbridge.model.prediction import designs, new_rows

if TYPE_CHECKING:
    from rbridge.model.fit import Fit

_MEASURES = ["worst", "observed", "estimate"]


def concurvity(fit: Fit, full: bool) -> pd.DataFrame:
    """What `Fit.concurvity` gives."""
    parts = {term.label: list(term.coefficients) for term in fit._terms if term.basis is not None}
    if not parts:
        raise InputError("The model has no smooth, so it has no concurvity.")
    if min(positions[0] for positions in parts.values()) > 0:
        parts = {"para": [0]} | parts  # mgcv's convention: the first column stands for them all
    # The triangle has the model matrix's lengths and angles, in far fewer rows.
    triangle = np.zeros((0, len(fit.coef)))
    for design in designs(fit, new_rows(fit, None, ()).data):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, design]), mode="r"))
    coef = np.asarray(fit.coef, dtype=np.float64)
    if full:
        columns = {
            label: _measures(triangle[:, own], coef[own], _span(np.delete(triangle, own, axis=1)))
            for label, own in parts.items()
        }
        return pd.DataFrame(columns, _MEASURES)
    spans = [_span(triangle[:, own]) for own in parts.values()]
    pairs = {
        label: np.array([_measures(triangle[:, own], coef[own], span) for span in spans]).T.ravel()
        for label, own in parts.items()
    }
    return pd.DataFrame(pairs, pd.MultiIndex.from_product([_MEASURES, list(parts)]))


def _measures(own: Array, coef: Array, others: Array) -> list[float]:
    shared = others.T @ own
    with np.errstate(invalid="ignore"):
        return [
            min(np.linalg.svd(others.T @ _span(own), compute_uv=False).max(initial=0) ** 2, 1.0),
            np.sum((shared @ coef) ** 2) / np.sum((own @ coef) ** 2),
            np.sum(shared**2) / np.sum(own**2),
        ]


def _span(columns: Array) -> Array:
    """An orthonormal basis. A random effect beside an intercept has one column too many."""
    lengths = np.linalg.norm(columns, axis=0)
    basis, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], False)
    return np.asarray(basis[:, sizes > 1e-11 * sizes.max(initial=0)])
