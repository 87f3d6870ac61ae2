"""A table of sets and a table of catches, joined on a key."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, listing
from rbridge.logbook.reading.cells import Floats, Integers, filled
from rbridge.logbook.reading.labels import level_key
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.trips import find_trips
from rbridge.logbook.selection import name_years

_LEAST_SETS = 5


def match_sets(sets: Table, catches: Table, key: Sequence[str]) -> tuple[Table, Integers]:
    """The catch rows that belong to a set, and the position of that set for each."""
    for table in (sets, catches):
        for name in key:
            try:
                table.find(name)
            except InputError as error:
                raise InputError(
                    f"In {table.source}: {error} If the two tables name the key differently, "
                    "give --rename OLD=NEW."
                ) from None
    twice = pd.Series(find_trips(sets, key).of_row).duplicated(keep=False).to_numpy()
    if twice.any():
        raise sets.cells(key[0]).error(
            twice,
            "a key that more than one set has",
            "Repeat --trip with the columns that tell sets apart, or give --duplicates drop if "
            "whole rows are repeated.",
        )
    find_trips(catches, key)
    own = np.zeros(len(sets), dtype=np.int64)
    other = np.zeros(len(catches), dtype=np.int64)
    for name in key:
        ours, theirs = _codes(sets, catches, name)
        both = np.r_[own, other] * (len(sets) + 1) + np.r_[ours, theirs] + 1
        own, other = np.split(pd.factorize(both)[0], [len(sets)])
    matched = other < len(sets)
    _report(sets, catches, key, matched)
    return catches.take(matched), other[matched]


def _codes(sets: Table, catches: Table, name: str) -> tuple[Integers, Integers]:
    """One column of the key in both tables; -1 where no set has the catch row's value."""
    ours, known = pd.factorize(sets.cells(name).text())
    theirs, written = pd.factorize(catches.cells(name).text())
    found = known.get_indexer(written)
    if (found < 0).any():
        # One program writes 007 or 7.0 where another writes 7.
        loose = pd.Series(range(len(known)), [level_key(each) for each in known.tolist()])
        loose = loose[~loose.index.duplicated(keep=False)]
        strays = written[found < 0]
        keys = [level_key(each) for each in strays.tolist()]
        found[found < 0] = again = loose.reindex(keys, fill_value=-1).to_numpy()
        if (again >= 0).any():
            at = int(np.argmax(again >= 0))
            sets.remarks.warn(
                f"Matched {counted((again >= 0).sum(), 'key')} in {name!r} whose spelling differs "
                f"between the two tables, such as {strays[at]!r} and {known[again[at]]!r}."
            )
    return ours, found[theirs]


def _report(sets: Table, catches: Table, key: Sequence[str], matched: np.ndarray) -> None:
    if matched.all():
        return
    strays = _keys(catches.take(~matched), key)
    if not matched.any():
        raise InputError(
            f"No row of {catches.source} matches a set. Its keys are {listing(strays, 3)}, and "
            f"the sets' are {listing(_keys(sets, key), 3)}. Check --trip."
        )
    rows = catches.rows[~matched]
    catches.remarks.dropped.append((rows, "a catch that matches no set"))
    catches.remarks.warn(
        f"Dropped {counted(len(rows), 'catch row')} of {len(matched):,} whose key matches "
        f"no set: {listing(strays)} ({catches.where(rows)}). If a key is mistyped, its set now "
        "counts as a zero.",
        first=True,
    )


def _keys(table: Table, key: Sequence[str]) -> list[str]:
    columns = [table.cells(name).text() for name in key]
    rows = pd.concat(columns, axis=1)[filled(columns[0])].drop_duplicates()
    return [", ".join(row) for row in rows.to_numpy().tolist()]


def check_coverage(sets: Table, years: Floats, of_row: Integers) -> None:
    """Count the sets without catch rows. A year of them suggests that catches are missing."""
    listed = np.bincount(of_row, minlength=len(sets)) > 0
    sets.remarks.notes.append(
        f"Took {counted((~listed).sum(), 'set')} without a catch row as zero."
    )
    by_year = pd.Series(listed).groupby(years).agg(["size", "sum"])
    bare = by_year[(by_year["sum"] == 0) & (by_year["size"] * listed.mean() >= _LEAST_SETS / 2)]
    if len(bare):
        sets.remarks.warn(
            f"No set of {name_years(bare.index)} has a catch row, so all "
            f"{bare['size'].sum():,} count as zeros. If the catches are missing, add their file "
            "with another --catches, or leave out those years with --keep.",
            first=True,
        )
