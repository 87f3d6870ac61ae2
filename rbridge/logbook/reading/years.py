"""The year of each row, from a column of years, fishing seasons, quarters, months or dates."""

import shlex

import numpy as np
import pandas as pd

from rbridge.logbook.reading.cells import DITTO, Cells, Floats, filled, matching
from rbridge.logbook.reading.dates import parse_dates
from rbridge.logbook.reading.periods import UNITS, Periods, parse_periods
from rbridge.logbook.reading.remarks import Remarks

# A spreadsheet may show 2010 as 2010.00 or 2,010.
_YEAR = r"|(\d{1,4}|[12][.,' " + "\u00a0\u202f\u2019" + r"]\d{3})([.,]00?)?"
_LATEST = 2200
_REMEDY = "Write years in full, as 2010."


def holds_dates(cells: Cells) -> bool:
    """Whether a column given as the year holds dates instead."""
    if cells.values.dtype.kind == "M":
        return True
    text = cells.sample()
    plain = r"[+-]?\d{1,4}([.,]\d+)?|\D*"
    if _seasons(text) or (~matching(text, f"{_YEAR}|{plain}")).sum() <= len(text) / 2:
        return False
    return parse_periods(cells) is None


def holds_seasons(cells: Cells) -> bool:
    """Whether a column names fishing seasons, as 2010/11 does."""
    text = cells.text().drop_duplicates()
    return _seasons(text[filled(text)])


def periods_in(cells: Cells) -> Periods | None:
    """The quarters or months of a column given as the year, if it has any."""
    return None if holds_seasons(cells) else parse_periods(cells)


def parse_years(cells: Cells, order: str | None, remarks: Remarks) -> Floats:
    """Years, with NaN where one is missing. They may also count from 1, as simulated years do."""
    if holds_dates(cells):
        _check_not_quarters(cells)
        remarks.notes.append(f"Took the year from the dates in {cells.name!r}.")
        dates = parse_dates(cells, "Y", order)
        return np.where(np.isnat(dates), np.nan, dates.astype(np.int64) + 1970)
    codes, distinct = pd.factorize(cells.text())
    text = pd.Series(distinct)
    if _seasons(text[filled(text)]):
        remarks.notes.append(f"Named each season in {cells.name!r} by its first year.")
        text = text.str[:4]
    bad = ~matching(text, _YEAR)
    if bad.any():
        ditto = matching(text, DITTO)[codes]
        if ditto.any():
            raise cells.error(ditto, "ditto marks", _fill_remedy(cells), fill_down=[cells.name])
        periods = parse_periods(cells)
        if periods:
            unit = UNITS[periods.per_year]
            remarks.notes.append(f"Read {cells.name!r} as years with their {unit}s.")
            return periods.year
        raise cells.error(bad[codes], "values that are not years", _REMEDY)
    digits = text.str.replace(r"[.,]00?$|\D", "", regex=True)
    years = np.array([float(each or "nan") for each in digits])[codes]
    _check_range(cells, years)
    if 1 < np.fmin.reduce(years, initial=np.inf) <= np.fmax.reduce(years, initial=0) <= 99:
        remarks.warn(
            f"The years in {cells.name!r} run from {np.nanmin(years):.0f} to "
            f"{np.nanmax(years):.0f}, and were taken as they stand. If they lack their century, "
            "write them in full, or the index and its exports will name the wrong years."
        )
    return np.asarray(years, dtype=np.float64)


def check_filled(cells: Cells, years: Floats) -> None:
    """Refuse years that are written only where they change: most records would be dropped."""
    known = years[~np.isnan(years)]
    if 1 < len(known) <= len(years) / 3 and not np.isnan(years[0]) and np.diff(known).all():
        problem = "a year only where it changes, and empty cells below"
        raise cells.error(np.isnan(years), problem, _fill_remedy(cells), fill_down=[cells.name])


def _fill_remedy(cells: Cells) -> str:
    return f"To repeat the value above, give --fill-down {shlex.quote(cells.name)}."


def _check_not_quarters(cells: Cells) -> None:
    """With one slip among them, quarters such as 20051 would pass for days of the 1950s."""
    pattern = r"(19|20)\d\d[1-4]"
    if cells.values.dtype.kind != "M" and matching(cells.sample(), pattern).mean() > 0.75:
        problem = "values that are not quarters as the others are"
        raise cells.error(
            ~matching(cells.text(), f"|{pattern}"), problem, "Write them as 20051 or 2005Q1."
        )


def _seasons(text: pd.Series) -> bool:
    """Whether every value is a pair of successive years, as 2010/11 or 2010-2011."""
    if text.empty or not matching(text, r"\d{4}[/–-](\d\d){1,2}").all():
        return False
    return all(str(int(each[:4]) + 1).endswith(each[5:]) for each in text.unique())


def _check_range(cells: Cells, years: Floats) -> None:
    """A slip such as 201, 9999 or a two-digit year would become a year of its own."""
    known = np.unique(years[~np.isnan(years)])
    if not len(known):
        return
    calendar = np.nanmedian(years) > 1000
    bad = (years > _LATEST) | ((years < 1700) if calendar else (years > 1000))
    if bad.any():
        remedy = "Correct them, or name a code for missing values with --missing."
        raise cells.error(bad, "years far from the others", remedy)
    if known[-1] <= 99 and known[-1] >= 90 and np.diff(known).max(initial=0) > 30:
        raise cells.error(years < 50, "two-digit years from two centuries", _REMEDY)
