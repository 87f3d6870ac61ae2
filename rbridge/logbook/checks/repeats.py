"""Rows that were entered twice."""

import numpy as np
import pandas as pd

from rbridge.core.names import counted
from rbridge.logbook.checks.subject import Finding, Subject
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.logbook.reading.mending import repeats, row_codes

_LEAST_SHARE = 0.02
_LEAST_SHARE_OF_YEAR = 0.2
_TIMES_CHANCE = 3
_LEAST = 4


def check_repeats(subject: Subject) -> list[Finding]:
    """Rows that are the same in every column, if there are far more than chance would give.

    Chance is judged by the number of such rows once the catches are shuffled within each year.
    """
    table = subject.table
    if subject.trips or subject.options.get("catches") or table.options.duplicates:
        return []  # their records have keys, or the user has decided
    # Sets without catch are often alike, so they are no evidence.
    caught = np.flatnonzero(subject.total > 0)
    year, years = subject.years[0][caught], len(subject.years[1])
    mixed = sum(
        np.sqrt(at + np.pi) * subject.caught(name) for at, name in enumerate(subject.species)
    )
    catch = np.asarray(mixed)[caught]
    times = _times_seen(subject, caught, catch)
    copies, records = np.bincount(year, 1 - 1 / times, years), np.bincount(year, minlength=years)
    many = (
        copies.sum() >= _LEAST_SHARE * len(caught)
        or (copies > _LEAST_SHARE_OF_YEAR * records).any()
    )
    if copies.sum() < _LEAST or not many:
        return []
    if not _too_many_pairs(times, year, years):
        shuffled = np.empty_like(catch)
        anyhow = np.random.default_rng(0).random(len(caught))
        shuffled[np.argsort(year, kind="stable")] = catch[np.argsort(year + anyhow)]
        chance = np.sum(1 - 1 / _times_seen(subject, caught, shuffled))
        if copies.sum() < _TIMES_CHANCE * chance + _LEAST:
            return []
    repeated = repeats(table.grid)
    shrink = 1 - np.sqrt(1 - repeated.mean())
    effect, weight = subject.without(subject.total, repeated)
    moved = f", and without them {effect}" if weight > _LEAST_SHARE else ""
    return [
        Finding(
            f"{counted(repeated.sum(), 'row')} of {len(table):,} repeat an earlier row in every "
            f"column ({subject.where(repeated)}), far more than chance would give. If they were "
            f"entered twice, standard errors are about {shrink:.0%} too small{moved}. Give "
            "--duplicates drop, or --duplicates keep if they are separate records.",
            max(float(shrink), weight),
        )
    ]


def _too_many_pairs(times: Integers, year: Integers, years: int) -> bool:
    """Whether some year has more rows seen twice than those seen once and thrice allow.

    For independent rows, whatever their distribution, the expected numbers obey
    twice**2 <= 1.5 * once * thrice, by the Cauchy-Schwarz inequality.
    """
    once, twice, thrice = (np.bincount(year, times == n, years) / n for n in (1, 2, 3))
    return bool((twice > _TIMES_CHANCE * np.sqrt(1.5 * (once + 1) * (thrice + 1)) + _LEAST).any())


def _times_seen(subject: Subject, records: Integers, catch: Floats) -> Integers:
    """How many of the records are the same as each one. Each column narrows the search."""
    table, derived = subject.table, subject.derived
    effort = 0 if subject.effort is None else subject.effort[records]
    codes = pd.factorize(catch + np.pi * effort + np.euler_gamma * subject.year[records])[0]
    done = {
        "",
        *subject.species,
        *(derived.effort_columns if len(derived.effort_columns) == 1 else ()),
    }
    done |= {str(derived.year)} - {derived.date}
    at = np.arange(len(records))
    for name, (_, column) in zip(table.grid.names, table.grid.body.items(), strict=True):
        if name not in done:
            shared = np.bincount(codes)[codes] > 1
            at, codes = at[shared], codes[shared]
            codes = row_codes([column.iloc[records[at]]], codes)
    times = np.ones(len(records), dtype=np.int64)
    times[at] = np.bincount(codes)[codes]
    return times
