"""From files or data frames to a logbook."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_whole
from rbridge.core.errors import InputError
from rbridge.core.names import counted, find_name
from rbridge.logbook.checks.steps import unit_warnings
from rbridge.logbook.logbook import NOT_RECORDED, Logbook
from rbridge.logbook.reading import species as species_names
from rbridge.logbook.reading.catch import CatchRules
from rbridge.logbook.reading.cells import Floats, Mask
from rbridge.logbook.reading.derived import Derived
from rbridge.logbook.reading.effort import effort_label, effort_terms, names_in, read_effort
from rbridge.logbook.reading.join import check_coverage, match_sets
from rbridge.logbook.reading.layouts import Columns, Layout
from rbridge.logbook.reading.options import FileOptions, Names, as_list
from rbridge.logbook.reading.remarks import Remarks, dropped_frame
from rbridge.logbook.reading.rows import Part
from rbridge.logbook.reading.sources import joint_hash
from rbridge.logbook.reading.stack import last_row
from rbridge.logbook.reading.subtotals import find_subtotals
from rbridge.logbook.reading.table import Table, check_named_columns, read_table
from rbridge.logbook.reading.trips import Trips
from rbridge.logbook.reading.units import convert
from rbridge.logbook.reading.years import check_filled, holds_dates
from rbridge.logbook.selection import name_years

Sheets = str | int | Sequence[str | int] | None


def read_logbook(
    source: Any,
    *,
    species: Names = None,
    all_but: Names = None,
    pool: Names = None,
    trip: Names = None,
    species_column: str | None = None,
    catch: str | None = None,
    catches: Any = None,
    catches_sheet: Sheets = None,
    year: str | None = None,
    effort: str | None = None,
    empty_catch: Literal["zero", "drop"] | None = None,
    trace: float | None = None,
    units: Names = None,
    date: str | None = None,
    month: str | None = None,
    season_start: int = 1,
    moon_bins: int = 4,
    latitude: str | None = None,
    longitude: str | None = None,
    cell_size: float = 5,
    start_time: str | None = None,
    time_bin_hours: float = 2,
    sheet: Sheets = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    header_row: int | None = None,
    missing: Names = None,
    rename: Names = None,
    fill_down: Names = None,
    duplicates: Literal["drop", "keep"] | None = None,
    check: bool = True,
) -> Logbook:
    """Read catch records from text files, workbooks, Parquet, R data or data frames.

    Name the layout with `species` (a column for each), with `trip`, `species_column` and `catch`
    (a row for each trip and species), or with `catch` alone. Records without a year or usable
    effort are dropped, with a warning. Values that look wrong are kept, with a warning.

    Args:
        source: A path or a data frame, or a list of them with the same columns.
        species: The species' columns, where "FIRST:LAST" is a range. In long form, those to keep.
        all_but: Species to leave out. Without `species`, every other column is a species.
        pool: Rules such as "NAME=A,B", which add species together.
        trip: The columns that identify a trip in long form, or the key for `catches`.
        species_column: The column of species' names in long form.
        catch: The column of catches, in long form or for one species.
        catches: A second table with the catches. A set that has no row in it is a zero.
        catches_sheet: The sheets of that table.
        year: A column of years, seasons, quarters or dates. By default "year", or else "date".
        effort: A column, a product such as "length * soak", or a duration such as "haul - set".
            "none" says that the catches are rates already.
        empty_catch: Whether an empty catch cell is a zero, or its record is to be dropped.
        trace: The catch that stands for a trace, such as "<1".
        units: Columns with each row's unit of catch or of effort, by which to convert.
        date: The column of dates, from which month, quarter and moon are made.
        month: A column of months, for a file without dates.
        season_start: The month in which each fishing year starts.
        moon_bins: The number of levels of the factor moon.
        latitude: With `longitude`, the position from which the factor cell is made.
        longitude: Degrees east, from -180 to 180 or from 0 to 360.
        cell_size: The side of a cell, in degrees.
        start_time: The column from which the factor start_bin is made.
        time_bin_hours: The length of a start_bin.
        sheet: The sheets of a workbook or data frames of an .rda file, or "all".
        encoding: The text's encoding.
        delimiter: "comma", "semicolon", "tab", "space" or one character.
        decimal: The decimal mark, "point" or "comma".
        date_order: "dmy", "mdy" or "ymd".
        header_row: The row of the column names, counted from 1.
        missing: Codes for a missing value, such as "-999", or "COL=999" for one column.
        rename: Rules such as "OLD=NEW", for columns that files name differently.
        fill_down: Columns in which an empty cell or a ditto mark repeats the value above.
        duplicates: Whether to "drop" or to "keep" rows that repeat another in every column.
        check: Whether to look for suspect values now. `Logbook.checked` does it later.

    >>> trips = {"Year": [2001, 2001, 2002], "cod": [4, 0, 7], "hake": [1, 2, 0]}
    >>> read_logbook(trips, species=["cod", "hake"]).catch["cod"].tolist()
    [4.0, 0.0, 7.0]
    """
    given = {key: value for key, value in locals().items() if key not in ("source", "check")}
    check_whole("--season-start", season_start, 1, 12)
    rules = CatchRules(empty_catch, trace, tuple(as_list(units)))
    columns = Columns(species, all_but, as_list(trip), species_column, catch)
    layout = columns.layout(catches is not None)
    saved = FileOptions.among(given)
    wanted = [*as_list(year or date or ["year", "date"]), *names_in(effort)]
    table = read_table(
        source, saved, wanted + (columns.trip if layout == "joined" else columns.wanted)
    )
    derived = Derived(date, latitude, longitude, cell_size, start_time, time_bin_hours, moon_bins)
    derived = _resolve(
        replace(derived, month=month, season_start=season_start), table, year, effort
    )
    if layout == "joined":
        saved = replace(saved, sheet=catches_sheet, header_row=None)
        other = read_table(catches, saved, columns.wanted, last_row(table.grid, table.remarks))
        _check_columns(rules, table, other)
        trips = None
        table, found = _join(table, other, columns, rules, derived)
    else:
        if catches_sheet is not None:
            raise InputError("--catches-sheet needs --catches, which may be the same workbook.")
        _check_columns(rules, table)
        trips, found = columns.own_catch(table, derived.used, rules)
    found = species_names.pool(found, pool, table.remarks)
    log = _assemble(table, trips, found, layout, derived, rules, given)
    log = replace(log, _files=_paths(source))._without_blanks()
    log = log.checked() if check else log
    Remarks(warnings=list(log.warnings)).emit()
    return log


def _resolve(derived: Derived, table: Table, year: str | None, effort: str | None) -> Derived:
    """Check the named columns now, and find the date if none was named."""
    year = table.year_column(year, derived.date)
    if bool(derived.latitude) != bool(derived.longitude):
        raise InputError("Grid cells need both --latitude and --longitude.")
    terms = effort_terms(table, effort)
    for name in (year, *(name for term in terms for name in term)):
        table.require(name)
    date = derived.date or (year if holds_dates(table.cells(year)) else None)
    return replace(
        derived,
        year=year,
        effort=tuple(terms),
        month=derived.month and table.find(derived.month),
        date=table.find(date) if date else "date" if table.has("date") else None,
        latitude=derived.latitude and table.find(derived.latitude),
        longitude=derived.longitude and table.find(derived.longitude),
        start_time=derived.start_time and table.find(derived.start_time),
    )


def _check_columns(rules: CatchRules, *tables: Table) -> None:
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    check_named_columns(tables[0].options, names)
    for name in rules.units:
        if not any(table.has(name) for table in tables):
            find_name(name, names)


def _join(
    sets: Table, catches: Table, columns: Columns, rules: CatchRules, derived: Derived
) -> tuple[Table, pd.DataFrame]:
    """The table of sets, which now also answers for the rows of the other, and their catches."""
    own = sets.grid.parts or (Part(sets.source, 0, sets.grid.delimiter),)
    sets.remarks.parts = own
    sets = replace(sets, grid=replace(sets.grid, parts=own))
    matched, of_row = match_sets(sets, catches, columns.trip)
    found = columns.joined_catch(matched, of_row, len(sets), rules)
    only_in_sets = [name for name in rules.units if not catches.has(name)]
    found = found.apply(lambda catch: convert(sets, catch.to_numpy(), only_in_sets, catch=True))
    for message in unit_warnings(matched, list(rules.units), columns.species_column):
        catches.remarks.warn(message, first=True)
    check_coverage(sets, derived.years(replace(sets, remarks=Remarks())), of_row)
    sets.remarks.extend(catches.remarks)
    sets.remarks.parts += catches.grid.parts
    return replace(sets, sha256=joint_hash([sets.sha256, catches.sha256])), found


def _assemble(
    table: Table,
    trips: Trips | None,
    catch: pd.DataFrame,
    layout: Layout,
    derived: Derived,
    rules: CatchRules,
    options: dict[str, Any],
) -> Logbook:
    def per_record(name: str, values: Floats) -> Floats:
        return trips.per_trip(table, name, values) if trips else values

    remarks, year, effort = table.remarks, str(derived.year), effort_label(derived.effort)
    rows = table.rows[trips.first] if trips else table.rows
    years, efforts = per_record(year, derived.years(table)), None
    if not trips:
        check_filled(table.cells(year), years)
    faults = {f"no year in {year!r}": np.isnan(years)}
    if effort:
        spent = convert(table, read_effort(table, derived.effort), rules.units, catch=False)
        efforts = per_record(effort, spent)
        faults |= _effort_faults(efforts, effort)
    totals = np.zeros(len(rows), dtype=bool)
    if layout in ("wide", "one species"):
        totals = find_subtotals(years, np.nansum(catch.to_numpy(), axis=1), efforts)
    faults = {"a total of its group, not a record": totals} | faults
    keep = drop_faulty(rows, faults | {NOT_RECORDED: catch.isna().all(axis=1).to_numpy()}, remarks)
    remarks.notes.append(
        f"Read {counted(len(table), 'row')} as {counted(len(rows), 'record')} "
        f"of {catch.shape[1]:,} species."
    )
    lost = Counter(years[~keep & ~totals & ~np.isnan(years)].astype(int).tolist())
    if emptied := set(lost) - set(pd.unique(years[keep])):
        remarks.warn(f"Every record of {name_years(emptied)} was dropped.", first=True)
    return Logbook(
        catch=catch[keep].reset_index(drop=True),
        year=years[keep].astype(np.int64),
        effort=None if efforts is None else efforts[keep],
        rows=rows[keep],
        dropped=dropped_frame(remarks.dropped),
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
        layout=layout,
        options={key: _storable(key, value) for key, value in options.items() if value is not None},
        _table=table,
        _trips=trips,
        _kept=np.flatnonzero(keep),
        _derived=derived,
        _lost=tuple(sorted(lost.items())),
    )


def _paths(source: Any) -> tuple[str, ...]:
    sources = source if isinstance(source, list | tuple) else [source]
    return tuple(str(each) if isinstance(each, str | os.PathLike) else "FILE" for each in sources)


def _storable(key: str, value: Any) -> Any:
    if key == "catches":
        return list(_paths(value))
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
        gone = bad & keep
        # Gaps in most rows, though not the first, are how a value written once looks.
        sparse = reason.startswith("no ") and gone.mean() > 0.5 and not gone[0]
        hint = "If an empty cell repeats the value above it, give --fill-down." if sparse else ""
        remarks.drop(rows[gone], reason, hint=hint)
        keep &= ~bad
    if not keep.any():
        reasons = "; ".join(reason for reason, bad in faults.items() if bad.any())
        raise InputError(f"No record can be used: {reasons}. Check the columns' names and values.")
    return keep
