"""Inspecting a file of which little or nothing is known, by guessing what its columns are."""

import re
import shlex
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError, RBridgeWarning
from rbridge.core.names import fold, matches
from rbridge.logbook.inspection import Inspection, arguments, describe_columns
from rbridge.logbook.reading.catch import ALL_SPECIES
from rbridge.logbook.reading.cells import Unsettled, filled, matching
from rbridge.logbook.reading.effort import effort_terms, read_effort
from rbridge.logbook.reading.mending import row_codes
from rbridge.logbook.reading.options import FileOptions, as_list
from rbridge.logbook.reading.periods import parse_periods
from rbridge.logbook.reading.records import as_logbook
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.table import Table, read_table
from rbridge.logbook.roles import WORDS, effort_columns, is_covariate, is_rate, suggests, words

_TRIES = 12
_SAMPLE = 20_000
_WANTED = [*WORDS["year"].split(), *WORDS["date"].split()]


def inspect_file(source: Any, given: Mapping[str, Any]) -> Inspection:
    """Inspect a file under the keywords of `read_logbook`, guessing those that are left out.

    An error that an option would settle is reported, and the option is tried to see what follows.
    """
    options, stops = dict(given), []
    table: Table | None = None
    for _ in range(_TRIES):
        try:
            table = _open(source, options, options.get("sheet"))
            guessed = _guess(table, options)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RBridgeWarning)
                found = as_logbook(source, {"catch": None, **guessed, **options}).inspect()
        except InputError as error:
            tried = _tried(options, error.options) if isinstance(error, Unsettled) else options
            if tried != options and isinstance(error, Unsettled):
                assumed = shlex.join(arguments(error.options))
                stops.append(f"{error} To go on, this inspection assumed {assumed}: check that.")
                options = tried
                continue
            if table is None:
                raise
            stops.insert(0, f"The file cannot be standardised yet. {error}")
            break
        told = [f"Guessed from the columns: {shlex.join(arguments(guessed))}."] * bool(guessed)
        return replace(found, notes=(*found.notes, *told), warnings=(*stops, *found.warnings))
    if table is None:
        raise InputError(stops[0])
    columns = describe_columns(table, {})
    told = [*stops, *table.remarks.warnings]
    return Inspection(table.source, (*table.remarks.notes,), columns, (*told,), pd.DataFrame(), "")


def _tried(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    tried = {**more, **options}
    for key, value in more.items():
        if isinstance(value, list):
            tried[key] = list(dict.fromkeys([*as_list(options.get(key)), *value]))
    return {key: value for key, value in tried.items() if key in options or value != []}


def _open(
    source: Any, options: Mapping[str, Any], sheet: Any, wanted: Sequence[str] = _WANTED
) -> Table:
    keys = ("year", "date", "effort", "catch", "species_column", "trip")
    named = [name for key in keys for name in as_list(options.get(key))]
    return read_table(source, FileOptions.among({**options, "sheet": sheet}), [*wanted, *named])


def _guess(table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that the user left out and that the columns suggest."""
    quiet = replace(table, remarks=Remarks())
    guessed: dict[str, Any] = {}
    if not (given.get("year") or given.get("date") or table.has("year") or table.has("date")):
        guessed["year"] = next(iter(_year_columns(quiet)), None)
    options = {**guessed, **given}
    if not any(given.get(key) for key in ("species", "all_but")):
        used = [name for term in effort_terms(table, given.get("effort")) for name in term]
        used += [name for key in ("year", "date") for name in as_list(options.get(key))]
        guessed |= _layout(quiet, given, used)
    options = {**guessed, **given}
    if not given.get("effort") and not is_rate(str(options.get("catch", ""))):
        guessed["effort"] = next(iter(_effort_columns(quiet)), None)
    return {key: value for key, value in guessed.items() if value and key not in given}


def _year_columns(table: Table) -> list[str]:
    """Columns that can be read as years, those named so first."""
    sample = table.take(np.arange(len(table)) < _SAMPLE)
    named = [name for role in ("year", "date") for name in table.names if suggests(name, role)]
    found = []
    for name in table.names if not named else ():
        with suppress(InputError):
            years = sample.years(name)
            if np.fmin.reduce(years) >= 1950 and np.fmax.reduce(years) <= 2100:
                found.append(name)
    return named or found


def _effort_columns(table: Table) -> list[str]:
    found = []
    for name in effort_columns(table.names):
        try:
            if np.mean(read_effort(table, [(name,)]) > 0) > 0.3:
                found.append(name)
        except Unsettled:
            found.append(name)
        except InputError:
            found += [name] * _holds_numbers(table, name)
    return found


def _holds_numbers(table: Table, name: str) -> bool:
    try:
        return table.holds_numbers(name)
    except InputError:
        return False


def _layout(sets: Table, given: Mapping[str, Any], used: Sequence[str]) -> dict[str, Any]:
    table, found = sets, dict[str, Any]()
    if given.get("catches"):
        wanted = [*WORDS["species"].split(), *WORDS["catch"].split()]
        table = _open(given["catches"], given, given.get("catches_sheet"), wanted)
        shared = [name for name in table.names if sets.has(name)]
        found["trip"] = given.get("trip") or _key(sets, shared, [])
        used = [*used, *shared]
    amounts = [
        name
        for name in table.names
        if not matches(name, used) and not is_covariate(name) and _is_amount(table, name)
    ]
    names = [name for name in table.names if _names_species(table, name)]
    if given.get("species_column") or (
        names and not (given.get("catch") and "trip" not in {**given, **found})
    ):
        column = given.get("species_column") or names[0]
        order = WORDS["catch"].split()
        catches = [n for word in order for n in amounts if word in words(n)]
        catch = given.get("catch") or next(iter(catches or amounts), None)
        others = [
            n for n in table.names if not matches(n, [column, str(catch)]) and n not in amounts
        ]
        key = found.get("trip") or given.get("trip") or _key(table, others, [column])
        return {"trip": key, "species_column": column, "catch": catch}
    if given.get("catch") or not amounts:
        return found
    labelled = [name for name in amounts if words(name) & {"catch", "cpue"}]
    if len(amounts) == 1 or len(labelled) == 1:
        return found | {"catch": (labelled or amounts)[0]}
    return found | {"species": _as_ranges(amounts, table.names)}


def _is_amount(table: Table, name: str) -> bool:
    """Whether a column could be catches: numbers that are not negative, and no row numbers."""
    if not _holds_numbers(table, name) or matching(pd.Series([name]), ALL_SPECIES)[0]:
        return False
    if parse_periods(table.cells(name)):
        return False
    try:
        values = table.numbers(name)
    except InputError:
        return True
    values = values[~np.isnan(values)]
    counts_rows = len(values) > 5 and (np.diff(values) == 1).all()
    return len(np.unique(values[values < 0])) <= 1 and bool((values > 0).any()) and not counts_rows


def _names_species(table: Table, name: str) -> bool:
    """A column of names or codes, as against the catches of "Caranx sp."."""
    rest = words(name) - {*WORDS["species"].split(), "name", "code", "id", "common", "scientific"}
    if rest or not (suggests(name, "species") or fold(name) in ("commonname", "scientificname")):
        return False
    return not re.search(r"\d", name)


def _key(table: Table, names: Sequence[str], within: Sequence[str]) -> list[str]:
    """The column that tells most records apart, with those `within` it; failing one, several."""
    if not names:
        return []

    def distinct(columns: Sequence[str]) -> int:
        cells = [table.cells(name).values for name in (*columns, *within)]
        return int(row_codes(cells).max()) + 1

    named = [name for name in names if suggests(name, "trip")]
    best = max(named or names, key=lambda name: distinct([name]))
    if distinct([best]) >= 0.9 * len(table):
        return [best]
    key = [best]
    for name in names:
        if distinct([*key, name]) > distinct(key) and filled(table.cells(name).text()).all():
            key.append(name)
    return key


def _as_ranges(chosen: Sequence[str], names: Sequence[str]) -> list[str]:
    """Names, with each long run of neighbouring columns as FIRST:LAST."""
    found = []
    for taken, group in groupby(names, key=lambda name: name in chosen):
        run = list(group) if taken else []
        plain = not any(":" in name for name in run)
        found += [f"{run[0]}:{run[-1]}"] if len(run) > 4 and plain else run
    return found
