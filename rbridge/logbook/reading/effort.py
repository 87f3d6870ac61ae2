"""Effort from one column, from a product of columns, or from the time between two."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, fold
from rbridge.logbook.reading.cells import Cells, Floats, filled, matching
from rbridge.logbook.reading.clock import TIME, parse_hours
from rbridge.logbook.reading.dates import parse_dates
from rbridge.logbook.reading.table import Table

_DURATION = (
    r"(?:(\d+) days?,? )?(\d+) ?[:h] ?([0-5]\d)(?:(?::|m ?)([0-5]\d(?:\.\d+)?)s?| ?m(?:in)?)?"
)


def names_in(effort: str | None) -> list[str]:
    """What may be the names of columns in an expression for effort."""
    pieces = re.split(r"[*×()-]", effort or "")
    return [name.strip() for name in dict.fromkeys([effort or "", *pieces]) if name.strip()]


def effort_terms(table: Table, effort: str | None) -> list[tuple[str, ...]]:
    """The things to multiply: each a column, or the columns of an end and a start."""
    if not effort or (fold(str(effort)) == "none" and not table.has(effort)):
        return []
    if table.has(str(effort)):
        return [(table.find(effort),)]
    return [_term(table, text.strip()) for text in re.split(r"[*×]", str(effort))]


def _term(table: Table, text: str) -> tuple[str, ...]:
    if not table.has(text) and text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    if table.has(text) or "-" not in text:
        return (table.find(text),)
    cuts = [(text[: dash.start()], text[dash.end() :]) for dash in re.finditer("-", text)]
    end, start = max(cuts, key=lambda pair: sum(map(table.has, pair)))
    if not (table.has(end) or table.has(start)):
        return (table.find(text),)
    return table.find(end.strip()), table.find(start.strip())


def effort_label(terms: Sequence[tuple[str, ...]]) -> str:
    """The expression, in the file's spelling."""
    bracket = "({})" if len(terms) > 1 else "{}"
    return " * ".join(t[0] if len(t) == 1 else bracket.format(" - ".join(t)) for t in terms)


def read_effort(table: Table, terms: Sequence[tuple[str, ...]]) -> Floats:
    """Each row's effort. Durations are in hours."""
    factors = [_amount(table, *t) if len(t) == 1 else _between(table, *t) for t in terms]
    with np.errstate(invalid="ignore"):
        product = reduce(np.multiply, factors)
    # Two negative codes must not make a positive effort.
    return np.where(np.any([each < 0 for each in factors], axis=0), -abs(product), product)


def _amount(table: Table, name: str) -> Floats:
    cells = table.cells(name)
    if cells.values.dtype.kind == "m":
        table.remarks.note(f"Read the durations in {name!r} as hours.")
        return _in_hours(cells.values)
    try:
        return table.numbers(name)
    except InputError:
        if not matching(cells.text(), _DURATION).any():
            raise
    codes, distinct = pd.factorize(cells.text())
    hours = np.array([_hours(text) for text in distinct])[codes]
    bad = filled(cells.text()) & np.isnan(hours)
    if bad.any():
        remedy = "Write all as hours and minutes, such as 5:30, or all as numbers."
        raise cells.error(bad, "values that are not durations as others are", remedy)
    table.remarks.note(f"Read {name!r} as hours and minutes, so that 5:30 is 5.5 hours.")
    return np.asarray(hours, dtype=np.float64)


def _in_hours(durations: pd.Series) -> Floats:
    return np.asarray(pd.TimedeltaIndex(durations).total_seconds(), dtype=np.float64) / 3600


def _hours(text: str) -> float:
    found = re.fullmatch(_DURATION, text)
    if not found:
        return float(text) if re.fullmatch(r"[0-9]{1,2}", text) else np.nan
    return float(np.dot([float(each or 0) for each in found.groups()], [24, 1, 1 / 60, 1 / 3600]))


def _between(table: Table, end: str, start: str) -> Floats:
    """Hours from one time to another, with or without their dates."""
    last, first = table.cells(end), table.cells(start)
    if _dated(last) != _dated(first):
        raise InputError(
            f"Only one of {end!r} and {start!r} has dates. Give both a date, or neither."
        )
    table.remarks.note(f"Took the hours from {start!r} to {end!r} as effort.")
    if _dated(last):
        return _since_1970(table, last) - _since_1970(table, first)
    hours = parse_hours(last) - parse_hours(first)
    if (hours < 0).any():
        table.remarks.note(
            f"In {counted((hours < 0).sum(), 'row')}, {end!r} is earlier than {start!r}, and was "
            "taken to be on the next day."
        )
    return hours % 24


def _dated(cells: Cells) -> bool:
    if cells.values.dtype.kind in "Mm":
        return cells.values.dtype.kind == "M"
    text = cells.sample()
    return bool(matching(text, rf"(0 days )?{TIME}|\d{{1,4}}([.,]\d+)?").sum() < len(text) / 2)


def _since_1970(table: Table, cells: Cells) -> Floats:
    if cells.values.dtype.kind == "M":
        return _in_hours(pd.to_datetime(cells.values, utc=True) - pd.Timestamp(0, tz="UTC"))
    days = parse_dates(cells, "D", table.options.date_order)
    text = cells.text()
    timed = matching(text, rf".*[\sT]{TIME}")
    # A spreadsheet writes midnight as the date alone, and its own count of days with a fraction.
    serial = matching(text, r"\d{5}[.,]\d+")
    hours = np.nan_to_num(parse_hours(replace(cells, values=text.where(timed, ""))))
    hours[serial] = [float(each.replace(",", ".")) % 1 * 24 for each in text[serial]]
    hours[matching(text, r".*[\sT]24:00(:00)?")] = 24
    compact = matching(text, r"\d{8}T?\d{4,6}Z?")
    if compact.any():
        raise cells.error(compact, "times without a colon", "Write them as 2010-03-04 06:30.")
    zones = text[timed].str.extract(r":\d\d(?:[.,]\d+)?\s*(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?$")
    east = (zones[1].astype(float) + zones[2].fillna("0").astype(float) / 60).fillna(0).to_numpy()
    hours[timed] -= np.where(zones[0].fillna("+") == "-", -east, east)
    return np.where(np.isnat(days), np.nan, days.astype(np.int64) * 24.0 + hours)
