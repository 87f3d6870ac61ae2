"""The catch of each record and species, from any of the layouts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.core.names import counted, fold, listing
from rbridge.logbook.reading import options
from rbridge.logbook.reading.cells import Floats, Integers, Mask, as_text, filled, matching
from rbridge.logbook.reading.mending import repeats
from rbridge.logbook.reading.options import Names
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.species import choose
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.units import convert

ALL_SPECIES = r"(?i:(grand |sub-?)?totals?([ _](catch|kg|weight))?|all( species)?|sum)"
TRACE = r"[<≤] ?\d*[.,]?\d+|(?i:tr\.?|traces?)|\+"


@dataclass(frozen=True)
class CatchRules:
    """What an empty cell and a trace mean, and the columns that hold units."""

    empty: str | None = None
    trace: float | None = None
    units: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("--empty-catch", self.empty, (None, "zero", "drop"))
        trace = 0 if self.trace is None else self.trace
        if not isinstance(trace, int | float) or not 0 <= trace < np.inf:
            raise InputError(f"--trace must be a number from 0 up, not {trace!r}.")


def read_catch(table: Table, name: str, rules: CatchRules) -> Floats:
    """One column of catches; NaN where the catch was not recorded."""
    values, cells = _amounts(table, name, rules.trace), table.cells(name)
    for bad, problem in ((np.isinf(values), "infinite catch"), (values < 0, "negative catch")):
        if bad.any():
            remedy = "Correct it, or name a code for missing values with --missing."
            raise cells.error(bad, problem, remedy, missing=[f"{values[bad][0]:.15g}"])
    values = convert(table, values, rules.units, catch=True)
    empty = np.isnan(values)
    if empty.any():
        empty &= cells.blank()
    if not empty.any() or rules.empty == "drop":
        return values
    if rules.empty is None:
        raise cells.error(
            empty,
            "empty cells",
            "They may mean no catch or no record: give --empty-catch zero or --empty-catch drop.",
            empty_catch="drop"
            if (values == 0).any() or filled(as_text(cells.values))[empty].any()
            else "zero",
        )
    table.remarks.notes.append(f"Took {counted(empty.sum(), 'empty cell')} in {name!r} as zero.")
    return np.where(empty, 0.0, values)


def _amounts(table: Table, name: str, trace: float | None) -> Floats:
    try:
        return table.numbers(name)
    except InputError:
        traces = matching(table.cells(name).text(), TRACE)
        if not traces.any():
            raise
    if trace is None:
        remedy = "Give the catch that stands for a trace, as in --trace 0.5."
        raise table.cells(name).error(traces, "values that are not numbers", remedy, trace=0.5)
    values = np.full(len(table), float(trace))
    values[~traces] = table.take(~traces).numbers(name)
    table.remarks.notes.append(f"Took {counted(traces.sum(), 'trace')} in {name!r} as {trace:g}.")
    return values


def wide_catch(table: Table, species: Sequence[str], rules: CatchRules) -> pd.DataFrame:
    """One column per species. What is said of several of them is said once."""
    own = {name: replace(table, remarks=Remarks(parts=table.remarks.parts)) for name in species}
    catch = pd.DataFrame({name: read_catch(own[name], name, rules) for name in species})
    table.remarks.notes += _folded({name: each.remarks.notes for name, each in own.items()})
    for message in _folded({name: each.remarks.warnings for name, each in own.items()}):
        table.remarks.warn(message, first=True)
    _warn_of_totals(table, catch)
    return catch


def _folded(messages: dict[str, list[str]]) -> list[str]:
    """Messages that differ only in the species and the figures, as one."""
    groups: dict[str, dict[str, str]] = {}
    for name, texts in messages.items():
        for text in texts:
            form = re.sub(r"\(rows? .*?\)|[\d.,]|s\b", "", text.replace(repr(name), ""))
            groups.setdefault(form, {})[name] = text
    folded = []
    for group in groups.values():
        (_, text), *others = group.items()
        names = [name for name, other in others if other != text]
        folded.append(f"{text} Likewise in {listing(names)}." if names else text)
    return folded


def long_catch(
    table: Table,
    of_row: Integers,
    records: int,
    columns: tuple[str, str],
    species: tuple[Names, Names],
    rules: CatchRules,
) -> pd.DataFrame:
    """One row per record and species, where an absent row is a zero and repeated rows add up.

    `columns` are those of the species and the catch, and `species` those to keep and to omit.
    """
    species_column, catch_column = columns
    labels = table.labels(species_column, fold)
    names = labels.categories.tolist()
    kept = choose(*species, names, "species")
    if not kept:
        raise InputError(f"Column {species_column!r} names no species. Check --species-column.")
    _check_size(records, len(kept), species_column)
    if len(kept) < len(names):
        table.remarks.notes.append(f"Left out {listing(sorted(set(names) - set(kept)), 20)}.")
    _check_unnamed(table, species_column, catch_column, labels.codes < 0)
    column = labels.set_categories(kept).codes
    used = table.take(column >= 0)
    cell = (of_row * len(kept) + column)[column >= 0]
    sums = add_up(used, cell, read_catch(used, catch_column, rules), records * len(kept))
    catch = pd.DataFrame(sums.reshape(-1, len(kept)), columns=kept, copy=False)
    _warn_of_totals(table, catch)
    return catch


def add_up(table: Table, cell: Integers, values: Floats, cells: int) -> Floats:
    """The sum of the rows' values in each cell, with a warning where a cell has several rows."""
    shared = np.bincount(cell, minlength=cells)[cell] > 1
    if shared.any():
        rest = table.take(shared)
        later = pd.Series(cell[shared]).duplicated().to_numpy()
        copies = 0 if table.options.duplicates else int(repeats(rest.grid).sum())
        doubt = (
            f" Of those, {copies:,} repeat a row in every column: if they were entered twice, "
            "give --duplicates drop."
        )
        table.remarks.warn(
            f"Added {counted(later.sum(), 'row')} to an earlier row of the same trip and "
            f"species ({table.where(rest.rows[later])}).{doubt if copies else ''}",
            first=copies > 0,
        )
    return np.asarray(np.bincount(cell, values, cells), dtype=np.float64)


def _check_size(trips: int, species: int, column: str) -> None:
    if species > options.MAX_COLUMNS or trips * species > options.MAX_CELLS:
        raise InputError(
            f"Column {column!r} has {species:,} species for {trips:,} trips; the limits are "
            f"{options.MAX_COLUMNS:,} species and {options.MAX_CELLS:,} trips times species. "
            "Check --species-column, or choose some with --species."
        )


def _check_unnamed(table: Table, species: str, catch: str, unnamed: Mask) -> None:
    """A row without a species stands for a trip that caught nothing, so it can have no catch."""
    if not unnamed.any():
        return
    rest = table.take(unnamed)
    caught = np.nan_to_num(rest.numbers(catch)) != 0
    if caught.any():
        remedy = "Name the species, or give --fill-down if it is the one above."
        raise rest.cells(species).error(caught, "catch without a species", remedy)
    table.remarks.notes.append(f"Took {counted(len(rest), 'row')} without a species as no catch.")


def _warn_of_totals(table: Table, catch: pd.DataFrame) -> None:
    names = pd.Series(catch.columns, dtype="string")
    totals = names[matching(names, ALL_SPECIES)].tolist()
    if totals and len(names) > 1:
        table.remarks.warn(
            f"{listing(totals)} was taken as a species. If it adds up the others it distorts "
            "the catch composition: leave it out with --all-but.",
            first=True,
        )
