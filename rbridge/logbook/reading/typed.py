"""Sources whose columns have names and types already: data frames and Parquet."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rbridge.core.errors import InputError
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.options import check_shape
from rbridge.logbook.reading.remarks import Remarks


def read_frame(source: Any) -> Grid:
    """A pandas frame, a mapping of columns, or anything with the Arrow stream interface."""
    if isinstance(source, dict):
        try:
            source = pd.DataFrame(source)
        except ValueError as error:
            raise InputError(f"The columns do not make a table: {error}.") from error
    if not isinstance(source, pd.DataFrame):
        if not hasattr(source, "__arrow_c_stream__") or isinstance(source, pd.Series):
            raise InputError(f"Give a file's path or a data frame, not {type(source).__name__}.")
        source = _from_arrow(pa.table(source))
    check_shape(*source.shape)
    levels = [name for name in source.index.names if name and name not in source.columns]
    frame = source.reset_index(levels) if levels else source
    body = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    return Grid([str(name) for name in frame.columns], body, np.arange(len(body)) + 1)


def _from_arrow(table: Any) -> pd.DataFrame:
    # Nullable integers, because a gap would turn long identifiers into rounded floats.
    whole = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    frame: pd.DataFrame = table.to_pandas(types_mapper=whole.get, date_as_object=False)
    return frame


def read_parquet(data: bytes, remarks: Remarks) -> Grid:
    """A Parquet file."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        frame = _from_arrow(file.read())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file cannot be read ({error}). Save it again.") from error
    remarks.notes.append("Read as Parquet.")
    return read_frame(frame)
