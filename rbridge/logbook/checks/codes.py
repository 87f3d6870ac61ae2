"""Numbers such as 9999 and -999 that stand for "not recorded"."""

import shlex
from contextlib import suppress

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted
from rbridge.logbook.checks.subject import Finding, Subject, folded
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.logbook.reading.table import Table

_NINES = [10.0**digits - last for digits in range(2, 9) for last in (1, 0.1, 0.01)]
_HIGH = np.round([*_NINES, 888, 8888, 88888, 998, 9998, 32767, 65535], 2)
_CODES = np.r_[_HIGH, -_HIGH, -32768, -9, -9.9, -9.99, -1]
_LEAST = 5
_NEAR = 1.3


def likely_codes(values: Floats) -> list[float]:
    """The usual codes that lie far outside the other values, or are far commoner than them."""
    extreme = pd.Series(values[(values >= 99) | (values <= -1)])
    present = extreme[extreme.isin(_CODES)].value_counts().sort_index()
    if present.empty:
        return []
    others = values[np.isfinite(values) & ~np.isin(values, present.index)]
    if len(others) < _LEAST:
        return []
    lowest, largest = others.min(), max(others.max(), -others.min())

    def stands_out(code: float, count: int) -> bool:
        if code < 0 <= lowest:
            return bool(code < -1 or lowest >= 1)
        # A lone 99 at the top of a heavy tail is no surprise, so it has to lie further out.
        margin = 4 if abs(code) < 100 and count == 1 else 1.5
        if abs(code) >= margin * largest and abs(code) > 10:
            return True
        if abs(code) < 99 or count < _LEAST:
            return False
        ends = sorted((code / _NEAR, code * _NEAR))
        near = pd.Series(others[(others >= ends[0]) & (others <= ends[1])]).value_counts()
        return bool(len(near) >= _LEAST and count >= _LEAST * near.max())

    return [code for code in present.index.tolist() if stands_out(code, present[code])]


def number_warnings(
    table: Table, name: str, values: Floats, rows: Integers | None = None
) -> list[str]:
    """Warnings about codes among a column's numbers, which by default are those of every row."""
    codes = likely_codes(values)
    if not codes:
        return []
    coded = np.isin(values, codes)
    place = table.where((table.rows if rows is None else rows)[coded])
    return [f"{_seen(repr(name), values, codes, place)} {_remedy(name, codes)}"]


def _seen(what: str, values: Floats, codes: list[float], place: str) -> str:
    coded = np.isin(values, codes)
    return (
        f"{what} is {' or '.join(f'{code:.10g}' for code in codes)} in "
        f"{counted(coded.sum(), 'record')} ({place}), which looks like a code for a missing value: "
        f"the rest run from {np.nanmin(values[~coded]):,.6g} to {np.nanmax(values[~coded]):,.6g}."
    )


def _remedy(column: str, codes: list[float]) -> str:
    options = " ".join(f"--missing {shlex.quote(f'{column}={code:.10g}')}" for code in codes)
    return f"If it is one, give {options}."


def check_codes(subject: Subject) -> list[Finding]:
    """Codes among the catches and in the effort."""

    def finding(what: str, column: str, values: Floats, catch: Floats) -> Finding | None:
        codes = likely_codes(values)
        if not codes:
            return None
        coded = np.isin(values, codes)
        effect, weight = subject.without(catch, coded)
        seen = _seen(what, values, codes, subject.where(coded))
        return Finding(f"{seen} Without it, {effect}. {_remedy(column, codes)}", weight)

    catches = {name: subject.caught(name) for name in subject.species}
    found = folded(
        {
            name: finding(f"The catch of {name!r}", subject.column_of(name), catch, catch)
            for name, catch in catches.items()
        }
    )
    name = subject.effort_name
    if subject.effort is None:
        return found
    if subject.table.has(name) and not subject.options.get("units"):
        one = finding(f"The effort in {name!r}", name, subject.effort, subject.total)
        return [*found, one] if one else found
    for column in subject.derived.effort_columns:
        if subject.table.holds_numbers(column):
            with suppress(InputError):  # it holds times or durations
                texts = number_warnings(subject.table, column, subject.table.numbers(column))
                found += map(Finding, texts)
    return found
