"""Times of day."""

import re

import numpy as np
import pandas as pd

from rbridge.logbook.reading.cells import Cells, Floats, filled, matching

# Written so that both Python and Arrow's regular expressions accept it.
TIME = (
    r"(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AaPp])?(?:\.?\s?[Mm]\.?)?"
    r"\s*(?:Z|[A-Z]{3,4})?\s*(?:[+-]\d\d(?::?\d\d)?)?"
)
_AFTER_DATE = re.compile(rf"(?:.*?[\sT])??{TIME}")
_REMEDY = "Write times as 06:30, as 0630 or as hours from 0 to 24."


def clock_hours(text: str) -> float:
    """Hours since midnight of a time that may follow a date, as written; NaN if there is none."""
    found = _AFTER_DATE.fullmatch(text)
    if not found:
        return np.nan
    hour, minute = int(found[1]), int(found[2])
    second = float((found[3] or "0").replace(",", "."))
    if found[4]:
        if hour > 12:
            return np.nan
        hour = hour % 12 + (12 if found[4] in "Pp" else 0)
    hours = hour + minute / 60 + second / 3600
    return hours if minute < 60 and second < 61 and hours <= 24 else np.nan


def parse_hours(cells: Cells) -> Floats:
    """Hours since midnight from times, time stamps, decimal hours or hhmm numbers."""
    text = cells.text().str.replace(r"^0 days ", "", regex=True)
    known = filled(text)
    if matching(text, r"(\d+([.,]\d+)?)?").all():
        hours = _from_numbers(cells, text)
    else:
        codes, distinct = pd.factorize(text)
        hours = np.array([clock_hours(each) for each in distinct])[codes]
    bad = known & ~(hours <= 24)
    if bad.any():
        raise cells.error(bad, "values that are not times of day", _REMEDY)
    return np.asarray(hours % 24, dtype=np.float64)


def _from_numbers(cells: Cells, text: pd.Series) -> Floats:
    known = filled(text)
    numbers = np.asarray(text.str.replace(",", ".").mask(~known, "nan").astype(float), np.float64)
    if (numbers > 24).any() or matching(text, r"\d{4}").any():
        # A stray 25 or 99 among hours must not turn them all into minutes past midnight.
        if not (numbers >= 100).any() or np.mean(numbers[known] <= 24) > 0.5 > np.mean(
            matching(text, r"\d{4}")
        ):
            return numbers
        minutes = numbers % 100
        return np.where((minutes < 60) & (numbers % 1 == 0), numbers // 100 + minutes / 60, np.nan)
    fraction = known & (numbers % 1 > 0)
    if fraction.any() and np.nanmax(numbers) <= 1:
        raise cells.error(fraction, "times that may be hours or fractions of a day", _REMEDY)
    return numbers
