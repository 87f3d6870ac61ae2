"""Dates in the usual spellings.

Day, month and year can often be read in more than one order. Every order that fits the whole
column is tried, and the column is refused only if they disagree about the part that is needed.
"""

import datetime
import re
import unicodedata
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.logbook.reading.cells import Cells, Integers, filled
from rbridge.logbook.reading.clock import TIME

Dates = NDArray[np.datetime64]
Unit = Literal["Y", "M", "D"]
_Parts = tuple[int, int | None, int | None]

ORDERS = ("dmy", "mdy", "ymd")
_EARLIEST, _LATEST = 1700, 2200
_SAMPLE = 200
_EARLIEST_SHORT = 1950
_EXCEL_ZERO = datetime.date(1899, 12, 30)
# English, French, Spanish, Portuguese, German and Dutch, without accents.
_MONTHS = (
    "january janvier enero janeiro januar januari",
    "february fevrier febrero fevereiro februar februari",
    "march mars marzo marco marz mrz maart mrt",
    "april avril abril",
    "may mai mayo maio mei",
    "june juin junio junho juni",
    "july juillet julio julho juli",
    "august aout agosto augustus",
    "september septembre septiembre setembro",
    "october octobre octubre outubro oktober",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dezember",
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at)\b|[年月日]"
)
_REMEDY = "Write dates as 2010-03-04."


def parse_dates(cells: Cells, unit: Unit = "D", order: str | None = None) -> Dates:
    """Each date to the year, month or day, as written: a time zone moves nothing."""
    if cells.values.dtype.kind == "M":
        stamps = pd.DatetimeIndex(cells.values).tz_localize(None)
        return stamps.to_numpy().astype(f"datetime64[{unit}]")
    text = cells.text()
    known = filled(text)
    stamp, written = pd.factorize(text)
    codes, distinct = pd.factorize(written.str.replace(rf"(?:T|,?\s+){TIME}$", "", regex=True))
    codes = codes[stamp]
    tokens = [_tokens(each) for each in distinct]
    parts = _under_each_order(tokens, _orders(order))
    failed = {each: known & np.array([p is None for p in parts[each]])[codes] for each in parts}
    fitting = [each for each in parts if not failed[each].any()]
    if not fitting:
        unread = {each: [_parts(date, each) is None for date in tokens] for each in _orders(order)}
        raise _unreadable(cells, {each: known & np.array(unread[each])[codes] for each in unread})
    if unit != "Y":
        _check_half_converted(cells, tokens, parts[fitting[0]], codes)
    readings = [np.array([_truncate(p, unit) for p in parts[each]])[codes] for each in fitting]
    vague = known & np.isnat(readings[0])
    if vague.any():
        raise cells.error(vague, f"dates without a {'day' if unit == 'D' else 'month'}", _REMEDY)
    differ = known & np.any([reading != readings[0] for reading in readings], axis=0)
    if differ.any():
        choices = " or ".join(f"--date-order {each}" for each in fitting)
        raise cells.error(
            differ, "dates that can be read in two ways", f"Give {choices}.", date_order=fitting[0]
        )
    return readings[0]


def _check_half_converted(
    cells: Cells, tokens: list[list[str]], parts: list[_Parts | None], codes: Integers
) -> None:
    """A spreadsheet set to the other order converts 03/04 wrongly, and leaves 13/04 as text."""
    month, day = (np.array([(p and p[at]) or 0 for p in parts]) for at in (1, 2))
    in_figures = np.array([len(t) == 3 and all(map(str.isdigit, t)) for t in tokens])
    converted = in_figures & np.array([bool(t) and len(t[0]) == 4 for t in tokens])
    left = in_figures & ~converted
    swapped = converted & (day != month)
    if swapped.any() and left.any() and day[converted].max() <= 12 < day[left].min():
        raise cells.error(
            swapped[codes],
            "dates whose day and month a spreadsheet seems to have swapped",
            "It converted every date with a day up to 12 and left the others as text, as happens "
            "when it expects the other order. Import the column again as text, or with its order "
            "stated.",
        )


def _under_each_order(
    tokens: list[list[str]], orders: tuple[str, ...]
) -> dict[str, list[_Parts | None]]:
    """The dates under each order that is worth trying."""
    if all(len(date) > 1 and len(date[0]) == 4 for date in tokens if date):  # the year is first
        return {orders[0]: [_parts(date, orders[0]) for date in tokens]}
    sample = [date for date in tokens[:_SAMPLE] if date]
    possible = [each for each in orders if all(_parts(date, each) for date in sample)]
    return {each: [_parts(date, each) for date in tokens] for each in possible or orders}


def _orders(order: str | None) -> tuple[str, ...]:
    return ORDERS if order is None else (order,)


def _unreadable(cells: Cells, failed: dict[str, NDArray[np.bool_]]) -> Exception:
    hopeless = np.all(list(failed.values()), axis=0)
    if hopeless.any():
        order = f" in {next(iter(failed))} order" if len(failed) == 1 else ""
        return cells.error(hopeless, f"values that are not dates{order}", _REMEDY)
    best = min(failed, key=lambda each: failed[each].sum())
    return cells.error(failed[best], f"dates that break the {best} order of the others", _REMEDY)


def _tokens(text: str) -> list[str]:
    """The numbers and words of a date."""
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        return str(_EXCEL_ZERO + datetime.timedelta(int(text[:5]))).split("-")
    compact = re.fullmatch(r"(\d{8})(T?\d{4}|T?\d{6})?Z?", text)
    if compact:
        return [compact[1]]
    return re.findall(r"[0-9]+|[^\W0-9]+|[^\s\w,./'-]", _FILLER.sub(" ", _bare(text)))


def _bare(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))


def month_number(label: str) -> int:
    """The month that a number, a name or the start of a name stands for; 0 if none."""
    text = _bare(label).removesuffix(".")
    number = _month(text) if text.isascii() and text.isalnum() else 0
    return number if number <= 12 else 0


def _parts(tokens: list[str], order: str) -> _Parts | None:
    """Year, month and day under one order, which matters only where the spelling leaves it open."""
    if not tokens or not all(t.isalpha() or (t.isascii() and t.isdigit()) for t in tokens):
        return None
    if len(tokens) == 1:
        return _compact(tokens[0], order)
    if len(tokens) == 2:
        year, month = tokens if len(tokens[0]) == 4 and tokens[0].isdigit() else tokens[::-1]
        return _checked(year, month, None) if len(year) == 4 else None
    if len(tokens) > 3:
        return None
    if tokens[0].isalpha():
        order = "mdy"
    elif len(tokens[0]) == 4:
        order = "ymd"
    elif tokens[1].isalpha() and (order != "ymd" or len(tokens[2]) == 4):
        order = "dmy"
    return _checked(*(tokens[order.index(part)] for part in "ymd"))


def _compact(digits: str, order: str) -> _Parts | None:
    if len(digits) == 4:
        return _checked(digits, None, None)
    if len(digits) != 8:
        return None
    year_last = [digits[:2], digits[2:4], digits[4:]]
    return _checked(digits[:4], digits[4:6], digits[6:]) or _parts(year_last, order)


def _checked(year: str, month: str | None, day: str | None) -> _Parts | None:
    try:
        parts = (
            _full_year(year),
            None if month is None else _month(month),
            None if day is None else int(day),
        )
        datetime.date(*(1 if part is None else part for part in parts))
    except (ValueError, OverflowError):
        return None
    return parts


def _full_year(text: str) -> int:
    year = int(text)
    if len(text) == 2:
        year += 2000 if 2000 + year <= datetime.date.today().year else 1900
    if not (_EARLIEST_SHORT if len(text) == 2 else _EARLIEST) <= year <= _LATEST:
        raise ValueError(text)
    return year


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    found = [number for number, names in enumerate(_MONTHS, 1) if f" {text}" in f" {names}"]
    return found[0] if len(found) == 1 and len(text) >= 3 else 0


def _truncate(parts: _Parts | None, unit: Unit) -> np.datetime64:
    needed = (parts or (None,))[: "YMD".index(unit) + 1]
    text = "NaT" if None in needed else "-".join(f"{part:02d}" for part in needed)
    return np.datetime64(text, unit)
