"""Turns a user's table into the columns that a model needs, the same for both engines."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.errors import InputError
from rbridge.model.formula.expression import number_text


@dataclass(frozen=True)
class ModelFrame:
    """The complete rows of a model's columns.

    Each column is float64, bool, or a categorical of strings. It has no unused level unless
    the model asks to keep them.
    """

    data: pd.DataFrame
    kept: NDArray[np.bool_]
    """Which rows of the user's table these are."""

    @property
    def n_dropped(self) -> int:
        """How many rows had a missing value."""
        return len(self.kept) - len(self.data)


def as_pandas(data: object) -> pd.DataFrame:
    """Accept a pandas frame or anything with the Arrow stream interface."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "__arrow_c_stream__"):
        import pyarrow as pa

        frame: pd.DataFrame = pa.table(data).to_pandas(date_as_object=False)
        return frame
    raise InputError(
        f"data must be a pandas or polars frame or a pyarrow table, not {type(data).__name__}."
    )


def model_frame(
    data: object,
    columns: Sequence[str],
    *,
    keep_levels: bool = False,
    codes: Collection[str] = (),
    unbounded: Collection[str] = (),
) -> ModelFrame:
    """Take the named columns, give each its meaning in R, and leave out incomplete rows.

    The columns in `codes` become factors whatever they hold. Those in `unbounded` may be infinite.
    """
    table = as_pandas(data)
    converted = {
        name: (_as_factor if name in codes else _convert)(column_of(table, name))
        for name in columns
    }
    kept = np.ones(len(table), dtype=np.bool_)
    for values in converted.values():
        kept &= ~pd.isna(values)
    complete = {
        name: _complete(name, values, kept, keep_levels, name in unbounded)
        for name, values in converted.items()
    }
    return ModelFrame(pd.DataFrame(complete, index=pd.RangeIndex(kept.sum()), copy=False), kept)


def conform(data: object, fitted: pd.DataFrame, columns: Sequence[str]) -> ModelFrame:
    """Prepare new rows for prediction: factors take the levels of the fitted data."""
    table = as_pandas(data)
    codes = [
        name
        for name in columns
        if isinstance(fitted[name].dtype, pd.CategoricalDtype)
        and pd.api.types.is_integer_dtype(column_of(table, name))  # a double could round them
    ]
    frame = model_frame(table, columns, codes=codes)
    for name in columns:
        old, new = fitted[name], frame.data[name]
        if isinstance(old.dtype, pd.CategoricalDtype):
            labels = _as_factor(new)
            unknown = labels.categories.difference(old.cat.categories)
            if len(unknown):
                raise InputError(
                    f"Column {name!r} has levels that the fit never saw: {list(unknown[:5])}. "
                    "Predict at levels of the fitted data."
                )
            frame.data[name] = labels.set_categories(old.cat.categories, ordered=old.cat.ordered)
        elif len(new) and old.dtype != new.dtype:
            raise InputError(
                f"Column {name!r} was {old.dtype} in the fit but is {new.dtype} here. Convert it."
            )
    return frame


Values = pd.Categorical | NDArray[np.float64] | pd.arrays.BooleanArray


def column_of(table: pd.DataFrame, name: str) -> "pd.Series[Any]":
    """Take one column, or say which are there."""
    if name not in table.columns:
        near = difflib.get_close_matches(name, map(str, table.columns), cutoff=0.5)
        hint = f"Did you mean {near}?" if near else f"The columns are {list(table.columns[:20])}."
        raise InputError(f"The data have no column {name!r}. {hint}")
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"The data have several columns called {name!r}. Rename them.")
    return column


def _convert(column: "pd.Series[Any]") -> Values:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _as_factor(column)
    if column.dtype == np.float64:
        return np.array(column, dtype=np.float64)
    if isinstance(column.dtype, pd.ArrowDtype):
        return _convert(_from_arrow(column))
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "boolean":
        return cast(pd.arrays.BooleanArray, column.astype("boolean").array)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return _as_numbers(column, kind)
    if kind in ("date", "datetime", "datetime64"):
        # Days since 1970, as R's Date counts them.
        since = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
        return _as_numbers(since / pd.Timedelta(days=1), kind)
    if kind == "string":
        return _as_factor(column)
    raise InputError(
        f"Column {column.name!r} holds {kind} values. Make it all numbers, text or dates."
    )


def _from_arrow(column: "pd.Series[Any]") -> "pd.Series[Any]":
    import pyarrow as pa

    converted = pa.array(column).to_pandas(date_as_object=False, integer_object_nulls=True)
    return cast("pd.Series[Any]", converted.rename(column.name))


def _as_numbers(column: "pd.Series[Any]", kind: str) -> NDArray[np.float64]:
    values = np.array(column.to_numpy(dtype=np.float64, na_value=np.nan), dtype=np.float64)
    rounded = kind == "integer" and (np.abs(values) >= 2**53).any()
    if rounded and pd.Series(values).nunique() < column.nunique():
        raise InputError(
            f"Column {column.name!r} holds whole numbers too long for R to tell apart. "
            "If they are codes, convert them to text."
        )
    return values


def _as_factor(column: "pd.Series[Any]") -> pd.Categorical:
    """Keep a categorical's order; sort other levels by value, text by code point."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.cat.codes.to_numpy(), column.cat.categories
        ordered = bool(column.cat.ordered)
    else:
        (codes, levels), ordered = pd.factorize(column, sort=True), False
    labels = pd.Index([_label(level) for level in levels])
    if not labels.is_unique or any("\0" in label for label in labels):
        raise InputError(
            f"Column {column.name!r} has levels that read the same, or that hold a null character. "
            "Clean them."
        )
    return cast(pd.Categorical, pd.Categorical.from_codes(codes, labels, ordered))


def _label(level: object) -> str:
    if isinstance(level, bool | np.bool_):
        return "TRUE" if level else "FALSE"
    if isinstance(level, float | np.floating):
        return str(int(level)) if float(level).is_integer() else number_text(float(level))
    return str(level)


def _complete(
    name: str, values: Values, kept: NDArray[np.bool_], keep_levels: bool, unbounded: bool
) -> object:
    rows = values if kept.all() else values[kept]
    if isinstance(rows, pd.Categorical):
        used = keep_levels or np.bincount(rows.codes, minlength=len(rows.categories)).all()
        return rows if used else rows.remove_unused_categories()
    if isinstance(rows, pd.arrays.BooleanArray):
        return rows.to_numpy(dtype=np.bool_)
    if not unbounded and np.isinf(rows).any():
        where = np.flatnonzero(kept)[np.isinf(rows)][:5].tolist()
        raise InputError(f"Column {name!r} is infinite at positions {where}. Correct those rows.")
    return rows
