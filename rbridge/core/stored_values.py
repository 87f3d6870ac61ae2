"""Plain values, arrays and tables in the stored form.

A value is a JSON scalar, or a list whose first element says what it is.
"""

import datetime
import io
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from scipy import sparse

from rbridge.core.errors import InputError

_SEQUENCES = {"list": list, "tuple": tuple, "set": set, "frozen set": frozenset}
# Values that their text gives back exactly. A subclass stands before its base.
_SPELLED: dict[str, tuple[type, Callable[[str], object]]] = {
    "number": (float, float),
    "decimal": (Decimal, Decimal),
    "path": (Path, Path),
    "missing": (type(pd.NA), lambda _: pd.NA),
    "no time": (type(pd.NaT), lambda _: pd.NaT),
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "date and time": (datetime.datetime, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
}
_LONGEST_IN_JSON = 2000


class Writer(Protocol):
    def encode(self, value: Any) -> Any: ...

    def attach(self, suffix: str, content: bytes | memoryview) -> str: ...


class Reader(Protocol):
    def decode(self, node: Any) -> Any: ...

    @property
    def attached(self) -> Callable[[str], bytes]: ...


def encode(value: Any, writer: Writer) -> Any:
    """The JSON for a value. What is large is attached to the archive."""
    if isinstance(value, np.generic):
        value = value.item()
    if (
        value is None
        or isinstance(value, str | int)
        or (isinstance(value, float) and math.isfinite(value))
    ):
        return value
    for name, (kind, _) in _SPELLED.items():
        if isinstance(value, kind):
            return [name, str(value)]
    for name, kind in _SEQUENCES.items():
        if isinstance(value, kind):
            return [name, *map(writer.encode, value)]
    match value:
        case Mapping():
            return ["mapping", *map(writer.encode, value.items())]
        case bytes():
            return ["bytes", writer.attach("bin", value)]
        case range():
            return ["range", value.start, value.stop, value.step]
        case slice():
            return ["slice", *map(writer.encode, (value.start, value.stop, value.step))]
        case datetime.timedelta():
            return ["duration", value.days, value.seconds, value.microseconds]
        case sparse.csr_array():
            parts = value.data, value.indices, value.indptr, value.shape
            return ["sparse rows", *map(writer.encode, parts)]
        case pd.DataFrame() | pd.Series() | pd.Index():
            kind_name, *contents = _table_parts(value)
            return [kind_name, *map(writer.encode, contents)]
        case np.ndarray() | pd.api.extensions.ExtensionArray():
            return _column(value, writer)
    raise InputError(f"A {type(value).__name__} cannot be saved. Save a result of rbridge.")


def _table_parts(table: "pd.DataFrame | pd.Series[Any] | pd.Index[Any]") -> tuple[Any, ...]:
    if isinstance(table, pd.DataFrame):
        if all(dtype == np.float64 for dtype in table.dtypes):
            return "matrix", table.to_numpy(), table.index, table.columns
        return "table", [_values(column) for _, column in table.items()], table.index, table.columns
    if isinstance(table, pd.Series):
        return "series", _values(table), table.index, table.name
    if isinstance(table, pd.MultiIndex):
        return "levels", list(table.levels), list(table.codes), list(table.names)
    if isinstance(table, pd.RangeIndex):
        return "counted index", range(table.start, table.stop, table.step), table.name
    return "index", _values(table), table.name


def _values(column: "pd.Series[Any] | pd.Index[Any]") -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _column(values: Any, writer: Writer) -> Any:
    buffer = io.BytesIO()
    if isinstance(values, pd.Categorical):
        return ["factor", *map(writer.encode, (values.codes, values.categories, values.ordered))]
    if isinstance(values, np.ndarray) and values.dtype != object:
        np.save(buffer, values, allow_pickle=False)
        return ["array", writer.attach("npy", buffer.getbuffer())]
    if isinstance(values.dtype, pd.StringDtype):
        # Which type holds text depends on the pandas that reads it.
        kind = "nullable text" if values.dtype.na_value is pd.NA else "text"
        text = pa.array(values)
        if len(values) <= _LONGEST_IN_JSON:
            return [kind, text.to_pylist()]
        parquet.write_table(pa.table({"values": text}), buffer)
        return [kind, writer.attach("parquet", buffer.getbuffer())]
    if isinstance(values, np.ndarray):
        return ["objects", values.shape, [_cell(cell, writer) for cell in values.flat]]
    pd.DataFrame({"values": values}).to_parquet(buffer)
    return ["column", writer.attach("parquet", buffer.getbuffer())]


def _cell(value: Any, writer: Writer) -> Any:
    try:
        return value if type(value) is str else writer.encode(value)
    except InputError:  # a user's frame can hold any object, which rbridge reads as its text
        return str(value)


def decode(node: Any, reader: Reader) -> Any:
    """The value that `encode` described."""
    if not isinstance(node, list):
        return node
    kind, *parts = node
    if kind in _SPELLED:
        return _SPELLED[kind][1](parts[0])
    if kind in ("text", "nullable text"):
        return _text(parts[0], kind == "nullable text", reader)
    if kind == "objects":
        return np.fromiter(map(reader.decode, parts[1]), object, len(parts[1])).reshape(parts[0])
    if kind in _ATTACHED:
        return _ATTACHED[kind](io.BytesIO(reader.attached(parts[0])))
    values = list(map(reader.decode, parts))
    return _SEQUENCES[kind](values) if kind in _SEQUENCES else _BUILT[kind](*values)


def _text(content: str | list[str | None], nullable: bool, reader: Reader) -> Any:
    if isinstance(content, str):
        text = parquet.ParquetFile(pa.BufferReader(reader.attached(content))).read()["values"]
    else:
        text = pa.array(content, pa.large_string())
    if nullable:
        return pd.array(text, pd.StringDtype("pyarrow"))
    return _values(text.to_pandas())


def _series(values: Any, index: Any = None, name: Any = None) -> "pd.Series[Any]":
    return pd.Series(values, index, values.dtype, name)


def _table(columns: list[Any], index: Any, names: Any) -> pd.DataFrame:
    table = pd.DataFrame(dict(enumerate(map(_series, columns))), pd.RangeIndex(len(index)))
    return table.set_axis(index).set_axis(names, axis=1)


_ATTACHED: dict[str, Callable[[io.BytesIO], object]] = {
    "bytes": io.BytesIO.getvalue,
    "array": lambda file: np.load(file, allow_pickle=False),
    "column": lambda file: pd.read_parquet(file)["values"].array,
}
_BUILT: dict[str, Callable[..., object]] = {
    "mapping": lambda *pairs: dict(pairs),
    "range": range,
    "slice": slice,
    "duration": datetime.timedelta,
    "sparse rows": lambda data, columns, rows, shape: sparse.csr_array(
        (data, columns, rows), shape
    ),
    "factor": lambda codes, levels, ordered: pd.Categorical.from_codes(codes, levels, ordered),
    "matrix": pd.DataFrame,
    "table": _table,
    "series": _series,
    "levels": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "counted index": lambda values, name: pd.Index(values, name=name),
    "index": lambda values, name: pd.Index(values, values.dtype, name=name),
}
