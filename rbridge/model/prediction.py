"""Predictions for a user's rows: which columns they need, and standard errors of both kinds."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.errors import InputError, RBridgeWarning
from rbridge.model.backend import Array, Backend, KeptByR, Prediction, PredictionType, Smoothing
from rbridge.model.checks import check_new_levels
from rbridge.model.formula import columns, variables
from rbridge.model.formula.expression import Call, parse
from rbridge.model.frame import ModelFrame, conform

if TYPE_CHECKING:
    from rbridge.model.fit import Fit, Term

_NUMBERS_AT_ONCE = 2**24


def predict(
    fit: Fit,
    new: object,
    kind: PredictionType,
    se: bool,
    exclude: Sequence[Term],
    unconditional: bool,
) -> Array | pd.DataFrame:
    """What `Fit.predict` gives."""
    frame = new_rows(fit, new, exclude, survival=kind == "response")
    index = new.index if isinstance(new, pd.DataFrame) else None
    if kind == "terms" and not fit._terms:
        return pd.DataFrame(index=pd.RangeIndex(len(frame.kept)) if index is None else index)
    # With no complete row, one fitted row still gives the result its shape.
    rows = frame.data if frame.kept.any() else fit._data[frame.data.columns].iloc[:1]
    labels = [term.label for term in exclude]
    result = _aligned(predict_rows(fit, rows, kind, se, labels, unconditional), frame.kept, index)
    if kind == "lpmatrix":
        assert isinstance(result, pd.DataFrame)
        result.attrs["offset"] = _offset(fit, rows, frame.kept)
    return result


def new_rows(fit: Fit, new: object, exclude: Sequence[Term], survival: bool = False) -> ModelFrame:
    """Conform the rows. A column that only excluded terms read takes a fitted row's value."""
    names = fit._spec.predictor_columns
    if survival and fit._spec.family.name == "cox.ph":  # survival to a given time
        names = (*fit._spec.formula.response_columns, *names)
    if new is None:
        return conform(fit._data, fit._data, names)
    idle = {name for term in exclude for name in term_columns(fit, term)}
    if idle:
        kept = [term for term in fit._terms if term not in exclude]
        idle -= {name for term in kept for name in term_columns(fit, term)}
        idle -= {name for call in _offsets(fit) for name in columns(call)}
    frame = conform(new, fit._data, [name for name in names if name not in idle])
    return ModelFrame(completed(fit, frame.data, names), frame.kept)


def completed(fit: Fit, rows: pd.DataFrame, names: Sequence[str], like: int = 0) -> pd.DataFrame:
    """Check conformed rows, and give them the columns that they lack from one fitted row."""
    if lacking := [name for name in dict.fromkeys(names) if name not in rows]:
        filler = fit._data[lacking].iloc[np.full(len(rows), like)].set_axis(rows.index)
        rows = pd.concat([rows, filler], axis=1)
    check_new_levels(fit._spec, fit._data, rows)
    return rows


def term_columns(fit: Fit, term: Term) -> list[str]:
    """Every column that a term reads, those of its by variable included."""
    by = () if term.by is None else (term.by,) if term.by in fit._data else columns(parse(term.by))
    return [name for name in dict.fromkeys([*term.variables, *by]) if name in fit._data]


def predict_rows(
    fit: Fit,
    rows: pd.DataFrame,
    kind: PredictionType,
    se: bool = False,
    exclude: Sequence[str] = (),
    unconditional: bool = False,
) -> Prediction:
    """Predict for conformed rows."""
    corrected = corrected_cov(fit) if se and unconditional and kind != "lpmatrix" else None
    if corrected is not None and not has_one_mean(fit):
        return _backend(fit, unconditional=True).predict(rows, kind, se, exclude)
    result = _backend(fit).predict(rows, kind, se, exclude)
    if corrected is None or result.se is None:
        return result
    # Added to the engine's own variance, which is more exact than one taken from the covariance.
    extra = corrected - covariance(fit)
    groups = [list(range(len(extra)))]
    if kind == "terms":
        positions = {term.label: list(term.coefficients) for term in fit._terms}
        groups = [positions[label] for label in result.columns]
    added = np.vstack(
        [
            np.column_stack([(x[:, g] @ extra[np.ix_(g, g)] * x[:, g]).sum(axis=1) for g in groups])
            for x in designs(fit, rows, exclude)
        ]
    )
    if kind == "response":
        link = _backend(fit).predict(rows, "link", True, exclude).se
        assert link is not None
        slope = np.divide(result.se, link, out=np.zeros_like(link), where=link > 0)
        added = added[:, 0] * slope**2
    return replace(result, se=np.sqrt(np.maximum(result.se**2 + added.reshape(result.se.shape), 0)))


def designs(fit: Fit, rows: pd.DataFrame, exclude: Sequence[str] = ()) -> Iterator[Array]:
    """Give the model matrix of conformed rows, in pieces that fit in memory."""
    step = max(_NUMBERS_AT_ONCE // len(fit.coef), 1)
    for start in range(0, len(rows), step):
        piece = rows.iloc[start : start + step].reset_index(drop=True)
        yield _backend(fit, exact=True).predict(piece, "lpmatrix", False, exclude).values


def has_one_mean(fit: Fit) -> bool:
    """Whether each row has one linear predictor, and one mean that follows from it."""
    spec = fit._spec
    return len(spec.formulas) == 1 and spec.family.name not in ("ocat", "cox.ph", "multinom")


def smoothing(fit: Fit, tool: str) -> Smoothing:
    """What is known of a gam's smoothing parameters. `tool` is what needs it."""
    if (found := fit._backend.smoothing()) is None:
        raise InputError(
            f"This fit was made by an earlier rbridge, which did not keep what {tool} needs. "
            "Fit the model again."
        )
    return found


def covariance(fit: Fit, unconditional: bool = False) -> Array:
    """The coefficients' covariance, with zeros for those that a glm could not estimate."""
    corrected = corrected_cov(fit) if unconditional else None
    return np.nan_to_num(fit.cov.to_numpy()) if corrected is None else corrected


def corrected_cov(fit: Fit) -> Array | None:
    """mgcv's Vc. Where there should be one and is none, this warns as mgcv does."""
    if not len(fit.sp):
        return None
    found = smoothing(fit, "unconditional=True")
    if found.corrected_cov is None and found.log_sp_cov is None:
        warnings.warn(
            f"This {fit.method} fit has no correction for the uncertainty of its smoothing "
            "parameters, so unconditional=True changes nothing. "
            'Fit with method="REML" and the default optimizer.',
            RBridgeWarning,
            stacklevel=5,
        )
    return found.corrected_cov


def spread(values: Array, kept: NDArray[np.bool_]) -> Array:
    """Put values back among the rows that were incomplete, which get NaN."""
    full = np.full((len(kept), *values.shape[1:]), np.nan)
    full[kept] = values
    return full


class _Offset(list[Any]):
    """pandas compares a frame's attrs, which an array does not allow, and copies them often."""

    def __deepcopy__(self, memo: object) -> _Offset:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def _offset(fit: Fit, rows: pd.DataFrame, kept: NDArray[np.bool_]) -> _Offset | float:
    """Each row's offset, or a list of them if it has several linear predictors."""
    if not _offsets(fit):
        return 0.0
    try:
        values = _backend(fit).offset(rows)
    except InputError:  # the matrix is still of use where the offset is undefined
        values = np.full(len(rows), np.nan)
    return _Offset(spread(values, kept).tolist())


def _backend(fit: Fit, unconditional: bool = False, exact: bool = False) -> Backend:
    backend = fit._backend
    if isinstance(backend, KeptByR):
        return backend.knowing(fit._spec, fit._data, unconditional, exact)
    return backend


def _offsets(fit: Fit) -> list[Call]:
    nodes = [node for formula in fit._spec.formulas for node in variables(formula.predictor)]
    return [node for node in nodes if isinstance(node, Call) and node.function == "offset"]


def _aligned(
    result: Prediction, kept: NDArray[np.bool_], index: pd.Index[Any] | None
) -> Array | pd.DataFrame:
    values = spread(result.values, kept)
    errors = None if result.se is None else spread(result.se, kept)
    if not result.columns:
        return values if errors is None else pd.DataFrame({"fit": values, "se": errors}, index)
    table = pd.DataFrame(values, index, list(result.columns))
    if errors is None:
        return table
    return pd.concat({"fit": table, "se": pd.DataFrame(errors, index, table.columns)}, axis=1)
