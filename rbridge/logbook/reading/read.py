"""From a file or a data frame to a logbook."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_choice, check_whole
from rbridge.core.errors import InputError
from rbridge.core.names import counted, listing
from rbridge.logbook.logbook import Layout, Logbook
from rbridge.logbook.reading.catch import distinct, long_catch, wide_catch
from rbridge.logbook.reading.cells import Floats, Mask
from rbridge.logbook.reading.derived import Derived
from rbridge.logbook.reading.options import FileOptions
from rbridge.logbook.reading.remarks import Remarks, dropped_frame
from rbridge.logbook.reading.table import Table, read_table
from rbridge.logbook.reading.trips import Trips, find_trips
from rbridge.logbook.reading.years import holds_dates

Names = str | Sequence[str] | None


def read_logbook(
    source: Any,
    *,
    species: Names = None,
    trip: Names = None,
    species_column: str | None = None,
    catch: str | None = None,
    year: str | None = None,
    effort: str | None = None,
    empty_catch: Literal["zero", "drop"] | None = None,
    date: str | None = None,
    month: str | None = None,
    season_start: int = 1,
    moon_bins: int = 4,
    latitude: str | None = None,
    longitude: str | None = None,
    cell_size: float = 5,
    start_time: str | None = None,
    time_bin_hours: float = 2,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    header_row: int | None = None,
    missing: Names = None,
) -> Logbook:
    """Read catch records from a text file, a workbook, Parquet, R data or a data frame.

    Name the layout with `species` (a column for each), with `trip`, `species_column` and `catch`
    (a row for each trip and species), or with `catch` alone. The other keywords are the command
    line's options. Records without a year or usable effort are dropped, with a warning.

    >>> trips = {"Year": [2001, 2001, 2002], "cod": [4, 0, 7], "hake": [1, 2, 0]}
    >>> read_logbook(trips, species=["cod", "hake"]).catch["cod"].tolist()
    [4.0, 0.0, 7.0]
    """
    given = {key: value for key, value in locals().items() if key != "source"}
    check_choice("--empty-catch", empty_catch, (None, "zero", "drop"))
    chosen, trip_columns = _split(species), as_list(trip)
    layout = _layout(chosen, trip_columns, species_column, catch)
    columns = [year or date or "year", effort, species_column, catch, *trip_columns]
    wanted = [str(name) for name in columns if name] + (chosen if layout == "wide" else [])
    saved = FileOptions(
        sheet, encoding, delimiter, decimal, date_order, header_row, tuple(as_list(missing))
    )
    table = read_table(source, saved, wanted if year or date else [*wanted, "date"])
    year = table.year_column(year, date)
    effort = effort and table.find(effort)
    derived = Derived(date, latitude, longitude, cell_size, start_time, time_bin_hours, moon_bins)
    check_whole("--season-start", season_start, 1, 12)
    derived = _resolve(replace(derived, month=month, season_start=season_start), table, year)
    if layout == "long":
        trips = find_trips(table, trip_columns)
        catch = table.find(str(catch))
        _check_roles([*map(table.find, [*trip_columns, str(species_column)])], [catch], "trip")
        _check_roles([year, effort], [catch], "year or effort")
        catches = long_catch(table, trips, str(species_column), catch, chosen, empty_catch)
    else:
        trips = None
        if isinstance(species, str) and table.has(species):
            chosen = [species]
        names = distinct([table.find(name) for name in chosen or [str(catch)]])
        _check_roles([year, effort], names, "year or effort")
        catches = wide_catch(table, names, empty_catch)
    log = _assemble(table, trips, catches, year, effort, layout, derived, given)
    table.remarks.emit()
    return log


def as_list(names: Names) -> list[str]:
    """No name, one name or several, as a list."""
    if names is None:
        return []
    return [str(names)] if np.isscalar(names) else [str(name) for name in names]


def _split(species: Names) -> list[str]:
    """A list of species, or one string of them as a line of CSV."""
    if not isinstance(species, str):
        return as_list(species)
    fields = next(csv.reader([" ".join(species.splitlines())], skipinitialspace=True), [])
    return [name.strip() for name in fields if name.strip()]


def _layout(
    species: list[str], trip: list[str], species_column: str | None, catch: str | None
) -> Layout:
    if trip or species_column:
        parts = {"--trip": trip, "--species-column": species_column, "--catch": catch}
        absent = [option for option, value in parts.items() if not value]
        if absent:
            raise InputError(f"A table in long form also needs {' and '.join(absent)}.")
        return "long"
    if bool(species) == bool(catch):
        raise InputError(
            "Say where the catch is, in one way: --species A,B,C for a column per species; "
            "--trip, --species-column and --catch for a row per trip and species; "
            "or --catch alone for one species."
        )
    return "wide" if species else "one species"


def _check_roles(others: Sequence[str | None], catches: Sequence[str], role: str) -> None:
    both = [name for name in catches if name in others]
    if both:
        raise InputError(f"{listing(both)} cannot be both the catch and the {role}. Choose one.")


def _resolve(derived: Derived, table: Table, year: str) -> Derived:
    """Check the named columns now, and find the date if none was named."""
    if bool(derived.latitude) != bool(derived.longitude):
        raise InputError("Grid cells need both --latitude and --longitude.")
    date = derived.date or (year if holds_dates(table.cells(year)) else None)
    return replace(
        derived,
        year=year,
        month=derived.month and table.find(derived.month),
        date=table.find(date) if date else "date" if table.has("date") else None,
        latitude=derived.latitude and table.find(derived.latitude),
        longitude=derived.longitude and table.find(derived.longitude),
        start_time=derived.start_time and table.find(derived.start_time),
    )


def _assemble(
    table: Table,
    trips: Trips | None,
    catch: pd.DataFrame,
    year: str,
    effort: str | None,
    layout: Layout,
    derived: Derived,
    options: dict[str, Any],
) -> Logbook:
    def per_record(name: str, values: Floats) -> Floats:
        return trips.per_trip(table, name, values) if trips else values

    remarks = table.remarks
    rows = table.rows[trips.first] if trips else table.rows
    years = per_record(year, derived.years(table))
    efforts = per_record(effort, table.numbers(effort)) if effort else None
    faults = {f"no year in {year!r}": np.isnan(years)}
    if efforts is not None:
        faults |= _effort_faults(efforts, str(effort))
    faults["catch not recorded"] = catch.isna().any(axis=1).to_numpy()
    keep = drop_faulty(rows, faults, remarks)
    remarks.notes.append(
        f"Read {counted(len(table), 'row')} as {counted(len(rows), 'record')} "
        f"of {catch.shape[1]:,} species."
    )
    return Logbook(
        catch=catch[keep].reset_index(drop=True),
        year=years[keep].astype(np.int64),
        effort=None if efforts is None else efforts[keep],
        rows=rows[keep],
        dropped=dropped_frame(remarks.dropped),
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
        layout=layout,
        options={key: _storable(value) for key, value in options.items() if value is not None},
        _table=table,
        _trips=trips,
        _kept=np.flatnonzero(keep),
        _derived=derived,
    )


def _storable(value: Any) -> Any:
    return value if np.isscalar(value) else as_list(value)


def _effort_faults(effort: Floats, name: str) -> dict[str, Mask]:
    """The ways in which effort can be unusable."""
    return {
        f"no effort in {name!r}": np.isnan(effort),
        f"zero or negative effort in {name!r}": effort <= 0,
        f"infinite effort in {name!r}": np.isinf(effort),
    }


def drop_faulty(rows: np.ndarray, faults: dict[str, Mask], remarks: Remarks) -> Mask:
    """Which records to keep. Each of the others is recorded under its first fault."""
    keep = np.ones(len(rows), dtype=bool)
    for reason, bad in faults.items():
        remarks.drop(rows[bad & keep], reason)
        keep &= ~bad
    if not keep.any():
        reasons = "; ".join(reason for reason, bad in faults.items() if bad.any())
        raise InputError(f"No record can be used: {reasons}. Check the columns' names and values.")
    return keep
