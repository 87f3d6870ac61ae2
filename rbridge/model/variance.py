"""Smoothing parameters as the standard deviations of random effects (Wood 2011)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from rbridge.core.errors import InputError
from rbridge.model.prediction import smoothing
from rbridge.model.settings import number

if TYPE_CHECKING:
    from rbridge.model.fit import Fit


def variance_components(fit: Fit, level: float) -> pd.DataFrame:
    """What `Fit.variance_components` gives."""
    z = special.ndtri((1 + number("level", level, 0, 1)) / 2)
    if not len(fit.sp):
        raise InputError("The model has no penalised term, so it has no variance components.")
    found, count = smoothing(fit, "variance_components"), len(fit.sp)
    floors = np.zeros(count) if fit._spec.min_sp is None else np.array(fit._spec.min_sp)
    with np.errstate(divide="ignore"):
        # mgcv reports each sp less its lower bound.
        variances = found.scale * np.append(found.penalty_scales / (fit.sp + floors), 1)
    errors = np.full(count + 1, np.nan)
    if found.log_sp_cov is not None:
        # Each log standard deviation is half the log scale, less half its log sp.
        slopes = np.column_stack([-np.eye(count + 1, count), np.ones(count + 1)]) / 2
        estimated = (found.log_sp_cov.diagonal() > 0) & np.append(floors == 0, True)
        errors[estimated] = np.sqrt((slopes @ found.log_sp_cov * slopes).sum(axis=1)[estimated])
    deviation = np.sqrt(variances)
    with np.errstate(over="ignore"):
        factor = np.exp(z * errors)
    table = pd.DataFrame(
        {"std.dev": deviation, "lower": deviation / factor, "upper": deviation * factor},
        [*fit.sp.index, "scale"],
    )
    return table.iloc[:-1] if np.isnan(errors[-1]) else table
