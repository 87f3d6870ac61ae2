"""Quarters and months: written with their year in one column, or in a column of their own."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.logbook.reading.cells import Cells, Floats, filled, matching
from rbridge.logbook.reading.dates import month_number

UNITS = {4: "quarter", 12: "month"}
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<part>0[1-9]|1[0-2])"
# Each spelling with the periods in its year. The first that fits the whole column is taken.
_SPELLINGS = (
    (rf"{_YEAR}[ ./_-]?[QqTt](?P<part>[1-4])", 4),
    (rf"[QqTt](?P<part>[1-4])[ ./_-]?{_YEAR}", 4),
    (rf"{_YEAR}[ .,/_-]?(?P<part>[1-4])", 4),
    (rf"{_YEAR}[ .,/_-]?{_MONTH}", 12),
    (rf"{_YEAR}(?:[ /_-]|[ _-]?[Mm])(?P<part>0?[1-9]|1[0-2])", 12),
    # A program that took 2001.10 for a number has written it as 2001.1.
    (rf"{_YEAR}[.,](?P<part>0[1-9]|1[0-2]?)", 12),
)
_DECIMAL = r"(?:19|20)\d\d(?:[.,]\d+)?"


@dataclass(frozen=True, eq=False)
class Periods:
    """Each row's year and its quarter or month, counted from 1. Both are NaN in an empty cell."""

    year: Floats
    part: Floats
    per_year: int


def parse_periods(cells: Cells) -> Periods | None:
    """A column such as 2001Q1, 2001-1, 20011, 200103 or 2001.125; None for any other."""
    if cells.values.dtype.kind == "M":
        return None
    sample = cells.sample()
    if sample.empty or not matching(sample, r"[QqTt]?\d[\d.,/_ QqTtMm-]{3,24}").all():
        return None
    if matching(sample, r"\d{1,4}([./-]\d{1,4}){2}.*").any():  # a date
        return None
    text = cells.text()
    codes, spellings = pd.factorize(text.mask(text == ""))
    distinct = pd.Series(spellings)
    found = _labelled(distinct) or _decimal(distinct, np.bincount(codes[codes >= 0]))
    if found is None:
        return None
    year, part = (np.append(each, np.nan)[codes] for each in (found.year, found.part))
    return Periods(year, part, found.per_year)


def _labelled(distinct: pd.Series) -> Periods | None:
    for pattern, per_year in _SPELLINGS:
        if matching(distinct, pattern).all():
            found = [each for text in distinct if (each := re.fullmatch(pattern, text))]
            year, part = (
                np.array([float(each[key]) for each in found]) for key in ("year", "part")
            )
            if pattern == _SPELLINGS[-1][0]:
                part[matching(distinct, r".*[.,]1")] = 10
            return Periods(year, part, per_year)
    return None


def _decimal(distinct: pd.Series, counts: np.ndarray) -> Periods | None:
    """Time in years, where a fraction marks a period's start, its middle or any day."""
    if not matching(distinct, _DECIMAL).all():
        return None
    fraction, year = np.modf([float(text.replace(",", ".")) for text in distinct])
    if counts[fraction > 0].sum() < counts.sum() / 3:  # years, with a slip among them
        return None
    for per_year, rounding in ((4, 0.021), (12, 0.061)):
        for offset in (0, 0.5):
            steps = fraction * per_year - offset
            if (abs(steps - steps.round()) < rounding).all() and steps.round().max() < per_year:
                return Periods(year, steps.round() + 1, per_year)
    return Periods(year, np.floor(fraction * 12) + 1, 12)


def parse_parts(cells: Cells, per_year: int) -> Floats:
    """A column of months, as numbers or names, or of quarters, as 1 or Q1."""
    text = cells.text()
    codes, distinct = pd.factorize(text)

    def number(label: str) -> int:
        digits = re.fullmatch(r"[QqTt]?(\d{1,2})(?:[.,]0+)?", label)
        return int(digits[1]) if digits else month_number(label) if per_year == 12 else 0

    parts = np.array([number(label) for label in distinct], dtype=np.float64)[codes]
    known = filled(text)
    bad = known & ((parts < 1) | (parts > per_year))
    if bad.any():
        remedy = f"Write them as 1 to {per_year}, or name a code for missing values with --missing."
        raise cells.error(bad, f"values that are not {UNITS[per_year]}s", remedy)
    return np.where(known, parts, np.nan)
