"""Changes of unit: a sudden step in effort or in catch rates, or a column of units that varies."""

import re
import shlex

import numpy as np
import pandas as pd

from rbridge.core.names import fold, listing, matches
from rbridge.logbook.checks.subject import Finding, Subject, folded
from rbridge.logbook.reading.cells import Floats, as_text, is_typed
from rbridge.logbook.reading.options import as_list
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.units import unit_of

_EFFORT_STEP = np.log(5)
_RATE_STEP = np.log(20)
# Pounds are 2.2 times kilograms, which one species can do by itself but hardly all at once.
_COMMON_STEP = np.log(1.8)
_LEAST_SPECIES = 4
_LEAST_RECORDS = 5
_STANDARD_ERRORS = 5
_SAMPLE = 50_000
_FEW = 2000
_MOST_UNITS = 10
_UNIT_NAME = re.compile(r"(catch|weight|effort|landings?)?(units?|uom|unit[eé]|unidad|einheit)")
_REMEDY = (
    "If the unit changed, convert the values, or give each row's unit in a column and name that "
    "with --units."
)


def check_steps(subject: Subject) -> list[Finding]:
    """Steps from one year to the next that are the size of a change of unit."""
    years = subject.years[1]
    if len(years) < 2:
        return []
    if subject.effort is not None:
        step = _steps(subject, subject.effort, _EFFORT_STEP)
        # Longer sets bring larger catches, and a new unit does not.
        if step.any():
            step *= _steps(subject, subject.rate(subject.total), _EFFORT_STEP / 2) * step < 0
        if step.any():
            what = f"The usual effort in {subject.effort_name!r}"
            return [_finding(what, step, years, " while catches do not follow")]
    rates = {
        name: _steps(subject, subject.rate(subject.caught(name)), _COMMON_STEP)
        for name in subject.species
    }
    table = np.array(list(rates.values()))
    together = (table > 0).all(axis=0) | (table < 0).all(axis=0)
    if len(rates) >= _LEAST_SPECIES and together.any():
        step = np.median(table, axis=0) * together
        return [_finding("The usual catch rate of every species", step, years)]
    large = {name: step * (abs(step) >= _RATE_STEP) for name, step in rates.items()}
    return folded(
        {
            name: _finding(f"The usual catch rate of {name!r}", step, years)
            for name, step in large.items()
            if step.any()
        }
    )


def _steps(subject: Subject, values: Floats, least: float) -> Floats:
    """The yearly changes in the median log of positive values; zero unless large and sure."""
    positive = np.flatnonzero(values > 0)
    positive = positive[:: len(positive) // _SAMPLE + 1]
    codes, size = subject.years[0][positive], len(subject.years[1])
    logs = pd.Series(np.log(values[positive]))
    middle = logs.groupby(codes).median().reindex(range(size)).to_numpy()
    counts = np.bincount(codes, minlength=size)
    step = np.diff(np.where(counts >= _LEAST_RECORDS, middle, np.nan))
    if not (abs(step) >= least).any():
        return np.zeros(size - 1)
    # The standard error of a median is 1.25 SD / sqrt(n), and an SD is 1.48 median deviations.
    error = 1.86 * np.median(abs(logs - middle[codes])) / np.sqrt(counts.clip(1))
    sure = abs(step) >= np.maximum(least, _STANDARD_ERRORS * np.hypot(error[1:], error[:-1]))
    return np.where(sure, step, 0)


def _finding(what: str, step: Floats, years: np.ndarray, aside: str = "") -> Finding:
    at = int(np.argmax(abs(step)))
    size = np.exp(abs(step[at]))
    others = [str(year) for year in years[1:][step != 0] if year != years[at + 1]]
    again = f" There is also a step into {', '.join(others[:5])}." if others else ""
    return Finding(
        f"{what} {'rises' if step[at] > 0 else 'falls'} {size:,.{int(size < 10)}f}-fold from "
        f"{years[at]} to {years[at + 1]}{aside}, which moves the index by about as much.{again} "
        f"{_REMEDY}",
        float(abs(step[at])),
    )


def check_unit_columns(subject: Subject) -> list[Finding]:
    """A column of units that has more than one."""
    species = subject.options.get("species_column")
    return [
        *map(Finding, unit_warnings(subject.table, as_list(subject.options.get("units")), species))
    ]


def unit_warnings(table: Table, converted: list[str], species: str | None = None) -> list[str]:
    """Warnings about columns of units that vary, within a species if a column names those."""
    warnings = []
    for name, (_, column) in zip(table.grid.names, table.grid.body.items(), strict=True):
        if is_typed(column) or matches(name, converted) or not _holds_units(name, column):
            continue
        codes, labels = pd.factorize(as_text(column))
        sizes = pd.Series([str(unit_of(each) or fold(each)) if each else None for each in labels])
        units = pd.Series(pd.factorize(sizes)[0][codes]).where(lambda code: code >= 0)
        within = species and table.has(species)
        groups = pd.factorize(table.cells(str(species)).text())[0] if within else codes * 0
        if units.groupby(groups).nunique().max() > 1:
            rarer = (units.notna() & (units != units.mode()[0])).to_numpy()
            known = [unit for each in labels if (unit := unit_of(each))]
            apart = max(size for _, size in known) / min(size for _, size in known) if known else 1
            effect = f", so the index may be out by a factor of {apart:,.4g}" if apart > 1 else ""
            warnings.append(
                f"Column {name!r} has more than one unit, {listing(filter(None, labels))} (the "
                f"less common in {table.where(table.rows[rarer])}), but all amounts were taken as "
                f"they stand{effect}. To convert the catch or the effort, give --units "
                f"{shlex.quote(name)}."
            )
    return warnings


def _holds_units(name: str, column: pd.Series) -> bool:
    distinct = as_text(column.iloc[:: len(column) // _FEW + 1]).unique()
    labels = [each for each in distinct if each] if len(distinct) <= _MOST_UNITS else []
    if not labels:
        return False
    known = [each for each in labels if unit_of(each)]
    if _UNIT_NAME.fullmatch(fold(name)):
        return bool(known) or fold(name).startswith(("catch", "weight", "effort"))
    # Single letters are as likely to be sexes or gears.
    return len(known) == len(labels) and any(len(each) > 1 for each in known) and _one_kind(known)


def _one_kind(labels: list[str]) -> bool:
    return len({unit[0] for each in labels if (unit := unit_of(each))}) == 1
