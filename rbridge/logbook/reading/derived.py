"""Covariates by name: a column of the table, or one made from a date, a position or a time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import find_name, fold, matches
from rbridge.core.stored import stored
from rbridge.logbook import covariates
from rbridge.logbook.reading import seasons
from rbridge.logbook.reading.cells import Cells, Floats
from rbridge.logbook.reading.clock import parse_hours
from rbridge.logbook.reading.dates import parse_dates
from rbridge.logbook.reading.labels import parse_labels
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.years import periods_in

_FROM_DATE = ("month", "quarter", "day_of_year", "moon", "days_from_full_moon")
_BINS = ("moon", "cell", "start_bin")
_NEEDS = {
    **dict.fromkeys(_FROM_DATE, "--date"),
    "cell": "--latitude and --longitude",
    "start_bin": "--start-time",
}


@stored("logbook/derived columns")
@dataclass(frozen=True)
class Derived:
    """The columns that further covariates are made from."""

    date: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    cell_size: float = 5
    start_time: str | None = None
    time_bin_hours: float = 2
    moon_bins: int = 4
    year: str | None = None
    month: str | None = None
    season_start: int = 1
    # The things whose product is the effort: each a column, or the columns of an end and a start.
    effort: tuple[tuple[str, ...], ...] = ()

    @property
    def effort_columns(self) -> list[str]:
        """The columns that the effort is made from."""
        return [name for term in self.effort for name in term]

    @property
    def used(self) -> list[str]:
        """The columns that have a role, and so hold no catch."""
        named = (self.year, self.date, self.month, self.latitude, self.longitude, self.start_time)
        return [*filter(None, named), *self.effort_columns]

    def years(self, table: Table) -> Floats:
        """The year, or the fishing year, of every row of the table."""
        return seasons.fishing_years(table, *self._calendar(table), self.season_start)

    def periods(self, table: Table, per_year: int) -> Floats:
        """The quarter or month of every row of the table, counted from the start of its year."""
        return seasons.periods(table, *self._calendar(table), self.season_start, per_year)

    def _calendar(self, table: Table) -> tuple[str, str | None, str | None]:
        return table.year_column(self.year, self.date), self.date, self.month

    def names(self, table: Table) -> list[str]:
        """The table's columns, then what can be made from them."""
        made = [*(_FROM_DATE if self.date else self._from_periods(table)), *self._asked_for()]
        return table.names + [name for name in made if not table.has(name)]

    def find(self, table: Table, name: str) -> str:
        """The proper spelling of a covariate's name."""
        if table.has(name) and not matches(name, self._asked_for()):
            return table.find(name)
        names = self.names(table)
        for made, option in _NEEDS.items():
            if fold(made) != fold(str(name)):
                continue
            if made in self._asked_for() and table.has(made):
                raise InputError(
                    f"{made!r} is both a column of the file and what is made from {option}. "
                    "Rename the column, or leave out the option."
                )
            if made not in names and not table.has(made):
                raise InputError(f"There is no column {name!r}. To make one, give {option}.")
        return find_name(name, names)

    def holds_numbers(self, table: Table, name: str) -> bool:
        """Whether a covariate is made of numbers."""
        return table.holds_numbers(name) if table.has(name) else name not in _BINS

    def factor(self, table: Table, name: str) -> pd.Categorical:
        """A covariate as a factor, for every row of the table."""
        if table.has(name):
            return table.labels(name)
        made = self._make(table, name)
        if isinstance(made, pd.Categorical):
            return made
        return parse_labels(Cells(name, pd.Series(made), table.rows), table.remarks)

    def number(self, table: Table, name: str) -> Floats:
        """A covariate as finite numbers or NaN, for every row of the table."""
        if not table.has(name):
            made = self._make(table, name)
            if isinstance(made, pd.Categorical):
                raise InputError(f"{name!r} is a set of bins, not a number. Give it as --factor.")
            return made
        if name == self.start_time and name != self.date:
            return parse_hours(table.cells(name))
        values = table.numbers(name)
        if np.isinf(values).any():
            raise table.cells(name).error(np.isinf(values), "infinite values", "Correct them.")
        return values

    def _from_periods(self, table: Table) -> tuple[str, ...]:
        own = periods_in(table.cells(self.year)) if self.year else None
        if self.month or (own and own.per_year == 12):
            return ("month", "quarter")
        return ("quarter",) if own else ()

    def _asked_for(self) -> list[str]:
        return ["cell"] * bool(self.latitude) + ["start_bin"] * bool(self.start_time)

    def _make(self, table: Table, name: str) -> Floats | pd.Categorical:
        if name == "cell":
            north = _degrees(table, str(self.latitude), "latitude")
            east = _degrees(table, str(self.longitude), "longitude")
            return covariates.grid_cell(north, east, self.cell_size)
        if name == "start_bin":
            hours = parse_hours(table.cells(str(self.start_time)))
            return covariates.bin_hours(hours, self.time_bin_hours)
        if not self.date:
            per_year = 12 if name == "month" else 4
            return seasons.periods(table, *self._calendar(table), 1, per_year)
        cells, order = table.cells(str(self.date)), table.options.date_order
        dates = parse_dates(cells, "M" if name in ("month", "quarter") else "D", order)
        if name == "moon":
            return covariates.moon_phase(dates, self.moon_bins)
        if name == "days_from_full_moon":
            return covariates.days_from_full_moon(dates)
        part = getattr(pd.DatetimeIndex(dates.astype("datetime64[s]")), name)
        return np.asarray(part, dtype=np.float64)


def _degrees(table: Table, name: str, axis: str) -> Floats:
    degrees = table.numbers(name)
    covariates.check_degrees(table.cells(name), degrees, axis)
    return degrees
