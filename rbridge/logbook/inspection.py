"""An account of a file before any model: how it was read, what it holds, and what is suspect."""

import shlex
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import listing
from rbridge.logbook.checks.codes import number_warnings
from rbridge.logbook.checks.factors import link_warnings
from rbridge.logbook.checks.subject import Subject
from rbridge.logbook.reading.cells import Cells, filled
from rbridge.logbook.reading.dates import parse_dates
from rbridge.logbook.reading.options import as_list
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.table import Table
from rbridge.logbook.roles import suggests, words

_WIDTH = 100
_MOST_LEVELS = 5000
_MOST_FIXED = 30
_SPECIES_SHOWN = 20
_ROLES = (
    "trip",
    "species_column",
    "catch",
    "units",
    "month",
    "latitude",
    "longitude",
    "start_time",
)
# Keywords of read_logbook that are in its options without having been given.
_DEFAULTS = {"moon_bins": 4, "cell_size": 5, "time_bin_hours": 2, "season_start": 1}


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """What is in a logbook. Print it to see everything.

    `notes` say how the file was read, and `warnings` what is suspect. `columns` has each column's
    role, kind, number of empty cells and range. `years` has the records, effort and catch of each
    year. `command` is a standardisation to try, or empty if the file cannot be used yet.
    """

    source: str
    notes: tuple[str, ...]
    columns: pd.DataFrame
    warnings: tuple[str, ...]
    years: pd.DataFrame
    command: str

    def __repr__(self) -> str:
        sections = {
            f"How {self.source} was read": _bullets(self.notes),
            "Columns": _aligned(_shortened(self.columns)),
            "What is suspect": _bullets(self.warnings or ["Nothing was found."]),
            "Records by year": _aligned(self.years),
            "A command to try": self.command and f"  {self.command}",
        }
        return "\n\n".join(f"{title}\n{text}" for title, text in sections.items() if text)


def _bullets(lines: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(
        _WIDTH, "  - ", "    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, lines))


def _shortened(columns: pd.DataFrame) -> pd.DataFrame:
    species = columns.index[columns["role"] == "species"]
    if len(species) <= _SPECIES_SHOWN:
        return columns
    shown = columns.drop(species[_SPECIES_SHOWN:]).astype(object)
    shown.loc[species[_SPECIES_SHOWN - 1]] = [
        f"and {len(species) - _SPECIES_SHOWN + 1} more",
        "species",
        *[""] * (columns.shape[1] - 2),
    ]
    return shown


def _aligned(table: pd.DataFrame) -> str:
    """Words to the left of their columns, and numbers to the right."""
    columns = []
    for name, values in table.items():
        numeric = values.dtype.kind in "iuf"
        cells = [
            str(name),
            *(_figure(each) if values.dtype.kind == "f" else str(each) for each in values),
        ]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join(f"  {'  '.join(row)}".rstrip() for row in zip(*columns, strict=True))


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def inspect_records(
    subject: Subject,
    files: Sequence[str],
    notes: Sequence[str],
    warnings: Sequence[str],
    dropped: Mapping[int, int],
) -> Inspection:
    """Look at every column, including those that the logbook does not use."""
    roles = _roles(subject)
    table = replace(subject.table, remarks=Remarks(parts=subject.table.grid.parts))
    year = subject.year[subject.trips.of_row] if subject.trips else subject.year
    columns = describe_columns(table, roles)
    for name in columns["column"][columns["role"] == ""]:
        with suppress(InputError):  # `describe_columns` has said why
            if suggests(name, "vessel") or suggests(name, "month") or not table.holds_numbers(name):
                _check_levels(table, name, year)
            else:
                table.remarks.warnings += number_warnings(table, name, table.numbers(name))
    if subject.derived.date:
        try:
            parse_dates(table.cells(subject.derived.date), "M", table.options.date_order)
        except InputError as error:
            table.remarks.warn(f"{error} This stops only a run that uses months or days.")
    options = {key: value for key, value in subject.options.items() if _DEFAULTS.get(key) != value}
    command = ["rbridge", "standardize", *files, *arguments(options), *_model(subject, columns)]
    return Inspection(
        table.source,
        tuple(notes),
        columns,
        tuple(dict.fromkeys([*warnings, *table.remarks.warnings])),
        _by_year(subject, dropped),
        shlex.join([*command, "--out", "results"]),
    )


def _check_levels(table: Table, name: str, year: np.ndarray) -> None:
    if table.cells(name).text().nunique() <= _MOST_LEVELS:
        labels = table.labels(name)
        if any(suggests(name, role) for role in ("vessel", "month")) or words(name) & {
            "gear",
            "area",
        }:
            table.remarks.warnings += link_warnings(name, labels, year)


def _roles(subject: Subject) -> dict[str, str]:
    table, derived = subject.table, subject.derived
    roles = dict.fromkeys(derived.effort_columns, "effort")
    for role in _ROLES:
        for name in filter(table.has, as_list(subject.options.get(role))):
            roles[table.find(name)] = role.replace("species_column", "species name").replace(
                "_", " "
            )
    if not subject.options.get("species_column") and not subject.options.get("catches"):
        roles |= dict.fromkeys(subject.catch.columns, "species")
    return roles | {
        str(derived.date): "date",
        table.year_column(derived.year, derived.date): "year",
    }


def describe_columns(table: Table, roles: Mapping[str, str]) -> pd.DataFrame:
    """Each column's role, kind, number of empty cells, and range or commonest values."""
    rows = []
    for name in dict.fromkeys(table.names):
        try:
            kind, empty, values = _describe(table, table.cells(name), name in roles)
        except InputError as error:
            kind, empty, values = "unreadable", 0, ""
            table.remarks.warn(f"{error} This stops only a run that uses the column.")
        rows.append((name, roles.get(name, ""), kind, empty, values))
    return pd.DataFrame(rows, columns=["column", "role", "kind", "empty", "values"])


def _describe(table: Table, cells: Cells, used: bool) -> tuple[str, int, str]:
    if table.holds_numbers(cells.name):
        try:
            # The reading has said all there is to say of a column that it uses.
            values = (replace(table, remarks=Remarks()) if used else table).numbers(cells.name)
        except InputError as error:
            if not used:
                table.remarks.warn(f"{error} This stops only a run that takes it as numbers.")
        else:
            known = values[~np.isnan(values)]
            if not len(known):
                return "empty", len(values), ""
            return "numbers", len(values) - len(known), f"{known.min():.8g} to {known.max():.8g}"
    text = cells.text()
    counts = text[filled(text)].value_counts()
    examples = textwrap.shorten(listing(counts.index, 2), 60, placeholder=" ...")
    kind = "dates" if cells.values.dtype.kind == "M" else "text"
    return kind, int((~filled(text)).sum()), examples


def _by_year(subject: Subject, dropped: Mapping[int, int]) -> pd.DataFrame:
    effort = np.ones(len(subject.year)) if subject.effort is None else subject.effort
    frame = pd.DataFrame({"effort": effort, "catch": subject.total, "none": subject.total == 0})
    groups = frame.groupby(subject.year)
    sums = groups.sum()
    years = pd.DataFrame(
        {
            "records": groups.size(),
            "dropped": pd.Series(dropped, dtype=np.int64),
            "without_catch": sums["none"],
            "median_effort": groups["effort"].median(),
            "catch": sums["catch"],
            "cpue": sums["catch"] / sums["effort"],
        }
    )
    counts = ["records", "dropped", "without_catch"]
    years[counts] = years[counts].fillna(0).astype(np.int64)
    years = years.drop(columns=["median_effort"] if subject.effort is None else [])
    return years.rename_axis("year").reset_index()


def arguments(options: Mapping[str, Any]) -> list[str]:
    """Keywords of `read_logbook` as the command line's options."""
    found = []
    for key, value in options.items():
        values = as_list(value)
        if key in ("species", "all_but") and not isinstance(value, str):
            quoted = ['"{}"'.format(n.replace('"', '""')) if {*n} & {*',"'} else n for n in values]
            values = [",".join(quoted)]
        for each in values:
            found += [f"--{key.replace('_', '-')}", each]
    return found


def _model(subject: Subject, columns: pd.DataFrame) -> list[str]:
    """Terms for the first column of vessels and of months, if each links the years well."""
    table = replace(subject.table, remarks=Remarks())
    year = subject.year[subject.trips.of_row] if subject.trips else subject.year
    free = columns["column"][(columns["role"] == "") & (columns["empty"] == 0)]
    terms = []
    for role in ("vessel", "month"):
        for name in [name for name in free if suggests(name, role)][:1]:
            with suppress(InputError):
                labels = table.labels(name)
                if subject.trips:
                    subject.trips.per_trip(table, name, labels.codes.astype(np.float64))
                levels = len(labels.categories)
                lasting = pd.Series(year).groupby(labels.codes).nunique().max() > 1
                if (
                    1 < levels <= len(subject.year) / 5
                    and lasting
                    and not link_warnings(name, labels, year)
                ):
                    terms += ["--factor" if levels <= _MOST_FIXED else "--random", name]
    return terms
