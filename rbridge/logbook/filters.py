"""Choosing the records of an analysis: conditions on columns, and a core fleet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_whole
from rbridge.core.errors import InputError
from rbridge.core.names import counted, fold, listing, matches, quoted
from rbridge.core.stored import stored
from rbridge.logbook.expressions import Evaluator, Kind, read_expression
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.reading.cells import Floats, Mask
from rbridge.logbook.selection import name_years
from rbridge.model.formula import columns

CORE_YEARS, CORE_TRIPS = 3, 5


class Source(Protocol):
    """Records whose columns can be read by name, as a Logbook's can."""

    def __len__(self) -> int: ...

    def covariate(self, name: str, kind: Kind) -> "pd.Series[Any]": ...

    def holds_numbers(self, name: str) -> bool: ...


@dataclass(frozen=True)
class CoreFleet:
    """The vessels that have at least `trips` records a year in at least `years` years."""

    column: str
    years: int = CORE_YEARS
    trips: int = CORE_TRIPS

    def __post_init__(self) -> None:
        check_whole("--core-years", self.years, 1)
        check_whole("--core-trips", self.trips, 1)


@stored("logbook/filtered")
@dataclass(frozen=True)
class Filtered:
    """How many records one filter removed, and how many it left."""

    rule: str
    removed: int
    left: int


def apply_filters(
    log: Logbook, keep: Sequence[str], core: CoreFleet | None = None
) -> tuple[Logbook, tuple[Filtered, ...], tuple[str, ...]]:
    """The logbook after each condition in turn and then the core fleet; an account; warnings."""
    account, warnings = [], []
    for text in keep:
        before, rule = log, f"--keep {text}"
        met, unknown, notes = _condition(log, text)
        log = log.drop(unknown, f"no value to test for {rule}")
        log = log.drop(~met[~unknown], f"removed by {rule}")
        account.append(Filtered(rule, len(before) - len(log), len(log)))
        warnings += notes
        if unknown.any():
            warnings.append(
                f"Left out {counted(int(unknown.sum()), 'record')} with no value to test for "
                f"{rule}. To keep them, add '| is.na(COLUMN)' to the condition."
            )
        names = columns(read_expression(text, "--keep"))
        if not any(is_year(log, name) for name in names):
            warnings += _lost_years(before, log, rule)
        if caught := [each for name in names for each in matches(name, log.species)]:
            warnings.append(
                f"{rule} chooses records by their catch of {listing(caught)}, which biases an "
                "index of that species."
            )
    if core is not None:
        before = log
        log, rule = _core_fleet(log, core)
        account.append(Filtered(rule, len(before) - len(log), len(log)))
        warnings += _lost_years(before, log, "--core-fleet")
    return log, tuple(account), tuple(dict.fromkeys(warnings))


def keep_mask(source: Source, text: str) -> Mask:
    """Which records meet a condition. One that lacks a value to test does not."""
    return _condition(source, text)[0]


def is_year(log: Logbook, name: str) -> bool:
    """Whether a name in an expression means the year of the index."""
    return fold(name) in ("year", fold(str(log.options.get("year", "year"))))


def _condition(source: Source, text: str) -> tuple[Mask, Mask, list[str]]:
    """The records that meet it, those that cannot be tested, and warnings."""
    warnings: list[str] = []

    def read(name: str, kind: Kind | None) -> Floats | pd.Categorical:
        if isinstance(source, Logbook):
            if is_year(source, name):
                return source.year.astype(np.float64)
            if found := matches(name, source.species):
                return source.catch[found[0]].to_numpy(dtype=np.float64)
        kind = kind or ("number" if source.holds_numbers(name) else "factor")
        values = source.covariate(name, kind)
        return pd.Categorical(values) if kind == "factor" else values.to_numpy(dtype=np.float64)

    evaluator = Evaluator(read, len(source))
    truth = evaluator.truth(read_expression(text, "--keep"))
    met, unknown = truth.to_numpy(dtype=bool, na_value=False), np.asarray(truth.isna())
    if evaluator.unknown:
        warnings.append(f"No record has {listing(evaluator.unknown)}, which --keep {text} names.")
    if not met.any():
        raise InputError(
            f"--keep {text} leaves none of the {counted(len(source), 'record')} that reach it. "
            f"{''.join(f'{each} ' for each in warnings)}Check its values and their units."
        )
    return met, unknown, warnings


def _core_fleet(log: Logbook, core: CoreFleet) -> tuple[Logbook, str]:
    vessel = log.covariate(core.column, "factor")
    name, fleet = quoted(vessel.name), vessel.cat.codes.to_numpy()
    trips = pd.Series(log.year[fleet >= 0]).groupby(fleet[fleet >= 0]).value_counts()
    years = (trips >= core.trips).groupby(level=0).sum()
    members = years.index[years >= core.years]
    rule = f"at least {counted(core.trips, 'trip')} in each of {counted(core.years, 'year')}"
    if members.empty:
        raise InputError(
            f"--core-fleet leaves no record: no level of {name} has {rule}. Lower --core-trips "
            "or --core-years."
        )
    log = log.drop(fleet < 0, f"no value of {name} for --core-fleet")
    log = log.drop(~np.isin(fleet[fleet >= 0], members), f"outside the core fleet ({rule})")
    return log, f"--core-fleet {vessel.name}: {len(members):,} of {len(years):,} have {rule}"


def _lost_years(before: Logbook, after: Logbook, rule: str) -> list[str]:
    lost = np.setdiff1d(before.year, after.year)
    told = f"{rule} leaves no record in {name_years(lost)}: the index has no row there."
    return [told] if len(lost) else []
