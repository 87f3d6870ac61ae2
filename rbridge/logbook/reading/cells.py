"""One column as it was stored, before it is given a type."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray
from pyarrow import compute

from rbridge.core.errors import InputError
from rbridge.core.names import quoted
from rbridge.logbook.reading.rows import Part, where

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_SAMPLE = 1000
TEXT = pd.StringDtype("pyarrow")
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N", "-", ".")
DITTO = r"""["”“„〃]{1,2}|''|,,|-"-|(?i:do\.|ditto|idem|dito)"""


class Unsettled(InputError):
    """An error that `options` would get past. Only an inspection tries them, and it says so."""

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(message)
        self.options = options


@dataclass(frozen=True, eq=False)
class Cells:
    """A column's values, with what a message needs to point at one of them."""

    name: str
    values: pd.Series
    rows: Integers
    missing: tuple[str, ...] = ()
    parts: tuple[Part, ...] = ()

    def text(self) -> pd.Series:
        """Trimmed text, in which every mark for a missing value is the empty string."""
        text = as_text(self.values)
        return text.mask(text.isin(MISSING + self.missing), "")

    def sample(self) -> pd.Series:
        """The text of the first cells that are not empty."""
        head = replace(self, values=self.values.iloc[: 2 * _SAMPLE]).text()
        text = head if filled(head).sum() >= _SAMPLE else self.text()
        return text[filled(text)][:_SAMPLE]

    def blank(self) -> Mask:
        """Which cells are empty, as against holding a code that the user named as missing."""
        marks = [mark for mark in MISSING if not mark or mark not in self.missing]
        return as_text(self.values).isin(marks).to_numpy(dtype=bool)

    def error(self, bad: ArrayLike, problem: str, remedy: str, **options: Any) -> InputError:
        """An error that shows the first bad value and names the first bad rows."""
        at = np.flatnonzero(bad)
        value = as_text(self.values.iloc[at[:1]]).iloc[0]
        example = f", such as {quoted(value)}" if value else ""
        rows = where(self.rows[at], self.parts)
        message = f"Column {self.name!r} has {problem}{example} ({rows}). {remedy}"
        return Unsettled(message, **options) if options else InputError(message)


def as_text(values: pd.Series) -> pd.Series:
    """Values of any type as trimmed text; a stored 3.0 is "3" and a gap is ""."""
    if isinstance(values.dtype, pd.StringDtype):
        return values.astype(TEXT).fillna("").str.strip()
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError):  # lists and the like
        codes, distinct = pd.factorize(values.astype(object).map(str))
    spelled = pd.array([*map(_spell, distinct), ""], dtype=TEXT)
    return pd.Series(spelled.take(codes), index=values.index)


def as_rows(body: pd.DataFrame) -> NDArray[np.object_]:
    """A few rows as a matrix of trimmed text."""
    if not len(body):
        return np.empty(body.shape, dtype=object)
    cells = body.to_numpy(dtype=object)
    return np.asarray(np.frompyfunc(_spell, 1, 1)(np.where(pd.isna(cells), "", cells)))


def is_typed(values: pd.Series) -> bool:
    """Whether a column was stored as numbers, times or truth values, and so holds no text."""
    return values.dtype.kind in "biufmM"


def _spell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    return str(value).strip()


def matching(text: pd.Series, pattern: str) -> Mask:
    """Which cells match the pattern from end to end."""
    # pandas would hand some patterns to Python's engine, which is twenty times slower.
    found = compute.match_substring_regex(pa.array(text, pa.large_string()), f"^(?:{pattern})$")
    return np.array(found, dtype=bool)


def filled(text: pd.Series) -> Mask:
    """Which cells are not empty."""
    return (text != "").to_numpy(dtype=bool)
