"""The fitting functions. Each chooses an engine and hands it the model and its columns."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from rbridge.core.errors import InputError, RBridgeError, RBridgeWarning
from rbridge.model.empty_levels import empty_levels
from rbridge.model.family import Family
from rbridge.model.fit import Array, Fit
from rbridge.model.formula.expression import Name
from rbridge.model.frame import ModelFrame, model_frame
from rbridge.model.spec import ModelSpec, model_spec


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
) -> Fit:
    """Fit a generalised additive model, as mgcv's ``gam`` does.

    `formula` is in mgcv's syntax, and is code as it is in R. A family with several linear
    predictors takes a list of formulas. `weights` names a column. The other settings are mgcv's.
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
) -> Fit:
    """Fit a generalised additive model with mgcv's ``bam``. It needs R."""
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
    )
    return _announce(fit_spec(spec, data, "r" if engine == "auto" else engine))


def glm(
    formula: str,
    data: object,
    family: str | Family = "gaussian",
    *,
    weights: str | None = None,
    engine: str = "auto",
) -> Fit:
    """Fit a generalised linear model, as R's ``glm`` does, or MASS's ``glm.nb`` for 'nb'."""
    return _announce(fit_spec(model_spec("glm", formula, family, weights=weights), data, engine))


def rtweedie(
    mu: ArrayLike,
    p: float = 1.5,
    phi: float = 1.0,
    *,
    seed: int | None = None,
    engine: str = "auto",
) -> Array:
    """Draw one Tweedie value for each mean. On R this is ``set.seed(seed); rTweedie(...)``."""
    means = np.asarray(mu, dtype=np.float64)
    if not 1 < p < 2:
        raise InputError(f"The Tweedie power p must lie between 1 and 2, not at {p}.")
    if not 0 < phi < np.inf:
        raise InputError(f"The dispersion phi must be a positive number, not {phi}.")
    if not (np.isfinite(means) & (means >= 0)).all():
        raise InputError("Every mean must be finite and not negative. Correct mu.")
    return _load(engine).rtweedie(means.ravel(), p, phi, seed).reshape(means.shape)


def fit_spec(spec: ModelSpec, data: object, engine: str) -> Fit:
    """Fit a described model. Its warnings stay in the result and are not raised."""
    return _note_dropped(_load(engine).fit(spec, _frame(data, spec.columns)))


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
    frame = _frame(data, list(dict.fromkeys([*shared, *responses])))
    values = {name: frame.data[name].to_numpy(dtype=np.float64) for name in responses}
    first = {spec.formula.response.id: values[responses[0]]}
    common = ModelFrame(frame.data[list(dict.fromkeys(shared))].assign(**first), frame.kept)
    fits = _load(engine).fit_responses(spec, common, values)
    return [_note_dropped(fit) if isinstance(fit, Fit) else fit for fit in fits]


def _load(engine: str) -> _Engine:
    return cast(_Engine, import_module(f"rbridge.{resolve_engine(engine)}.engine"))


def _frame(data: object, columns: Sequence[str]) -> ModelFrame:
    frame = model_frame(data, columns)
    if not len(frame.data):
        raise InputError(f"No row has a value in all of {list(columns)}. Check for empty columns.")
    return frame


def _note_dropped(fit: Fit) -> Fit:
    if not fit.n_dropped:
        return fit
    total = fit.n + fit.n_dropped
    note = f"{fit.n_dropped} of {total} rows were left out for missing values."
    return replace(fit, warnings=(note, *fit.warnings))


def _announce(fit: Fit) -> Fit:
    if notes := empty_levels(fit):
        fit = replace(fit, warnings=(*fit.warnings, *notes))
    for message in fit.warnings:
        warnings.warn(message, RBridgeWarning, stacklevel=3)
    return fit
