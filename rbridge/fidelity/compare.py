"""Compares a fit by R with the same fit by the native engine."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.engines import fit_spec
from rbridge.model.family import Family
from rbridge.model.fit import Array, Fit
from rbridge.model.quantity import (
    AIC,
    EDF,
    FITTED,
    FITTED_AT_FIXED_SP,
    POWER,
    STANDARD_ERRORS,
    THETA,
    Comparison,
    Quantity,
    compare,
    index_quantities,
)
from rbridge.model.spec import Fitter, model_spec

# On these links, a standard error this large marks an estimate on its way to infinity.
_UNBOUNDED_LINKS = frozenset({"log", "logit", "probit", "cloglog"})
_UNBOUNDED_SE = 20.0


def compare_engines(
    formula: str,
    data: object,
    family: str | Family = "gaussian",
    *,
    fitter: Fitter = "gam",
    method: str | None = None,
    weights: str | None = None,
    sp: float | Sequence[float] | None = None,
    select: bool = False,
    gamma: float = 1.0,
    knots: Mapping[str, Sequence[float]] | None = None,
) -> Comparison:
    """Fit one model in R and natively, and measure how far apart the results are.

    The arguments are those of `gam`; `fitter="glm"` compares `glm`. The result has `.table`,
    with a difference, a tolerance and a verdict for each quantity, and `.agrees`.
    """
    if fitter not in ("gam", "glm"):
        raise InputError(f"fitter must be 'gam' or 'glm', which both engines have, not {fitter!r}.")
    spec = model_spec(
        fitter,
        formula,
        family,
        method=method,
        weights=weights,
        sp=sp,
        select=select,
        gamma=gamma,
        knots=knots,
    )
    native = fit_spec(spec, data, "native")  # first, since it refuses quickly
    return compare_fits(fit_spec(spec, data, "r"), native)


def compare_fits(r_fit: Fit, native_fit: Fit) -> Comparison:
    """Compare two fits of one model to the same rows."""
    if not np.array_equal(r_fit.y, native_fit.y):
        raise InputError("The two fits are to different data, so they cannot be compared.")
    errors = _link_errors(r_fit), _link_errors(native_fit)
    rows = np.ones(r_fit.n, dtype=np.bool_)
    if r_fit.link in _UNBOUNDED_LINKS:
        rows = ~(np.minimum(*errors) > _UNBOUNDED_SE)
    notes = [
        f"The {f.engine} fit did not converge." for f in (r_fit, native_fit) if not f.converged
    ]
    if rows.any() and not rows.all():
        notes.append(
            f"{np.sum(~rows)} rows have no finite estimate on either engine, as in a level without"
            " catch. Their fitted values and standard errors are not compared."
        )
    else:
        rows[:] = True
    result = compare(
        _quantities(r_fit, r_fit.fitted[rows], errors[0][rows]),
        _quantities(native_fit, native_fit.fitted[rows], errors[1][rows]),
    )
    if not result.agrees and len(r_fit.sp):
        notes.append(
            f"The {r_fit.method} score, where lower is better, is {r_fit.score:.10g} in R and "
            f"{native_fit.score:.10g} natively."
        )
    return Comparison(result.table, tuple(notes))


def fit_quantities(fit: Fit) -> list[Quantity]:
    """What is compared of a fit."""
    return _quantities(fit, fit.fitted, _link_errors(fit))


def year_effects(fit: Fit) -> list[Quantity]:
    """The index of a log-link model whose first term is factor(year); nothing for other models."""
    if fit.link != "log" or not fit._terms or fit._terms[0].label != "factor(year)":
        return []
    columns = list(fit._terms[0].coefficients)
    years = len(columns) + 1
    centre = (np.eye(years) - 1 / years)[:, 1:]
    covariance = centre @ fit.cov.to_numpy()[np.ix_(columns, columns)] @ centre.T
    index = np.exp(centre @ fit.coef.to_numpy()[columns])
    return index_quantities(pd.DataFrame({"index": index, "se_log": np.sqrt(np.diag(covariance))}))


def compare_indices(r_index: pd.DataFrame, native_index: pd.DataFrame) -> Comparison:
    """Compare two index tables of the same years."""
    return compare(index_quantities(r_index), index_quantities(native_index))


def _link_errors(fit: Fit) -> Array:
    return fit.predict(type="link", se=True)["se"].to_numpy(dtype=np.float64)


def _quantities(fit: Fit, fitted: Array, errors: Array) -> list[Quantity]:
    spec = fit._spec
    fixed = spec.sp is not None and min(spec.sp, default=0) >= 0
    crosses_zero = fit.link == "identity" and fit.y.min() <= 0
    quantities = [
        Quantity(
            "fitted values",
            fitted,
            FITTED_AT_FIXED_SP if fixed else FITTED,
            floor=float(fit.y.std()) if crosses_zero else 0.0,
        ),
        Quantity("standard errors", errors, STANDARD_ERRORS),
    ]
    if len(fit.edf):
        quantities.append(Quantity("edf", fit.edf, EDF, relative=False))
    if fit.power is not None and spec.family.name == "tw":
        quantities.append(Quantity("power", fit.power, POWER, relative=False))
    if fit.theta is not None:
        # Near the Poisson limit theta is unbounded; 1 / theta is what enters the variance.
        quantities.append(Quantity("1 / theta", 1 / fit.theta, THETA, floor=0.01))
    return [
        *quantities,
        Quantity("AIC", fit.aic, AIC, relative=False),
    ]
