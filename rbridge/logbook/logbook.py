"""The records that a standardisation starts from."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.core.names import counted, find_name, first_rows
from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.logbook.reading.derived import Derived
from rbridge.logbook.reading.remarks import Remarks, dropped_frame
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.trips import Trips

Layout = Literal["wide", "long", "one species"]


@stored("logbook/records")
@dataclass(frozen=True, eq=False, repr=False)
class Logbook:
    """Catch by record and species, with each record's year and effort. Made by `read_logbook`.

    `rows` holds each record's row in the file (a trip's first row), and `dropped` the `row` and
    `reason` of each one left out. The file's other columns are kept for `covariate`.
    """

    catch: pd.DataFrame
    year: Integers
    effort: Floats | None
    rows: Integers
    dropped: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    layout: Layout
    options: dict[str, Any]
    _table: Table = field(kw_only=True)
    _trips: Trips | None = field(kw_only=True)
    _kept: Integers = field(kw_only=True)
    _derived: Derived = field(kw_only=True)

    def __len__(self) -> int:
        return len(self.year)

    def __repr__(self) -> str:
        years = f", {self.year.min()} to {self.year.max()}" if len(self) else ""
        return (
            f"<Logbook of {self.source}: {counted(len(self), 'record')}, "
            f"{len(self.species)} species{years}, {len(self.dropped):,} dropped>"
        )

    @property
    def species(self) -> tuple[str, ...]:
        """The species, as the file spells them."""
        return tuple(self.catch.columns)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that `covariate` takes."""
        return tuple(self._derived.names(self._table))

    @property
    def source(self) -> str:
        """The name of the file."""
        return self._table.source

    @property
    def sha256(self) -> str:
        """The hash of the file as stored, or of a data frame's values."""
        return self._table.sha256

    @property
    def rows_read(self) -> int:
        """The number of rows of data in the file."""
        return len(self._table)

    @property
    def season_start(self) -> int:
        """The month in which each year starts."""
        return self._derived.season_start

    def periods(self, step: Literal["quarter", "month"]) -> Floats:
        """Each record's quarter or month, counted from 1 at the start of its year; NaN if unknown.

        Args:
            step: "quarter" or "month". Both are read from the column of years if it holds them,
                and otherwise from a column of months, quarters or dates.
        """
        check_choice("step", step, ("quarter", "month"))
        table, trips = self._remaining()
        values = self._derived.periods(table, 4 if step == "quarter" else 12)
        return trips.per_trip(table, step, values) if trips else values

    def find_species(self, name: str) -> str:
        """The file's spelling of a species, whatever the case and spaces of `name`."""
        return find_name(name, self.species, "species")

    def covariate(self, name: str, kind: Literal["factor", "number"] = "factor") -> pd.Series:
        """A column of the file, or one made from it, with one value for each record.

        Missing values are NaN. Remarks on how it was read are in `.attrs["warnings"]`.
        """
        check_choice("kind", kind, ("factor", "number"))
        name = self._derived.find(self._table, name)
        table, trips = self._remaining()
        if kind == "number":
            values = self._derived.number(table, name)
            series = pd.Series(trips.per_trip(table, name, values) if trips else values, name=name)
        else:
            factor = self._derived.factor(table, name)
            if trips:
                codes = trips.per_trip(table, name, np.where(factor.isna(), np.nan, factor.codes))
                whole = np.nan_to_num(codes, nan=-1).astype(np.int64)
                factor = pd.Categorical.from_codes(whole, factor.categories)
            series = pd.Series(factor, name=name)
        series.attrs["warnings"] = tuple(table.remarks.warnings)
        return series

    def holds_numbers(self, name: str) -> bool:
        """Whether a column holds numbers, as against names, dates, bins or declared levels."""
        return self._derived.holds_numbers(self._table, self._derived.find(self._table, name))

    def drop(self, unwanted: ArrayLike, reason: str) -> "Logbook":
        """The logbook without the records marked True, which are added to `dropped`."""
        mask = np.asarray(unwanted)
        if mask.dtype != bool or mask.shape != self.year.shape:
            raise InputError(f"Mark each of the {len(self):,} records to drop as True or False.")
        if not mask.any():
            return self
        dropped = dropped_frame([(self.rows[mask], reason)])
        return replace(
            self,
            catch=self.catch[~mask].reset_index(drop=True),
            year=self.year[~mask],
            effort=None if self.effort is None else self.effort[~mask],
            rows=self.rows[~mask],
            dropped=pd.concat([self.dropped, dropped], ignore_index=True),
            _kept=self._kept[~mask],
        )

    def require_counts(self, species: str) -> None:
        """Refuse a catch that is not in whole numbers, which a count model cannot describe."""
        species = self.find_species(species)
        catch = self.catch[species].to_numpy()
        fraction = catch != np.round(catch)
        if fraction.any():
            column = self._table.find(self.options["catch"]) if self._trips else species
            of = f" of {species!r} on the trips that start" if self._trips else ""
            raise InputError(
                f"Column {column!r} has fractions, such as {catch[fraction][0]:g},{of} in "
                f"{first_rows(self.rows[fraction])}. A count model needs whole numbers of fish: "
                "for weights or rates use --family tw."
            )

    def _remaining(self) -> tuple[Table, Trips | None]:
        """The rows of the records that are left, so that a dropped one can stop nothing."""
        table = replace(self._table, remarks=Remarks())
        kept = np.zeros(len(self._trips.first if self._trips else table), dtype=bool)
        kept[self._kept] = True
        if self._trips is None:
            return table.take(kept), None
        return table.take(kept[self._trips.of_row]), self._trips.take(kept)
