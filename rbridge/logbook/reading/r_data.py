"""R's .rds and .rda files, read without R."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.logbook.reading.grid import Grid, Piece
from rbridge.logbook.reading.options import FileOptions
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.sheets import find_sheets, named_sheets
from rbridge.logbook.reading.typed import read_frame

R_DATA = re.compile(rb"RD[XAB][23]\n|[XB]\n(\0\0\0[\2\3]|[\2\3]\0\0\0)|A\r?\n[23]\r?\n\d{6}")
# What precedes each string in a binary file: its type, its encoding and the start of its length.
_STRING = re.compile(rb"\0[\0\4][\0\x40\x80]\x09\0\0")
_MANY_STRINGS = 50_000
# Classes whose stored numbers or text are the values themselves.
_PLAIN = {
    *("AsIs", "character", "difftime", "double", "glue", "haven_labelled", "integer", "labelled"),
    *("noquote", "numeric", "table", "ts", "units", "yearmon", "yearqtr"),
}
_SECONDS = {
    "year": 365.25 * 86400,
    "month": 365.25 * 7200,
    "day": 86400,
    "hour": 3600,
    "minute": 60,
}


@dataclass(frozen=True)
class _Unknown:
    """A value of a class whose meaning may lie in more than its stored numbers."""

    kind: str


def read_r_data(data: bytes, options: FileOptions, wanted: Sequence[str]) -> list[Piece]:
    """The data frame in an .rds file, or some of those in an .rda file. No R code is run."""
    remarks = Remarks()
    with _waiting(len(_STRING.findall(data))):
        content = _objects(data, options.encoding, remarks)
    objects = content if isinstance(content, dict) else {"": content}
    frames = {str(name): each for name, each in objects.items() if isinstance(each, pd.DataFrame)}
    if not frames:
        raise InputError("The R file holds no data frame. Save one with saveRDS(as.data.frame(x)).")
    heads = {name: [[*map(str, frame.columns)]] for name, frame in frames.items()}
    names = named_sheets(list(frames), options.sheets, "data frame") or find_sheets(
        heads, wanted, bool(options.sheets), "data frame", remarks
    )
    pieces = []
    for name in names:
        remarks.notes.append(
            f"Read R's data frame {name!r}." if name else "Read as an R data frame."
        )
        pieces.append(Piece(name, _grid(frames[name]), remarks))
        remarks = Remarks()
    return pieces


def _grid(frame: pd.DataFrame) -> Grid:
    unknown = frame.attrs.pop("unknown", {})
    remedy = "Convert it in R, with as.numeric() or as.character(), and save the file again."
    unreadable = tuple(
        (name, f"Column {name!r} has the R class {kind!r}, which rbridge cannot read. {remedy}")
        for name, kind in unknown.items()
    )
    return replace(read_frame(frame.reset_index(drop=True)), unreadable=unreadable)


@contextmanager
def _waiting(strings: int) -> Iterator[None]:
    """The parser takes strings one at a time, so with many it says what the wait is for."""
    if strings < _MANY_STRINGS:
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    console = Console(stderr=True, highlight=False)
    console.print(
        f"Reading about {strings:,} pieces of text from an R file, which is slow. "
        "Factors, CSV and Parquet are quicker.",
        soft_wrap=True,
    )
    columns = (SpinnerColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal):
        yield


def _objects(data: bytes, encoding: str | None, remarks: Remarks) -> Any:
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes such as tibbles, which need nothing
            extension = ".rda" if data.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_file(io.BytesIO(data), extension=extension)
            classes = _Classes({**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES})
            frame = rdata.conversion.DEFAULT_CLASS_MAP["data.frame"]
            classes["data.frame"] = lambda columns, notes: _frame(frame, columns, notes)
            _decode(parsed.object, encoding or parsed.extra.encoding, remarks)
            return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except InputError:
        raise
    except Exception as error:  # the parser has no exception of its own
        raise InputError(
            f"The R file cannot be read ({error!r}). Save the data frame alone, or as CSV."
        ) from error


def _decode(root: Any, encoding: str | None, remarks: Remarks) -> None:
    """Turn text that R stored in its machine's own encoding into UTF-8, in place."""
    from rdata.parser import CharFlags, RObject

    waiting, seen, marked = [root], set(), CharFlags.UTF8 | CharFlags.LATIN1
    while waiting:
        each = waiting.pop()
        if isinstance(each, list | tuple):
            waiting += each
        elif not isinstance(each, RObject):
            continue
        elif isinstance(each.value, bytes):
            if not each.value.isascii() and not each.info.gp & marked:
                each.value = _text(each.value, encoding, remarks).encode()
        elif id(each) not in seen:
            seen.add(id(each))
            waiting += [each.value, each.attributes, each.tag]


def _text(stored: bytes, encoding: str | None, remarks: Remarks) -> str:
    for name in filter(None, (encoding, "utf-8")):
        try:
            return stored.decode(name)
        except (UnicodeDecodeError, LookupError):
            continue
    remarks.note(
        "The R file's text was read as Western European. If that is wrong, give --encoding."
    )
    return stored.decode("cp1252", errors="backslashreplace")


class _Classes(dict[str, Callable[[Any, Any], Any]]):
    """The constructors by class, with one for every class that has none."""

    def get(self, name: str, _: Any = None) -> Any:
        return super().get(name, self._other)

    def _other(self, value: Any, attributes: Any) -> Any:
        kinds = [str(kind) for kind in attributes["class"]]
        if any(kind in self for kind in kinds) or kinds[0] in _PLAIN:
            return NotImplemented
        return _Unknown(kinds[0])


def _frame(build: Callable[[Any, Any], pd.DataFrame], columns: Any, attributes: Any) -> Any:
    if not isinstance(columns, dict):
        return build(columns, attributes)
    unknown = {str(name): each.kind for name, each in columns.items() if isinstance(each, _Unknown)}
    frame = build({n: np.nan if n in unknown else each for n, each in columns.items()}, attributes)
    frame.attrs["unknown"] = unknown
    return frame


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _date(days: Any, _: Any) -> Any:
    return pd.to_datetime(np.floor(_floats(days)), unit="D")


def _time(seconds: Any, attributes: Any) -> Any:
    """The clock time in the column's own zone. Without one R uses the machine's, and so do we."""
    from dateutil import tz

    zone = str(next(iter(attributes.get("tzone", [""]))))
    stamps = pd.to_datetime(_floats(seconds), unit="s", utc=True)
    return stamps.tz_convert(zone or tz.tzlocal()).tz_localize(None)


def _seconds(seconds: Any, _: Any) -> Any:
    return pd.to_timedelta(_floats(seconds), unit="s")


def _period(seconds: Any, attributes: Any) -> Any:
    """Package lubridate keeps a Period's hours, minutes and so on beside its seconds."""
    larger = sum(_floats(attributes[unit]) * size for unit, size in _SECONDS.items())
    return _seconds(_floats(seconds) + larger, attributes)


def _long(bits: Any, _: Any) -> Any:
    """Package bit64 keeps 64-bit integers in the bits of doubles."""
    whole = np.ascontiguousarray(np.ma.getdata(bits), dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


_CLASSES = {
    **dict.fromkeys(("hms", "ITime", "Duration"), _seconds),
    "Date": _date,
    "POSIXct": _time,
    "Period": _period,
    "integer64": _long,
}
