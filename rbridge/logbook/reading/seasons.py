"""Where each row lies in its year, and years that start in another month than January."""

import numpy as np

from rbridge.core.errors import InputError
from rbridge.logbook.reading.cells import Floats
from rbridge.logbook.reading.dates import parse_dates
from rbridge.logbook.reading.periods import UNITS, Periods, parse_parts
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.years import holds_seasons, periods_in

_COLUMNS = {12: ("month",), 4: ("quarter", "qtr")}


def fishing_years(
    table: Table, year: str, date: str | None, month: str | None, start: int
) -> Floats:
    """Years that begin in the month `start`, each named by its first calendar year."""
    if start == 1 or holds_seasons(table.cells(year)):
        return table.years(year)
    # A column of years beside dates may hold fishing years already, so the dates decide.
    dated = date and not month and periods_in(table.cells(year)) is None
    found = _from_dates(table, str(date)) if dated else _find(table, year, date, month, start, 4)
    table.remarks.notes.append(
        f"Started each year in month {start}, and named it by its first calendar year. The "
        + (
            f"years come from {date!r}."
            if dated
            else f"years in {year!r} were taken as calendar years."
        )
    )
    return found.year + np.floor((_first_month(found) - start) / 12)


def periods(
    table: Table, year: str, date: str | None, month: str | None, start: int, per_year: int
) -> Floats:
    """Each row's quarter or month, counted from the start of the fishing year."""
    if start != 1 and date and not month and periods_in(table.cells(year)) is None:
        found = _from_dates(table, date)
    else:
        found = _find(table, year, date, month, start, per_year)
    return (_first_month(found) - start) % 12 // (12 // per_year) + 1


def _first_month(found: Periods) -> Floats:
    return (found.part - 1) * (12 // found.per_year) + 1


def _find(
    table: Table, year: str, date: str | None, month: str | None, start: int, per_year: int
) -> Periods:
    """The calendar periods from the first source that is fine enough."""
    needed = 12 if (start - 1) % 3 else per_year
    if month:
        return Periods(table.years(year), parse_parts(table.cells(month), 12), 12)
    own = periods_in(table.cells(year))
    if own and own.per_year >= needed:
        return own
    if date == year:
        return _from_dates(table, year)
    for count in dict.fromkeys((needed, 12)):
        for name in filter(table.has, _COLUMNS[count]):
            return Periods(table.years(year), parse_parts(table.cells(name), count), count)
    if date:
        return _from_dates(table, date)
    held = f"{year!r} holds only {'quarters' if own else 'years'}"
    raise InputError(
        f"Each record's {UNITS[needed]} is needed, and {held}. Name a column of dates with --date, "
        "or one of months with --month."
    )


def _from_dates(table: Table, name: str) -> Periods:
    dates = parse_dates(table.cells(name), "M", table.options.date_order)
    months = np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
    return Periods(months // 12 + 1970, months % 12 + 1, 12)
