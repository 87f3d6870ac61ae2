"""The fitting functions. Each chooses an engine and hands it the model and its columns."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from rbridge.core.errors import InputError, RBridgeError, RBridgeWarning
from rbridge.model.cautions import cautions
from rbridge.model.empty_levels import empty_levels
from rbridge.model.family import Family
from rbridge.model.fit import Array, Fit
from rbridge.model.formula import nesting_limit
from rbridge.model.formula.expression import Name
from rbridge.model.frame import ModelFrame, as_pandas
from rbridge.model.rows import fitting_frame, written_out
from rbridge.model.spec import ModelSpec, model_spec
from rbridge.model.ties import tie_warnings


class _Engine(Protocol):
    def fit(self, spec: ModelSpec, frame: ModelFrame) -> Fit: ...

    def fit_responses(
        self, spec: ModelSpec, frame: ModelFrame, responses: Mapping[str, Array]
    ) -> list[Fit | RBridgeError]: ...

    def rtweedie(self, mu: Array, p: float, phi: float, seed: int | None) -> Array: ...


def resolve_engine(engine: str) -> str:
    """Name the engine that will run: 'auto' is R where it starts, else native."""
    if engine == "auto":
        from rbridge.r.session import available

        return "r" if available() else "native"
    if engine not in ("r", "native"):
        raise InputError(f"engine must be 'r', 'native' or 'auto', not {engine!r}.")
    return engine


def gam(
    formula: str | Sequence[str],
    data: object,
    family: str | Family = "gaussian",
    *,
    method: str | None = None,
    weights: str | None = None,
    sp: float | Sequence[float] | None = None,
    select: bool = False,
    gamma: float = 1.0,
    knots: Mapping[str, Sequence[float]] | None = None,
    engine: str = "auto",
    scale: float = 0.0,
    control: Mapping[str, Any] | None = None,
    optimizer: str | Sequence[str] | None = None,
    paraPen: Mapping[str, Any] | None = None,
    min_sp: float | Sequence[float] | None = None,
    drop_unused_levels: bool = True,
    objects: Mapping[str, object] | None = None,
) -> Fit:
    """Fit a generalised additive model, as mgcv's ``gam`` does.

    Args:
        formula: The model in mgcv's syntax. It is code, as it is in R. A family with several
            linear predictors takes a list of formulas.
        data: A pandas or polars frame, or a pyarrow table.
        family: The family as R spells it, such as ``"tw"`` or ``"Gamma(link=log)"``.
        method: How smoothness is chosen, such as ``"REML"``. mgcv's default is ``"GCV.Cp"``.
        weights: The name of a column of prior weights.
        sp: One smoothing parameter for each penalty. A negative one is estimated.
        select: Whether a smooth may be penalised away altogether.
        gamma: A value above 1 gives smoother fits.
        knots: The knots of each covariate that is named.
        engine: ``"r"``, ``"native"``, or ``"auto"`` for R where it starts.
        scale: A positive value is the known scale. A negative one has the scale estimated.
        control: Arguments of ``gam.control``, such as ``{"newton": {"conv.tol": 1e-9}}``.
        optimizer: mgcv's optimiser, such as ``"efs"`` or ``["outer", "bfgs"]``.
        paraPen: For each parametric term that is named, a penalty matrix or a list of them.
        min_sp: A lower bound for each smoothing parameter.
        drop_unused_levels: Whether categories without rows are left out of the model.
        objects: Values for names in the formula that are not columns, such as a dict of
            neighbours for ``s(area, bs="mrf", xt=list(nb=nb))``.
    """
    spec = model_spec(
        "gam",
        formula,
        family,
        method=method,
        weights=weights,
        sp=sp,
        select=select,
        gamma=gamma,
        knots=knots,
        scale=scale,
        control=control,
        optimizer=optimizer,
        para_pen=paraPen,
        min_sp=min_sp,
        drop_unused_levels=drop_unused_levels,
        objects=objects,
    )
    return _announce(fit_spec(spec, data, engine))


def bam(
    formula: str,
    data: object,
    family: str | Family = "gaussian",
    *,
    discrete: bool = False,
    method: str | None = None,
    weights: str | None = None,
    sp: float | Sequence[float] | None = None,
    select: bool = False,
    gamma: float = 1.0,
    knots: Mapping[str, Sequence[float]] | None = None,
    engine: str = "auto",
    scale: float = 0.0,
    control: Mapping[str, Any] | None = None,
    paraPen: Mapping[str, Any] | None = None,
    min_sp: float | Sequence[float] | None = None,
    drop_unused_levels: bool = True,
    rho: float = 0.0,
    ar_start: str | None = None,
    objects: Mapping[str, object] | None = None,
) -> Fit:
    """Fit a generalised additive model to a large table, as mgcv's ``bam`` does.

    The arguments that are not listed here are those of `gam`.

    Args:
        discrete: Whether covariates are rounded to a grid, which is faster.
        method: How smoothness is chosen. The default is ``"fREML"``.
        rho: The correlation of each row's error with the one before it.
        ar_start: The name of a column that is true at the first row of each separate series.
    """
    spec = model_spec(
        "bam",
        formula,
        family,
        discrete=discrete,
        method=method,
        weights=weights,
        sp=sp,
        select=select,
        gamma=gamma,
        knots=knots,
        scale=scale,
        control=control,
        para_pen=paraPen,
        min_sp=min_sp,
        drop_unused_levels=drop_unused_levels,
        rho=rho,
        ar_start=ar_start,
        objects=objects,
    )
    return _announce(fit_spec(spec, data, engine))


def glm(
    formula: str,
    data: object,
    family: str | Family = "gaussian",
    *,
    weights: str | None = None,
    engine: str = "auto",
) -> Fit:
    """Fit a generalised linear model, as R's ``glm`` does, or MASS's ``glm.nb`` for 'nb'.

    Args:
        formula: The model in R's syntax. It is code, as it is in R.
        data: A pandas or polars frame, or a pyarrow table.
        family: The family as R spells it, such as ``"poisson"`` or ``"Tweedie(1.3)"``.
        weights: The name of a column of prior weights.
        engine: ``"r"``, ``"native"``, or ``"auto"`` for R where it starts.
    """
    return _announce(fit_spec(model_spec("glm", formula, family, weights=weights), data, engine))


def rtweedie(
    mu: ArrayLike,
    p: float = 1.5,
    phi: float = 1.0,
    *,
    seed: int | None = None,
    engine: str = "auto",
) -> Array:
    """Draw one Tweedie value for each mean. On R this is ``set.seed(seed); rTweedie(...)``.

    Args:
        mu: The means.
        p: The power, between 1 and 2.
        phi: The dispersion.
        seed: Makes the draws repeatable. The two engines draw different values from one seed.
        engine: ``"r"``, ``"native"``, or ``"auto"`` for R where it starts.
    """
    means = np.asarray(mu, dtype=np.float64)
    if not 1 < p < 2:
        raise InputError(f"The Tweedie power p must lie between 1 and 2, not at {p}.")
    if not 0 < phi < np.inf:
        raise InputError(f"The dispersion phi must be a positive number, not {phi}.")
    if not (np.isfinite(means) & (means >= 0)).all():
        raise InputError("Every mean must be finite and not negative. Correct mu.")
    return _load(engine).rtweedie(means.ravel(), p, phi, seed).reshape(means.shape)


@nesting_limit()
def fit_spec(spec: ModelSpec, data: object, engine: str) -> Fit:
    """Fit a described model. Its warnings stay in the result and are not raised."""
    table = as_pandas(data)
    spec = written_out(spec, table)
    frame = fitting_frame(spec, table, spec.columns)
    return _noted(_load(engine).fit(spec, frame), tie_warnings(spec, frame.data))


def fit_responses(
    spec: ModelSpec, data: object, responses: Sequence[str], engine: str
) -> list[Fit | RBridgeError]:
    """Fit one model to several response columns, sharing its set-up.

    The formula's response must be a plain name; each column takes its place in turn. A fit that
    fails gives its error in place of a result.
    """
    if not isinstance(spec.formula.response, Name):
        raise InputError("To fit several responses, the formula's response must be a plain name.")
    shared = [*spec.predictor_columns, *([] if spec.weights is None else [spec.weights])]
    frame = fitting_frame(spec, as_pandas(data), list(dict.fromkeys([*shared, *responses])))
    values = {name: frame.data[name].to_numpy(dtype=np.float64) for name in responses}
    first = {spec.formula.response.id: values[responses[0]]}
    common = ModelFrame(frame.data[list(dict.fromkeys(shared))].assign(**first), frame.kept)
    fits = _load(engine).fit_responses(spec, common, values)
    ties = tie_warnings(spec, common.data)
    return [_noted(fit, ties) if isinstance(fit, Fit) else fit for fit in fits]


def _load(engine: str) -> _Engine:
    return cast(_Engine, import_module(f"rbridge.{resolve_engine(engine)}.engine"))


def _noted(fit: Fit, ties: Sequence[str]) -> Fit:
    notes = (*fit.warnings, *ties)
    if fit.n_dropped:
        total = fit.n + fit.n_dropped
        notes = (f"{fit.n_dropped} of {total} rows were left out for missing values.", *notes)
    return fit if notes == fit.warnings else replace(fit, warnings=notes)


def _announce(fit: Fit) -> Fit:
    if notes := empty_levels(fit) + cautions(fit):
        fit = replace(fit, warnings=(*fit.warnings, *notes))
    for message in fit.warnings:
        warnings.warn(message, RBridgeWarning, stacklevel=3)
    return fit
