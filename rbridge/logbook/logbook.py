"""The records that a standardisation starts from."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.core.names import counted, find_name, listing
from rbridge.core.stored import stored
from rbridge.logbook.checks.codes import number_warnings
from rbridge.logbook.checks.factors import link_warnings
from rbridge.logbook.checks.run import run_checks
from rbridge.logbook.checks.subject import Subject
from rbridge.logbook.inspection import Inspection, inspect_records
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.logbook.reading.derived import Derived
from rbridge.logbook.reading.effort import effort_label
from rbridge.logbook.reading.layouts import Layout
from rbridge.logbook.reading.options import Names, as_list
from rbridge.logbook.reading.remarks import Remarks, dropped_frame
from rbridge.logbook.reading.rows import Part, part_of, where
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.trips import Trips

NOT_RECORDED = "catch not recorded"


@stored("logbook/records")
@dataclass(frozen=True, eq=False, repr=False)
class Logbook:
    """Catch by record and species, with each record's year and effort. Made by `read_logbook`.

    `rows` holds each record's row in the file (a trip's first row), and `dropped` the `row` and
    `reason` of each one left out. The file's other columns are kept for `covariate`. With several
    files or sheets, row numbers run on from one to the next, and `locate` gives each one's own.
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
    _with_blanks: "Logbook | None" = field(default=None, kw_only=True)
    _lost: tuple[tuple[int, int], ...] = field(default=(), kw_only=True)
    _suspects: tuple[str, ...] = field(default=(), kw_only=True)
    _files: tuple[str, ...] = field(default=(), kw_only=True)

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
    def _parts(self) -> tuple[Part, ...]:
        return self._table.remarks.parts

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of all files or sheets that were read."""
        return tuple(part.label for part in self._parts) or (self.source,)

    @property
    def suspects(self) -> tuple[str, ...]:
        """The warnings about values that look wrong. They are the first of `warnings`."""
        return self._suspects

    @property
    def dropped_years(self) -> dict[int, int]:
        """How many records of each year were dropped while the file was read."""
        return dict(self._lost)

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

    def where(self, rows: ArrayLike) -> str:
        """Row numbers as words for a message, with their file or sheet if there are several."""
        return where(rows, self._parts)

    def locate(self, rows: ArrayLike) -> pd.DataFrame:
        """The `source` of each row number, and its `row` in that file or sheet."""
        numbers, parts = np.ravel(rows).astype(np.int64), self._parts
        at = part_of(numbers, parts) if parts else np.zeros(len(numbers), dtype=np.intp)
        offsets = np.array([part.offset for part in parts] or [0])
        return pd.DataFrame({"source": np.array(self.sources)[at], "row": numbers - offsets[at]})

    def inspect(self) -> Inspection:
        """How the file was read, its columns, what is suspect, and its records by year."""
        log = self.checked()
        files = self._files or (self.source,)
        return inspect_records(log._subject(), files, log.notes, log.warnings, log.dropped_years)

    def checked(self, species: Names = None) -> "Logbook":
        """The logbook with its values checked again, as is useful after dropping records.

        Args:
            species: The species whose catches matter. By default all do.
        """
        targets = list(dict.fromkeys(map(self.find_species, as_list(species))))
        suspects = run_checks(self._subject(), targets)
        others = [message for message in self.warnings if message not in self._suspects]
        return replace(self, warnings=(*suspects, *others), _suspects=suspects)

    def with_blanks(self) -> "Logbook":
        """The logbook with the records that lack only some species' catch, which is then NaN."""
        if self._with_blanks is None:
            return self
        whole = self._with_blanks
        return replace(whole, warnings=(*self._suspects, *whole.warnings), _suspects=self._suspects)

    def _without_blanks(self) -> "Logbook":
        """The records that have every species' catch, from which `with_blanks` leads back."""
        blank = self.catch.isna().any(axis=1).to_numpy()
        if not blank.any():
            return self
        if blank.all():
            names = listing(self.catch.columns[self.catch.isna().any()])
            raise InputError(
                f"No record can be used: each has a {NOT_RECORDED}, of {names}. Leave out species "
                "with --all-but."
            )
        remarks = Remarks(parts=self._parts)
        hint = "Without targeting, they still count for the species that they do have."
        remarks.drop(self.rows[blank], NOT_RECORDED, hint=hint)
        lost = Counter(self.dropped_years) + Counter(self.year[blank].tolist())
        return replace(
            self.drop(blank, NOT_RECORDED),
            warnings=(*self.warnings, *remarks.warnings),
            _lost=tuple(sorted(lost.items())),
            _with_blanks=self,
        )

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

        Missing values are NaN. Warnings about its values are in `.attrs["warnings"]`.
        """
        check_choice("kind", kind, ("factor", "number"))
        name = self._derived.find(self._table, name)
        table, trips = self._remaining()
        if kind == "number":
            values = self._derived.number(table, name)
            series = pd.Series(trips.per_trip(table, name, values) if trips else values, name=name)
            if table.has(name):
                table.remarks.warnings += number_warnings(
                    table, name, np.asarray(series, np.float64), self.rows
                )
        else:
            factor = self._derived.factor(table, name)
            if trips:
                codes = trips.per_trip(table, name, np.where(factor.isna(), np.nan, factor.codes))
                whole = np.nan_to_num(codes, nan=-1).astype(np.int64)
                factor = pd.Categorical.from_codes(whole, factor.categories)
            series = pd.Series(factor, name=name)
            series.attrs["links"] = tuple(link_warnings(name, factor, self.year))
            table.remarks.warnings += series.attrs["links"]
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
            _with_blanks=None,  # the same rule might have dropped those records
        )

    def require_counts(self, species: str) -> None:
        """Refuse a catch that is not in whole numbers, which a count model cannot describe."""
        species = self.find_species(species)
        catch = self.catch[species].to_numpy()
        fraction = catch % 1 > 0
        if fraction.any():
            column = self._table.find(self.options["catch"]) if self._trips else species
            of = f" of {species!r} on the trips that start" if self._trips else ""
            raise InputError(
                f"Column {column!r} has fractions, such as {catch[fraction][0]:g},{of} in "
                f"{self.where(self.rows[fraction])}. A count model needs whole numbers of fish: "
                "for weights or rates use --family tw."
            )

    def _subject(self) -> Subject:
        table, trips = self._remaining()
        effort = effort_label(self._derived.effort) or self.options.get("effort", "")
        return Subject(
            table,
            trips,
            self._derived,
            self.options,
            self.year,
            self.effort,
            effort,
            self.catch,
            self.rows,
        )

    def _remaining(self) -> tuple[Table, Trips | None]:
        """The rows of the records that are left, so that a dropped one can stop nothing."""
        table = replace(self._table, remarks=Remarks(parts=self._parts))
        kept = np.zeros(len(self._trips.first if self._trips else table), dtype=bool)
        kept[self._kept] = True
        if self._trips is None:
            return table.take(kept), None
        return table.take(kept[self._trips.of_row]), self._trips.take(kept)
