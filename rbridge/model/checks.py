"""Checks of a model against its data, worded once for both engines."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.model.formula import SMOOTH_FUNCTIONS, variables
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse, number_text
from rbridge.model.frame import ModelFrame
from rbridge.model.spec import ModelSpec

_FACTOR_FUNCTIONS = frozenset({"factor", "as.factor", "ordered", "as.ordered"})
# Bases whose k counts distinct covariate values, with mgcv's default k in one dimension.
_KNOT_BASES = frozenset({"tp", "ts", "cr", "cs", "cc"})
_DEFAULT_K = {1: 10, 2: 30}
_NOT_NEGATIVE = frozenset({"tw", "Tweedie", "poisson", "quasipoisson", "nb", "negbin", "ziP"})
_POSITIVE = frozenset({"Gamma", "inverse.gaussian"})


def check_predictors(spec: ModelSpec, data: pd.DataFrame) -> None:
    """Refuse a factor with one level, a basis larger than its data, and negative weights."""
    for formula in spec.formulas:
        for term in variables(formula.predictor):
            if isinstance(term, Call) and term.function in SMOOTH_FUNCTIONS:
                _check_smooth(spec, term, data)
            else:
                _check_factor(term, data)
    if spec.weights is not None:
        weights = data[spec.weights]
        if weights.dtype != np.float64 or (weights < 0).any() or not weights.any():
            raise InputError(
                f"The weights in column {spec.weights!r} must be numbers, none negative and not "
                "all zero. Correct them."
            )
    if spec.ar_start is not None and not data[spec.ar_start].isin([0, 1]).all():
        raise InputError(
            f"The column {spec.ar_start!r} of ar_start must be true at the first row of each "
            "series and false elsewhere. Convert it."
        )


def check_response(spec: ModelSpec, frame: ModelFrame) -> None:
    """Refuse a response that the family gives no probability."""
    response, family = spec.formula.response, spec.family.name
    if not isinstance(response, Name) or family not in _NOT_NEGATIVE | _POSITIVE | {"gaussian"}:
        return
    values = frame.data[response.id]
    if isinstance(values.dtype, pd.CategoricalDtype):
        raise InputError(f"The response {response.id!r} holds text. Convert it to numbers.")
    bad = (values <= 0 if family in _POSITIVE else values < 0).to_numpy()
    if family != "gaussian" and bad.any():
        fault = "zero or negative" if family in _POSITIVE else "negative"
        raise InputError(
            f"The response {response.id!r} is {fault} at positions "
            f"{np.flatnonzero(frame.kept)[bad][:5].tolist()}, which the family {family} does not "
            "allow. Correct those rows, or choose another family."
        )


def check_new_levels(spec: ModelSpec, fitted: pd.DataFrame, new: pd.DataFrame) -> None:
    """Refuse a number that a term such as factor(year) never saw."""
    for name in factored_columns(spec):
        if fitted[name].dtype != np.float64:
            continue
        unknown = np.setdiff1d(new[name].unique(), fitted[name].unique())
        if len(unknown):
            raise InputError(
                f"The factor {name!r} has levels that the fit never saw: "
                f"{', '.join(map(number_text, unknown[:5]))}. Predict at levels of the fitted data."
            )


def factored_columns(spec: ModelSpec) -> list[str]:
    """The columns that a term, or an argument of a smooth, turns into a factor."""
    terms = [term for formula in spec.formulas for term in variables(formula.predictor)]
    arguments = [arg for term in terms if isinstance(term, Call) for arg in term.args]
    return [name for name in map(factored_column, terms + arguments) if name is not None]


def confounding_warning(labels: Sequence[str]) -> str:
    """The warning for a rank-deficient fit."""
    return (
        f"The model is rank deficient: the data cannot separate the effects of {', '.join(labels)}."
        " Their coefficients and standard errors mean nothing. Drop a term or merge levels."
    )


def factored_column(node: Node) -> str | None:
    """The column of a variable such as factor(year)."""
    if isinstance(node, Call) and node.function in _FACTOR_FUNCTIONS and len(node.args) == 1:
        return node.args[0].id if isinstance(node.args[0], Name) else None
    return None


def _check_factor(term: Node, data: pd.DataFrame) -> None:
    name = factored_column(term)
    if isinstance(term, Name) and isinstance(data[term.id].dtype, pd.CategoricalDtype):
        name = term.id
    if name is None:
        return
    column = data[name]
    values = column.cat.codes if isinstance(column.dtype, pd.CategoricalDtype) else column
    if not np.ptp(values.to_numpy(dtype=np.float64)):
        level = number_text(column.iloc[0]) if column.dtype == np.float64 else column.iloc[0]
        raise InputError(
            f"The factor {deparse(term)} has only one level, {level}. Leave it out of the model."
        )


def _check_smooth(spec: ModelSpec, term: Call, data: pd.DataFrame) -> None:
    if spec.fitter == "glm":
        raise InputError(f"glm cannot fit the smooth {deparse(term)}. Use gam.")
    names = [arg.id for arg in term.positional if isinstance(arg, Name)]
    basis = term.named.get("bs", Constant("tp", "tp"))
    k = term.named.get("k", Constant(float(_DEFAULT_K.get(len(names), 0)), ""))
    if term.function != "s" or len(names) != len(term.positional) or not names:
        return
    if not (isinstance(basis, Constant) and basis.value in _KNOT_BASES):
        return
    label = f"s({','.join(map(deparse, term.positional))})"
    for name in names:
        if isinstance(data[name].dtype, pd.CategoricalDtype):
            raise InputError(
                f"{label} needs numbers, but column {name!r} is text or categorical. "
                'Convert it, or write bs="re" for a random effect.'
            )
    if not (isinstance(k, Constant) and isinstance(k.value, float)) or spec.knots.keys() & names:
        return
    if max(len(set(data[name].to_numpy()[:100].tolist())) for name in names) >= k.value:
        return  # the usual case, settled without a pass over every row
    distinct = data[names[0]].nunique() if len(names) == 1 else len(data[names].drop_duplicates())
    if distinct < k.value:
        raise InputError(
            f"{label} has k = {k.value:g} but only {distinct} distinct values. "
            f"Set k to {distinct} or less, or use a factor or a linear term."
        )
