"""Values to R and back. Importing this module loads rpy2, so only the session imports it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rpy2 import rinterface as ri

_INTEGER_NA = np.iinfo(np.int32).min
_INTEGER_MAX = np.iinfo(np.int32).max


def to_r(value: Any) -> Any:
    """Copy a Python value into R. Text becomes a character vector and is never parsed."""
    if value is None:
        return ri.NULL
    if isinstance(value, bytes):
        return ri.ByteSexpVector.from_memoryview(memoryview(value))
    if isinstance(value, pd.DataFrame):
        return _data_frame(value)
    if isinstance(value, Mapping):
        return _named_list(value)
    if isinstance(value, pd.Series):
        if isinstance(value.dtype, pd.CategoricalDtype):
            return _factor(value)
        return _vector(value.to_numpy())
    if isinstance(value, list | tuple) and not all(np.isscalar(item) for item in value):
        return ri.ListSexpVector([to_r(item) for item in value])
    return _vector(np.asarray(value))


def from_r(value: Any) -> Any:
    """Copy an R value into Python: lists, numpy arrays, lists of text and bytes."""
    kind = value.typeof
    if kind == ri.RTYPES.NILSXP:
        return None
    if kind == ri.RTYPES.VECSXP:
        items = [from_r(item) for item in value]
        names = _attribute(value, "names")
        return items if names is None else dict(zip(names, items, strict=True))
    if kind == ri.RTYPES.STRSXP:
        return [None if item is ri.NA_Character else item for item in value]
    if kind == ri.RTYPES.RAWSXP:
        return np.array(value).tobytes() if len(value) else b""
    if kind in (ri.RTYPES.REALSXP, ri.RTYPES.INTSXP, ri.RTYPES.LGLSXP):
        return _array(value)
    raise TypeError(f"An R value of type {kind.name} has no Python form.")


def _attribute(value: Any, name: str) -> Any:
    return from_r(value.do_slot(name)) if name in tuple(value.list_attrs()) else None


def _array(value: Any) -> NDArray[Any]:
    if len(value) == 0:
        shape = _attribute(value, "dim")
        return np.zeros(0 if shape is None else shape)
    array = np.array(value)
    if value.typeof == ri.RTYPES.REALSXP:
        return array
    missing = array == _INTEGER_NA
    if missing.any():
        return np.where(missing, np.nan, array)
    return array.astype(bool if value.typeof == ri.RTYPES.LGLSXP else np.int64)


def _vector(array: NDArray[Any]) -> Any:
    flat = array.ravel(order="F")
    if array.dtype.kind in "OUT":
        vector = ri.StrSexpVector([ri.NA_Character if pd.isna(x) else str(x) for x in flat])
    elif array.dtype.kind == "b":
        vector = _copied(ri.BoolSexpVector, flat.astype(np.int32))
    elif array.dtype.kind in "iu" and np.all((flat > _INTEGER_NA) & (flat <= _INTEGER_MAX)):
        vector = _copied(ri.IntSexpVector, flat.astype(np.int32))
    else:
        vector = _copied(ri.FloatSexpVector, flat.astype(np.float64))
    if array.ndim > 1:
        vector.do_slot_assign("dim", ri.IntSexpVector(array.shape))
    return vector


def _copied(vector_type: Any, flat: NDArray[Any]) -> Any:
    return vector_type.from_memoryview(flat.data) if flat.size else vector_type([])


def _factor(column: "pd.Series[Any]") -> Any:
    codes = column.cat.codes.to_numpy().astype(np.int32)
    factor = _copied(ri.IntSexpVector, np.where(codes < 0, _INTEGER_NA, codes + 1).astype(np.int32))
    factor.do_slot_assign("levels", ri.StrSexpVector([str(x) for x in column.cat.categories]))
    classes = ["ordered", "factor"] if column.cat.ordered else ["factor"]
    factor.rclass = ri.StrSexpVector(classes)
    return factor


def _named_list(items: Mapping[Any, Any]) -> Any:
    vector = ri.ListSexpVector([to_r(item) for item in items.values()])
    vector.do_slot_assign("names", ri.StrSexpVector([str(name) for name in items]))
    return vector


def _data_frame(frame: pd.DataFrame) -> Any:
    vector = _named_list(dict(frame.items()))
    vector.do_slot_assign("row.names", to_r(np.arange(1, len(frame) + 1)))
    vector.rclass = ri.StrSexpVector(["data.frame"])
    return vector
