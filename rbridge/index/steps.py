"""The time steps of an index: years, quarters or months.

A step is known by its key, a whole number that sorts in time: 2001, 20011 or 200101.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.logbook.selection import name_years

PER_YEAR = {"year": 1, "quarter": 4, "month": 12}
_SHIFT = {1: 1, 4: 10, 12: 100}
_MOST_NAMED = 12


@stored("index/steps")
@dataclass(frozen=True)
class Steps:
    """How many steps a year has, and the month in which it starts."""

    per_year: int = 1
    season_start: int = 1

    @property
    def noun(self) -> str:
        """What one step is called."""
        return next(name for name, count in PER_YEAR.items() if count == self.per_year)

    def key(self, year: ArrayLike, period: ArrayLike = 1) -> Integers:
        """The keys of these steps."""
        within = _whole(period) * (self.per_year > 1)
        return _whole(year) * _SHIFT[self.per_year] + within

    def year(self, keys: ArrayLike) -> Integers:
        """The year of each step."""
        return _whole(keys) // _SHIFT[self.per_year]

    def period(self, keys: ArrayLike) -> Integers:
        """The quarter or month of each step, counted from the start of its year."""
        return np.maximum(_whole(keys) % _SHIFT[self.per_year], 1)

    def middle(self, keys: ArrayLike) -> Floats:
        """The middle of each step: 2001.5 for a year, and 2001.125 for its first quarter."""
        return np.asarray(self.year(keys) + (self.period(keys) - 0.5) / self.per_year, np.float64)

    def time(self, keys: ArrayLike) -> Floats:
        """Each step as a number: the year itself, or the middle of a quarter or a month."""
        return self.middle(keys) - 0.5 * (self.per_year == 1)

    def labels(self, keys: ArrayLike) -> list[str]:
        """Each step as text: 2001, 2001Q1 or 2001M01."""
        form = {1: "{}", 4: "{}Q{}", 12: "{}M{:02d}"}[self.per_year]
        return [form.format(*pair) for pair in zip(self.year(keys), self.period(keys), strict=True)]

    def name(self, keys: Iterable[int | str]) -> str:
        """Some steps, for a message."""
        if self.per_year == 1:
            return name_years(keys)
        labels = self.labels(sorted(map(int, keys)))
        more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
        return ", ".join(labels[:_MOST_NAMED]) + more

    def columns(self, keys: ArrayLike) -> dict[str, Integers]:
        """The columns that name these steps in a table: year, and period within a year."""
        year = {"year": self.year(keys)}
        return year if self.per_year == 1 else year | {"period": self.period(keys)}

    def keys_of(self, table: pd.DataFrame) -> Integers:
        """The key of each row of a table that has those columns."""
        return self.key(table["year"], table.get("period", 1))


YEARLY = Steps()


def record_keys(data: pd.DataFrame) -> Integers:
    """The key of each record's step."""
    year = data["year"].cat
    return np.asarray(_whole(year.categories)[year.codes])


def _whole(values: ArrayLike) -> Integers:
    return np.asarray(values).astype(np.int64)
