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

    Chance is the number of such rows once the catches are shuffled within each year.
    """
    table = subject.table
    if subject.trips or subject.options.get("catches") or table.options.duplicates:
        return []  # their records have keys, or the user has decided
    # Sets without catch are often alike, so they are no evidence.
    caught = np.flatnonzero(subject.total > 0)
    species = [name for name in subject.species if table.has(name)]
    names = zip(table.grid.names, table.grid.body.items(), strict=True)
    others = [column for name, (_, column) in names if name and name not in species]
    catch = subject.catch.to_numpy()[caught] @ np.sqrt(np.arange(subject.catch.shape[1]) + np.pi)
    copies = _copies(subject, caught, catch, others)
    codes = subject.years[0]
    by_year = np.bincount(codes[copies], minlength=1).max()
    worst = by_year and by_year / np.sum(codes[caught] == np.bincount(codes[copies]).argmax())
    if len(copies) < _LEAST or (
        len(copies) < _LEAST_SHARE * len(caught) and worst < _LEAST_SHARE_OF_YEAR
    ):
        return []
    in_order = np.argsort(codes[caught], kind="stable")
    mixed = np.lexsort((np.random.default_rng(0).random(len(caught)), codes[caught]))
    shuffled = np.empty_like(catch)
    shuffled[in_order] = catch[mixed]
    chance = len(_copies(subject, caught, shuffled, others))
    if len(copies) < _TIMES_CHANCE * chance + _LEAST:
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


def _copies(subject: Subject, at: Integers, catch: Floats, others: list[pd.Series]) -> Integers:
    """The records among `at` that repeat an earlier one. Each column narrows the search."""
    effort = 0 if subject.effort is None else subject.effort[at]
    codes = pd.factorize(np.nan_to_num(catch) + np.e * effort + np.euler_gamma * subject.year[at])[
        0
    ]
    for column in others:
        shared = np.bincount(codes)[codes] > 1
        at, codes = at[shared], codes[shared]
        codes = row_codes([pd.Series(codes), column.iloc[at]], len(at))
    return at[pd.Series(codes).duplicated().to_numpy()]
