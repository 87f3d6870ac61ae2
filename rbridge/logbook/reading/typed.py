"""Sources whose columns have names and types already: data frames, Parquet and R's files."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rbridge.core.errors import InputError
from rbridge.core.names import choose_part
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.header import named
from rbridge.logbook.reading.options import FileOptions, check_shape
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


def read_r_data(data: bytes, options: FileOptions, wanted: Sequence[str], remarks: Remarks) -> Grid:
    """The data frame in an .rds file, or one of those in an .rda file. No R code is run."""
    content = _r_objects(data)
    objects = content if isinstance(content, dict) else {"": content}
    frames = {str(name): each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    if not frames:
        raise InputError("The R file holds no data frame. Save one with saveRDS(as.data.frame(x)).")
    merit = {name: named([*map(str, frame.columns)], wanted) for name, frame in frames.items()}
    name = choose_part(list(frames), options.sheet, merit, "data frame")
    remarks.notes.append(f"Read R's data frame {name!r}." if name else "Read as an R data frame.")
    return read_frame(frames[name].reset_index(drop=True))


def _r_objects(data: bytes) -> Any:
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_R_CLASSES}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes such as tibbles, which need nothing
            extension = ".rda" if data.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_file(io.BytesIO(data), extension=extension)
            return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except Exception as error:  # the parser has no exception of its own
        raise InputError(
            f"The R file cannot be read ({error!r}). Save the data frame alone, or as CSV."
        ) from error


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _r_date(days: Any, _: Any) -> Any:
    return pd.to_datetime(np.floor(_floats(days)), unit="D")


def _r_time(seconds: Any, attributes: Any) -> Any:
    """The clock time in the column's own zone. Without one R uses the machine's, and so do we."""
    from dateutil import tz

    zone = str(next(iter(attributes.get("tzone", [""]))))
    stamps = pd.to_datetime(_floats(seconds), unit="s", utc=True)
    return stamps.tz_convert(zone or tz.tzlocal()).tz_localize(None)


def _r_clock(seconds: Any, _: Any) -> Any:
    return pd.to_timedelta(_floats(seconds), unit="s")


def _r_long(bits: Any, _: Any) -> Any:
    """Package bit64 keeps 64-bit integers in the bits of doubles."""
    whole = np.ascontiguousarray(np.ma.getdata(bits), dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


_R_CLASSES = {"Date": _r_date, "POSIXct": _r_time, "hms": _r_clock, "integer64": _r_long}
