"""The analysis of deviance of several fits to the same rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.model.fit import Fit
from rbridge.model.prediction import smoothing

# These have no parameter but the scale, so the deviances of two fits can be compared.
_EXPONENTIAL = frozenset(
    {"gaussian", "poisson", "binomial", "Gamma", "inverse.gaussian", "Tweedie", "negbin"}
    | {"quasi", "quasipoisson", "quasibinomial"}
)


def anova(*fits: Fit, test: str | None = "Chisq") -> pd.DataFrame:
    """Compare nested models, as R's ``anova`` does. Each row is tested against the one above it.

    Args:
        *fits: Two or more fits of one family to the same rows, from either engine.
        test: ``"Chisq"``, ``"F"`` or None. As in mgcv, a family that estimates a shape
            parameter, such as ``tw`` or ``nb``, is always tested by ``"Chisq"``.

    Returns:
        A row for each fit, numbered from 1, with R's columns and then ``AIC``.
    """
    check_choice("test", test, ("Chisq", "LRT", "F", None))
    _check_comparable(fits)
    by_likelihood = fits[0]._spec.family.name not in _EXPONENTIAL and not all(
        fit._spec.fitter == "glm" and fit.theta == fits[0].theta for fit in fits
    )
    residual_df = np.array([_residual_df(fit) for fit in fits])
    # Multiplying by the first fit's scale is mgcv's convention.
    deviance = [-2 * fit.loglik * fits[0].scale if by_likelihood else fit.deviance for fit in fits]
    df, gain = -np.diff(residual_df, prepend=np.nan), -np.diff(deviance, prepend=np.nan)
    table = {"Resid. Df": residual_df, "Resid. Dev": deviance, "Df": df, "Deviance": gain}
    largest = fits[residual_df.argmin()]
    statistic = gain * np.sign(df) / largest.scale
    statistic[(df == 0) | (statistic < 0)] = np.nan
    p_value = special.chdtrc(np.abs(df), statistic)
    if test == "F" and not by_likelihood:
        table["F"] = ratio = statistic / np.abs(df)
        if largest.scale_estimated:
            p_value = special.fdtrc(np.abs(df), residual_df.min(), ratio)
        table["Pr(>F)"] = p_value
    elif test is not None:
        table["Pr(>Chi)"] = p_value
    table["AIC"] = [fit.aic for fit in fits]
    return pd.DataFrame(table, pd.RangeIndex(1, len(fits) + 1))


def _residual_df(fit: Fit) -> float:
    if fit._spec.fitter == "glm" or not len(fit.sp):
        return fit.df_residual
    return fit.n - smoothing(fit, "anova").test_df


def _check_comparable(fits: Sequence[Fit]) -> None:
    for fit in fits:
        if not isinstance(fit, Fit):
            raise InputError(
                f"anova compares fits, not a {type(fit).__name__}. Write anova(small, large)."
            )
    if len(fits) < 2:
        raise InputError("anova needs two fits or more. For one fit's terms, use fit.summary().")
    first = fits[0]
    for number, fit in enumerate(fits[1:], start=2):
        same_rows = fit.y.shape == first.y.shape and all(
            np.allclose(ours, theirs, rtol=1e-10, atol=0)
            for ours, theirs in ((fit.y, first.y), (fit.prior_weights, first.prior_weights))
        )
        if not same_rows:
            raise InputError(
                f"Fit {number} ({fit.n:,} rows) and fit 1 ({first.n:,} rows) differ in their "
                "response or weights. Fit both to the same rows, with none missing in either model."
            )
        if _distribution(fit) != _distribution(first):
            raise InputError(
                f"Fit {number} has the family {fit._spec.family} and fit 1 has "
                f"{first._spec.family}, so their deviances cannot be compared. Compare fit.aic."
            )


def _distribution(fit: Fit) -> tuple[object, ...]:
    name = fit._spec.family.name
    return (name, fit.power, fit.theta) if name in _EXPONENTIAL else (name,)
