"""Numbers with either decimal mark and any thousands separator.

"1,234" and "1.234" can be read both ways. They are settled by the other values in the column,
then by the other columns, and are otherwise refused.
"""

import numbers
import re
import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rbridge.core.names import NARROW
from rbridge.logbook.reading.cells import DITTO, Cells, Floats, Mask, as_text, filled, matching
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.rows import where

_SPACES = "[ '\u00a0\u202f\u2009\u2019]"
_TWO_WAYS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_OTHER = {".": ",", ",": "."}
_WORD = {".": "point", ",": "comma"}
_SETTLE = "Give --decimal point or --decimal comma to name the decimal mark."


def _pattern(mark: str) -> str:
    point, group = re.escape(mark), re.escape(_OTHER[mark])
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{group}\d\d)*(?:{group}\d{{3}})+|(?:{_SPACES}\d{{3}})+)"
    number = rf"(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?"
    return rf"|[+-]?(?:{number}|(?i:inf|infinity))"


@dataclass(frozen=True)
class Context:
    """What the rest of the file says about its decimal mark."""

    declared: str | None
    delimiter: str | None
    columns: Callable[[], Iterable[pd.Series]]
    remarks: Remarks


def parse_numbers(cells: Cells, context: Context) -> Floats:
    """The column as floats, with NaN where a value is missing."""
    values = cells.values
    if values.dtype.kind in "iuf":
        parsed = values.to_numpy(np.float64, na_value=np.nan, copy=True)
        if values.dtype.kind == "f" and not context.declared:
            _doubt_stored_points(cells, parsed, context.remarks)
    elif values.dtype == object or isinstance(values.dtype, pd.CategoricalDtype):
        # A workbook's column can hold both; what is stored as a number is never read from text.
        stored = np.array([_is_number(value) for value in values], dtype=bool)
        parsed = _from_text(replace(cells, values=values.astype(object).mask(stored)), context)
        parsed[stored] = [float(value) for value in values[stored]]
    else:
        parsed = _from_text(cells, context)
    for code in cells.missing:
        with suppress(ValueError):
            parsed[parsed == float(code)] = np.nan
    return parsed


def _doubt_stored_points(cells: Cells, values: Floats, remarks: Remarks) -> None:
    """A program that read 1.946 for 1,946 leaves small fractions among large whole numbers."""
    if not len(values) or not 100 <= np.fmax.reduce(values) < 1000:
        return
    positive = values[values > 0]
    fractions, whole = positive[positive % 1 > 0], positive[positive % 1 == 0]
    if min(len(fractions), len(whole)) < 3 or fractions.min() < 1:
        return
    three = (fractions == fractions.round(3)).all() and np.mean(
        fractions != fractions.round(2)
    ) > 0.5
    if three and np.median(whole) > 10 * np.median(fractions):
        remedy = "read the original file with --decimal comma"
        _warn_of_points(cells, values % 1 > 0, remedy, remarks)


def _warn_of_points(cells: Cells, doubtful: Mask, remedy: str, remarks: Remarks) -> None:
    example = as_text(cells.values[doubtful][:1]).iloc[0]
    remarks.warn(
        f"In column {cells.name!r}, {example} was read as a decimal. But every fraction has "
        "three digits and all else is whole and under 1,000, so the mark may part "
        f"thousands ({where(cells.rows[doubtful], cells.parts)}). Those values would then be "
        f"1,000 times too small: if so, {remedy}.",
        first=True,
    )


def numbers_under(text: pd.Series, mark: str) -> Floats:
    """Text as floats under one decimal mark. Raises ValueError if some of it is no number."""
    return _cast(text.str.replace(f"{_SPACES}|[{_OTHER[mark]}]", "", regex=True), mark)


def are_numbers(text: pd.Series) -> Mask:
    """Which cells are empty, or numbers under either decimal mark."""
    return matching(text, _pattern(".")) | matching(text, _pattern(","))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, bool | complex)


def _cast(text: pd.Series, mark: str = ".") -> Floats:
    if mark != ".":
        text = text.str.replace(mark, ".", regex=False)
    return np.array(pa.array(text.mask(text == "")).cast(pa.float64()), dtype=np.float64)


def _from_text(cells: Cells, context: Context) -> Floats:
    text = cells.text()
    if context.declared != ",":
        with suppress(ValueError):
            _cast(text[:100])  # a cast that fails is slow, and most fail at once
            plain = _cast(text)
            if context.declared or _plainly_points(text, plain):
                return plain
    codes, spellings = pd.factorize(text)
    distinct = pd.Series(spellings).str.replace("\u2212", "-", regex=False)
    if distinct.str.contains(r"[^\x00-\x7f]").any():
        distinct = distinct.str.translate(NARROW)
    marks = context.declared or ".,"
    fits = {mark: matching(distinct, _pattern(mark))[codes] for mark in marks}
    possible = [mark for mark in marks if fits[mark].all()]
    if not possible:
        raise _not_numbers(cells, fits)
    mark, two_ways = possible[0], matching(distinct, _TWO_WAYS)[codes]
    if two_ways.any() and not context.declared:
        mark = _settle(cells, distinct.iloc[codes], two_ways, possible, context)
    return numbers_under(distinct, mark)[codes]


def _plainly_points(text: pd.Series, plain: Floats) -> bool:
    """Whether no value in a column without commas can have a point that parts thousands."""
    if ((abs(plain) < 1) & (plain != 0)).any():
        return True
    return not matching(text, _TWO_WAYS).any()


def _not_numbers(cells: Cells, fits: dict[str, Mask]) -> Exception:
    hopeless = ~np.any(list(fits.values()), axis=0)
    ditto = hopeless & matching(cells.text(), DITTO)
    if ditto.any():
        remedy = f"To repeat the value above, give --fill-down {shlex.quote(cells.name)}."
        return cells.error(ditto, "ditto marks", remedy, fill_down=[cells.name])
    if hopeless.any():
        under = f" with a decimal {_WORD[next(iter(fits))]}" if len(fits) == 1 else ""
        return cells.error(
            hopeless,
            f"values that are not numbers{under}",
            "Correct them, or name a code for missing values with --missing.",
        )
    rarer = max(fits.values(), key=np.sum)
    return cells.error(~rarer, "both decimal points and decimal commas", "Use one throughout.")


def _settle(
    cells: Cells, text: pd.Series, two_ways: Mask, possible: list[str], context: Context
) -> str:
    """The decimal mark of a column that holds values such as 1,234."""
    seen = {value[-4] for value in text[two_ways].unique()}
    if len(possible) == 1 and seen == set(possible):
        return possible[0]
    shown = {mark for column in context.columns() for mark in _marks_shown(column)}
    if len(possible) == 1 and matching(text, r".*[.,].*[.,].*").any():
        return possible[0]
    if len(possible) == 1:
        shown.add(possible[0])
    elif seen == {"."} and context.delimiter in (",", None):
        shown.add(".")  # files with commas between fields, like programs, write decimal points
    # Whoever separates thousands does so in every large number.
    if len(seen) == 1 and matching(text, r"[+-]?\d{4,}([.,]\d*)?").any():
        shown |= seen
    if len(shown) != 1 or len(seen) != 1:
        raise cells.error(
            two_ways, "numbers that may be decimals or thousands", _SETTLE, decimal="point"
        )
    (mark,) = shown
    if seen != {mark} or (mark == ".") == (context.delimiter == ";"):
        example = text[two_ways][:1]
        context.remarks.warn(
            f"In column {cells.name!r}, {example.iloc[0]} was read as "
            f"{numbers_under(example, mark)[0]:g}, since other values have a decimal "
            f"{_WORD[mark]}. If that is wrong, give --decimal {_WORD[_OTHER[mark]]}.",
            first=True,
        )
    elif len(possible) == 2 and _small_wholes(text[~two_ways]):
        other = f"give --decimal {_WORD[_OTHER[mark]]}; if not, --decimal {_WORD[mark]}"
        _warn_of_points(cells, two_ways, other, context.remarks)
    return mark


def _small_wholes(text: pd.Series) -> bool:
    """Zeros alone do not count: then either reading scales every value alike."""
    return bool(matching(text, r"[+-]?\d{0,3}").all() and matching(text, r".*[1-9].*").any())


def _marks_shown(text: pd.Series) -> list[str]:
    """The decimal mark of a column that makes sense under only one."""
    text = text[filled(text)]
    possible = [mark for mark in ".," if matching(text, _pattern(mark)).all()]
    return possible if len(possible) == 1 else []
