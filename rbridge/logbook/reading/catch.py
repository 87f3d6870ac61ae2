"""The catch of each record and species, from any of the three layouts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, find_name, first_rows, fold, listing
from rbridge.logbook.reading import options
from rbridge.logbook.reading.cells import Floats, matching
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.trips import Trips

_ALL_SPECIES = r"(?i:(grand |sub-?)?totals?( catch)?|all( species)?|sum)"


def read_catch(table: Table, name: str, empty_catch: str | None) -> Floats:
    """One column of catches; NaN where the record is to be dropped for an empty cell."""
    values, cells = table.numbers(name), table.cells(name)
    for bad, problem in ((np.isinf(values), "infinite catch"), (values < 0, "negative catch")):
        if bad.any():
            remedy = "Correct it, or name a code for missing values with --missing."
            raise cells.error(bad, problem, remedy)
    empty = np.isnan(values)
    if not empty.any() or empty_catch == "drop":
        return values
    if empty_catch is None:
        raise cells.error(
            empty,
            "empty cells",
            "They may mean no catch or no record: give --empty-catch zero or --empty-catch drop.",
        )
    table.remarks.notes.append(f"Took {counted(empty.sum(), 'empty cell')} in {name!r} as zero.")
    return np.where(empty, 0.0, values)


def wide_catch(table: Table, species: Sequence[str], empty_catch: str | None) -> pd.DataFrame:
    """One column per species."""
    catch = pd.DataFrame({name: read_catch(table, name, empty_catch) for name in species})
    _warn_of_totals(table, catch)
    return catch


def long_catch(
    table: Table,
    trips: Trips,
    species_column: str,
    catch_column: str,
    chosen: Sequence[str],
    empty_catch: str | None,
) -> pd.DataFrame:
    """One row per trip and species, where an absent row is a zero and repeated rows add up."""
    species = table.labels(species_column, fold)
    names = species.categories.tolist()
    kept = distinct([find_name(name, names, "species") for name in chosen]) or names
    if not kept:
        raise InputError(f"Column {species_column!r} names no species. Check --species-column.")
    _check_size(len(trips.first), len(kept), species_column)
    if len(kept) < len(names):
        table.remarks.notes.append(f"Left out {listing(sorted(set(names) - set(kept)), 20)}.")
    _check_unnamed(table, species_column, catch_column, species.codes < 0)
    column = species.set_categories(kept).codes
    used = column >= 0
    values = read_catch(table.take(used), catch_column, empty_catch)
    cell = trips.of_row[used] * len(kept) + column[used]
    repeated = pd.Series(cell).duplicated().to_numpy()
    if repeated.any():
        table.remarks.warn(
            f"Added {counted(repeated.sum(), 'row')} to an earlier row of the same trip and "
            f"species ({first_rows(table.rows[used][repeated])})."
        )
    sums = np.bincount(cell, values, len(trips.first) * len(kept)).reshape(-1, len(kept))
    catch = pd.DataFrame(sums, columns=kept, copy=False)
    _warn_of_totals(table, catch)
    return catch


def distinct(species: list[str]) -> list[str]:
    """Refuse a species that is given twice, which would count twice in the composition."""
    twice = sorted({name for name in species if species.count(name) > 1})
    if twice:
        raise InputError(f"--species has {listing(twice)} more than once. Give each once.")
    return species


def _check_size(trips: int, species: int, column: str) -> None:
    if species > options.MAX_COLUMNS or trips * species > options.MAX_CELLS:
        raise InputError(
            f"Column {column!r} has {species:,} species for {trips:,} trips; the limits are "
            f"{options.MAX_COLUMNS:,} species and {options.MAX_CELLS:,} trips times species. "
            "Check --species-column, or choose some with --species."
        )


def _check_unnamed(table: Table, species: str, catch: str, unnamed: np.ndarray) -> None:
    """A row without a species stands for a trip that caught nothing, so it can have no catch."""
    if not unnamed.any():
        return
    rest = table.take(unnamed)
    caught = np.nan_to_num(rest.numbers(catch)) != 0
    if caught.any():
        raise rest.cells(species).error(caught, "catch without a species", "Name the species.")
    table.remarks.notes.append(f"Took {counted(len(rest), 'row')} without a species as no catch.")


def _warn_of_totals(table: Table, catch: pd.DataFrame) -> None:
    names = pd.Series(catch.columns, dtype="string")
    totals = names[matching(names, _ALL_SPECIES)].tolist()
    if totals and len(names) > 1:
        table.remarks.warn(
            f"{listing(totals)} was taken as a species. If it adds up the others it distorts "
            "the catch composition: list the real species in --species."
        )
