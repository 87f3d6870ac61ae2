"""From a model and a user's table to the rows that are fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.model.formula import calls, columns, variables
from rbridge.model.formula.expression import Call, Name, deparse, number_text
from rbridge.model.formula.substitute import without_dot
from rbridge.model.frame import ModelFrame, column_of, model_frame
from rbridge.model.size import check_size
from rbridge.model.spec import ModelSpec

_CENSORED = frozenset({"cnorm", "clog", "cpois", "bcg"})
_LABELLING = frozenset(
    {"factor", "as.factor", "ordered", "as.ordered", "interaction", "as.character", "paste"}
)
_LONG_CODE = 1e15  # R labels a level with 15 digits


def written_out(spec: ModelSpec, table: pd.DataFrame) -> ModelSpec:
    """Replace the dot of ``y ~ .`` by columns."""
    if "." not in spec.predictor_columns:
        return spec
    response = [name for formula in spec.formulas for name in formula.response_columns]
    formulas = tuple(without_dot(formula, list(table), response) for formula in spec.formulas)
    return replace(spec, formulas=formulas)


def fitting_frame(spec: ModelSpec, table: pd.DataFrame, names: Sequence[str]) -> ModelFrame:
    """Take the complete rows of these columns, and refuse a model that is too large for them."""
    frame = model_frame(
        table,
        names,
        keep_levels=not spec.drop_unused_levels,
        codes=_long_codes(spec, table),
        unbounded=_censoring_columns(spec),
    )
    if not len(frame.data):
        raise InputError(f"No row has a value in all of {list(names)}. Check for empty columns.")
    if spec.ar_start is not None and frame.n_dropped:
        _keep_series_apart(spec.ar_start, table, frame)
    check_size(spec, frame.data)
    return frame


def _censoring_columns(spec: ModelSpec) -> set[str]:
    response = spec.formula.response
    if spec.family.name not in _CENSORED or not isinstance(response, Call):
        return set()
    return set(columns(response)) - set(spec.predictor_columns)


def _long_codes(spec: ModelSpec, table: pd.DataFrame) -> list[str]:
    """The columns of whole numbers that the formula makes levels of, and that R would merge."""
    terms = [term for formula in spec.formulas for term in variables(formula.predictor)]
    uses = [(call, arg) for term in terms for call in calls(term) for arg in call.args]
    labelled = {a.id for call, a in uses if call.function in _LABELLING and isinstance(a, Name)}
    codes = [name for name in sorted(labelled) if _print_alike(column_of(table, name))]
    for name in codes:
        others = [c for c, arg in uses if arg == Name(name) and c.function not in _LABELLING]
        if others or Name(name) in terms:
            raise InputError(
                f"Column {name!r} holds codes too long for R to tell apart as levels, and is also "
                f"a number in {deparse(others[0]) if others else name}. "
                "Copy it to a column of text, and make the factor of that."
            )
    return codes


def _print_alike(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype) or not pd.api.types.is_numeric_dtype(column):
        return False
    long = np.abs(column.to_numpy(dtype=np.float64, na_value=np.nan)) >= _LONG_CODE
    if not long.any():
        return False
    distinct = column[long].unique()
    return len({number_text(float(value)) for value in distinct}) < len(distinct)


def _keep_series_apart(name: str, table: pd.DataFrame, frame: ModelFrame) -> None:
    """A series whose first row is left out starts at its next one."""
    if frame.data[name].isin([0, 1]).all():
        starts = table[name].to_numpy(dtype=np.float64, na_value=0)
        frame.data[name] = np.diff(np.cumsum(starts)[frame.kept], prepend=-1) > 0
