"""Compares a fit by R with the same fit by the native engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_choice
from rbridge.core.errors import FitError, InputError
from rbridge.engines import fit_spec
from rbridge.fidelity.rule import Trial, Verdict, apply_rule, scorable, score_floor, tightened
from rbridge.model.family import Family
from rbridge.model.fit import Array, Fit
from rbridge.model.quantity import (
    AIC,
    EDF,
    FITTED,
    FITTED_AT_FIXED_SP,
    POWER,
    SCORE,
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
_BAM_CHUNK = 10_000  # ?bam

Extra = Callable[[Fit], list[Quantity]]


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
    scale: float = 0.0,
    objects: Mapping[str, object] | None = None,
) -> Comparison:
    """Fit one model in R and natively, and judge whether the results are equal.

    If mgcv's default answer differs, mgcv runs again to tight convergence, and then at the native
    smoothing parameters. So its own stopping error counts as no disagreement.

    Args:
        formula: The model, in mgcv's syntax.
        data: The table of records.
        family: The response distribution, spelled as in R.
        fitter: "gam", "bam" or "glm".
        method: The smoothness criterion, as for `gam`.
        weights: The column of prior weights.
        sp: Smoothing parameters. A negative one is estimated.
        select: Whether a smooth can be penalised out of the model.
        gamma: Above 1, it asks for smoother fits.
        knots: Knots by covariate.
        scale: A known scale if positive, and one to estimate if negative.
        objects: Values that the formula names, such as the neighbours of a Markov field.

    Returns:
        `.agrees` is the verdict, and `.case` names the case of the rule that held. `.table` has a
        difference and a tolerance for each quantity, and its difference from mgcv's default answer.
    """
    check_choice("fitter", fitter, get_args(Fitter))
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
        scale=scale,
        objects=objects,
    )
    native = fit_spec(spec, data, "native")  # first, since it refuses quickly
    return judge_fits(fit_spec(spec, data, "r"), native, data).comparison


def judge_fits(
    r_fit: Fit, native_fit: Fit, data: object, extra: Extra = lambda fit: []
) -> Verdict[Fit]:
    """Apply the rule to two fits of one model to `data`. `extra` gives more to compare."""
    verdict = apply_rule(FitTrial(r_fit, native_fit, data, extra), r_fit)
    notes = [
        f"The {f.engine} fit did not converge." for f in (r_fit, native_fit) if not f.converged
    ]
    if not verdict.comparison.agrees:
        if r_fit.rank < native_fit.rank:
            notes.append(f"R took the model to have rank {r_fit.rank}, not {native_fit.rank}.")
        notes += [text for text in native_fit.warnings if "rounding" in text or "mgcv 1.9" in text]
    comparison = replace(verdict.comparison, notes=(*verdict.comparison.notes, *notes))
    return replace(verdict, comparison=comparison)


class FitTrial(Trial[Fit]):
    """The trial of a whole fit."""

    def __init__(self, default: Fit, native: Fit, data: object, extra: Extra) -> None:
        self.native, self.data, self.extra = native, data, extra
        self.method = native.method.removeprefix("f")  # gam's REML rates a fit by fREML
        self.default, self.fixed = default, has_fixed_sp(native)
        self.searched = len(native.sp) > 0 and not self.fixed

    def refit(self, at_native_sp: bool) -> Fit | None:
        # On more rows than a chunk, bam would build its bases from a sample of them.
        chunk = max(self.native.n, _BAM_CHUNK) if self.native._spec.fitter == "bam" else None
        spec = replace(self.native._spec, chunk_size=chunk)
        if at_native_sp:
            spec = replace(spec, sp=self._native_sp())
        try:
            return fit_spec(tightened(spec), self.data, "r")
        except FitError:
            return None

    def compare(self, answer: Fit, at_native_sp: bool) -> Comparison:
        found = compare_fits(answer, self.native, at_native_sp)
        more = self.extra(answer), self.extra(self.native)
        return found + compare(*more) if any(more) else found

    def score(self, answer: Fit) -> float:
        spec, sp = answer._spec, tuple(answer.sp)
        if spec.fitter == "bam":
            # Two fits by bam are scored on two working models, so gam rates their sp.
            method = self.method if self.method in ("REML", "ML") else None
            spec = replace(spec, fitter="gam", method=method, discrete=False, chunk_size=None)
        least_squares = (spec.family.name, answer.link) == ("gaussian", "identity")
        if least_squares and self.method in ("GCV", "UBRE"):
            sp = scorable(sp, float(answer.prior_weights.sum()))
        if spec is answer._spec and sp == tuple(answer.sp):
            return answer.score
        return fit_spec(tightened(replace(spec, sp=sp)), self.data, "r").score

    def _native_sp(self) -> tuple[float, ...]:
        """Give them in mgcv's units, which rounding decides for evenly spaced covariates."""
        ours, theirs = (fit._backend.smoothing() for fit in (self.native, self.default))
        sp = self.native.sp.to_numpy()
        if ours and theirs and len(theirs.penalty_scales) == len(sp):
            sp = sp * theirs.penalty_scales / ours.penalty_scales
        return tuple(sp.tolist())


def compare_fits(r_fit: Fit, native_fit: Fit, at_native_sp: bool = False) -> Comparison:
    """Measure the differences between two fits of one model to the same rows."""
    if r_fit.n != native_fit.n or not np.allclose(r_fit.y, native_fit.y, rtol=1e-12, atol=1e-14):
        raise InputError("The two fits are to different data, so they cannot be compared.")
    errors = _link_errors(r_fit), _link_errors(native_fit)
    rows = np.ones(r_fit.n, dtype=np.bool_)
    if r_fit.link in _UNBOUNDED_LINKS:
        rows = ~(np.minimum(*errors) > _UNBOUNDED_SE)
    notes = []
    if rows.any() and not rows.all():
        notes.append(
            f"{np.sum(~rows)} rows have no finite estimate on either engine, as in a level without"
            " catch. Their fitted values and standard errors are not compared."
        )
    else:
        rows[:] = True
    if r_fit._spec.family.name == "scat" and (r_fit.prior_weights != 1).any():
        notes.append("mgcv 1.8 leaves the weights out of scat's standard errors and edf.")
    fixed = has_fixed_sp(native_fit)
    theirs, ours = (
        _quantities(fit, fit.fitted[rows], error[rows], fixed, at_native_sp)
        for fit, error in zip((r_fit, native_fit), errors, strict=True)
    )
    return compare(theirs, ours, notes)


def fit_quantities(fit: Fit) -> list[Quantity]:
    """What is compared of a fit."""
    return _quantities(fit, fit.fitted, _link_errors(fit), has_fixed_sp(fit), False)


def has_fixed_sp(fit: Fit) -> bool:
    """Whether every smoothing parameter was given."""
    return fit._spec.sp is not None and min(fit._spec.sp, default=0) >= 0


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
    known = (index.dropna(subset=["index", "se_log"]) for index in (r_index, native_index))
    theirs, ours = map(index_quantities, known)
    return compare(theirs, ours)


def _link_errors(fit: Fit) -> Array:
    return fit.predict(type="link", se=True)["se"].to_numpy(dtype=np.float64)


def _quantities(
    fit: Fit, fitted: Array, errors: Array, fixed: bool, at_native_sp: bool
) -> list[Quantity]:
    family = fit._spec.family.name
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
    quantities += _family_quantities(fit)
    # R gives a quasi family no likelihood, and a Gaussian one -Inf if a row has weight 0.
    likely = not (family.startswith("quasi") or (family == "gaussian" and 0 in fit.prior_weights))
    if likely and not at_native_sp:
        quantities.append(Quantity("AIC", fit.aic, AIC, relative=False))
    # With no sp to estimate, bam reports the score of another model.
    if fit._spec.fitter == "gam" and (fixed or at_native_sp):
        if likely and at_native_sp:
            # mgcv then adds nothing to AIC for the uncertainty of sp, so neither side may.
            plain = 2 * (fit.n - fit.df_residual - fit.loglik)
            quantities.append(Quantity("AIC", plain, AIC, relative=False))
        quantities.append(Quantity("score", fit.score, SCORE, floor=score_floor(fit.method)))
    return quantities


def _family_quantities(fit: Fit) -> list[Quantity]:
    """Where a parameter is unbounded, as near the Poisson limit, its inverse is compared."""
    family, values = fit._spec.family.name, fit.family_parameters
    if family == "tw":
        return [Quantity("power", values[0], POWER, relative=False)]
    if fit.theta is not None:
        return [Quantity("1 / theta", 1 / fit.theta, THETA, floor=0.01)]
    if family == "betar":
        return [Quantity("precision", values[0], THETA)]
    if family == "scat":
        inverse = Quantity("1 / df", 1 / values[0], THETA, floor=0.01)
        return [inverse, Quantity("sigma", values[1], THETA)]
    return []
