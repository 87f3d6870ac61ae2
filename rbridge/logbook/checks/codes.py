"""Numbers such as 9999 and -999 that stand for "not recorded"."""

import shlex
from contextlib import suppress

import numpy as np

from rbridge.core.errors import InputError
from rbridge.core.names import counted
from rbridge.logbook.checks.subject import Finding, Subject, folded
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.logbook.reading.table import Table

_NINES = [10.0**digits - last for digits in range(2, 9) for last in (1, 0.1, 0.01)]
_HIGH = np.round([*_NINES, 888, 8888, 88888, 998, 9998, 32767, 65535], 2)
_CODES = np.r_[_HIGH, -_HIGH, -32768, -9, -9.9, -9.99, -1]
_NEIGHBOURS = 10


def likely_codes(values: Floats) -> list[float]:
    """The usual codes that lie far outside the other values, or are far commoner than them."""
    extreme = values[(values >= 99) | (values <= -1)]
    present = [code for code in _CODES if len(extreme) and (extreme == code).any()]
    if not present:
        return []
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    ordinary = ~np.isin(distinct, present)
    if counts[ordinary].sum() < 5:
        return []
    return [
        float(code)
        for code in present
        if _stands_out(code, int(counts[distinct == code][0]), distinct[ordinary], counts[ordinary])
    ]


def _stands_out(code: float, count: int, others: Floats, counts: Integers) -> bool:
    if code < 0 and others[0] >= 0:
        return bool(code < -1 or others[0] >= 1)
    # A lone 99 at the top of a heavy tail is no surprise, so it has to lie further out.
    margin = 4 if abs(code) < 100 and count == 1 else 1.5
    if abs(code) >= margin * abs(others).max() and abs(code) > 10:
        return True
    near = np.argsort(abs(others - code))[: 2 * _NEIGHBOURS]
    spike = count >= 5 * counts[near].max() and len(others) > 2 * _NEIGHBOURS
    return bool(spike and abs(code) >= 99)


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
