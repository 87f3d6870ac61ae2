"""Years that stray from the series, are incomplete, or disagree with their dates."""

import shlex

import numpy as np

from rbridge.core.errors import InputError
from rbridge.core.names import counted
from rbridge.logbook.checks.subject import Finding, Subject
from rbridge.logbook.reading.cells import Floats, Mask
from rbridge.logbook.reading.dates import Unit, parse_dates
from rbridge.logbook.reading.table import Table
from rbridge.logbook.selection import name_years

_FAR = 20
_APART = 5
_THIN = 0.05
_PART = 0.15
_SAMPLE = 2000


def check_stray_years(subject: Subject) -> list[Finding]:
    """A year or two far from all others, or a handful of records some years from the rest."""
    codes, years = subject.years
    counts = np.bincount(codes)
    gaps = np.diff(years)
    usual = np.median(np.sort(gaps)[: len(gaps) // 2 + 1]) if len(gaps) > 1 else 1
    group = np.r_[0, np.cumsum(gaps >= max(_APART, 3 * usual))]
    main = np.argmax(np.bincount(group, counts))
    stray = np.zeros(len(years), dtype=bool)
    for each in set(group) - {main}:
        own = group == each
        distance = abs(years[own][:, None] - years[~own]).min()
        thin = counts[own].sum() <= max(_THIN * np.median(counts[group == main]), 1)
        if own.sum() <= 2 and (distance >= _FAR or (thin and np.median(counts[~own]) >= 5)):
            stray |= own
    if not stray.any():
        return []
    first, last = years[~stray][[0, -1]]
    level = subject.level(subject.total)
    logs = np.log(level, out=np.full(len(level), np.nan), where=level > 0)
    known = ~np.isnan(logs[~stray]).all()
    shift = abs(np.expm1(np.nanmean(logs) - np.nanmean(logs[~stray]))) if known else 0
    condition = " & ".join(f"year != {year}" for year in years[stray])
    return [
        Finding(
            f"The year is {name_years(years[stray])} in {counted(counts[stray].sum(), 'record')} "
            f"({subject.where(stray[codes])}), far from the others, which run from {first} to "
            f"{last}. Such a year gets an index of its own, and changes the scale of the rest by "
            f"about {shift:.0%}. Correct it, or leave it out with --keep {shlex.quote(condition)}."
        )
    ]


def check_part_years(subject: Subject) -> list[Finding]:
    """Fishing years cut from calendar years: the first lacks its start, and the last its end."""
    codes, years = subject.years
    if subject.derived.season_start == 1 or len(years) < 2:
        return []
    try:
        quarter = subject.derived.periods(subject.table, 4)
    except InputError:  # the years were seasons already
        return []
    quarter = quarter[subject.trips.first] if subject.trips else quarter
    first, last = codes == 0, codes == len(years) - 1
    lacking = {
        years[0]: np.mean(quarter[~first] < np.fmin.reduce(quarter[first])),
        years[-1]: np.mean(quarter[~last] > np.fmax.reduce(quarter[last])),
    }
    short = [year for year, share in lacking.items() if share > _PART]
    if not short:
        return []
    condition = " & ".join(f"year != {year}" for year in short)
    return [
        Finding(
            f"The records cover only part of fishing year {' and of '.join(map(str, short))}. If "
            "catch rates vary with the season, put month in the model, or give --keep "
            f"{shlex.quote(condition)}.",
            float(max(lacking.values())),
        )
    ]


def check_dates(subject: Subject) -> list[Finding]:
    """Records whose year is not that of their date, unless fishing years explain it."""
    table, derived = subject.table, subject.derived
    if not derived.date or derived.date == derived.year or derived.season_start != 1:
        return []
    year = subject.year[subject.trips.of_row] if subject.trips else subject.year
    sample = np.arange(len(table)) % (len(table) // _SAMPLE + 1) == 0
    if year.max() < 1000 or not _misfits(table.take(sample), derived.date, year[sample]).any():
        return []
    wrong = _misfits(table, derived.date, year)
    if not wrong.any():
        return []
    at = int(np.argmax(wrong))
    share = (np.bincount(year, wrong) / np.bincount(year).clip(1)).max()
    return [
        Finding(
            f"{derived.year!r} differs from the year of {derived.date!r} in "
            f"{counted(wrong.sum(), 'row')} ({table.where(table.rows[wrong])}), as {year[at]} does "
            f"from {table.cells(derived.date).text().iloc[at]}. That is up to {share:.0%} of a "
            f"year's rows. {derived.year!r} was used: to go by the dates, give --year "
            f"{shlex.quote(derived.date)}.",
            float(share),
        )
    ]


def _misfits(table: Table, date: str, year: np.ndarray) -> Mask:
    """Rows whose date has another year. None, if years that start in some month explain all."""
    dated = _dates(table, date, "Y")
    if dated is None:
        return np.zeros(len(table), dtype=bool)
    wrong: Mask = ~np.isnan(dated) & (dated + 1970 != year)
    months = _dates(table, date, "M") if wrong.any() else None
    if months is not None:
        known = ~np.isnan(months)
        since = months[known] - (year[known] - 1970) * 12
        if np.ptp(since) < 12 and abs(since.min()) < 12:
            return np.zeros(len(table), dtype=bool)
    return wrong


def _dates(table: Table, name: str, unit: Unit) -> Floats | None:
    """Years or months since 1970. Dates that cannot be read stop only a run that uses them."""
    try:
        dates = parse_dates(table.cells(name), unit, table.options.date_order)
    except InputError:
        return None
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
