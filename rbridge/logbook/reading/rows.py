"""Row numbers that run on through several files or sheets, and are named by their own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rbridge.core.names import first_rows
from rbridge.core.stored import stored

_PARTS_NAMED = 2


@stored("logbook/part")
@dataclass(frozen=True)
class Part:
    """One file or sheet of several. Its rows are numbered from `offset` plus 1."""

    label: str
    offset: int
    delimiter: str | None = None


def part_of(rows: ArrayLike, parts: Sequence[Part]) -> NDArray[np.intp]:
    """The position of the part that holds each row."""
    return np.searchsorted([part.offset for part in parts], np.ravel(rows)) - 1


def where(rows: ArrayLike, parts: Sequence[Part] = ()) -> str:
    """Rows for a message: "rows 3, 8" or, with several parts, "rows 3, 8 of 'b.csv'"."""
    if not parts:
        return first_rows(rows)
    numbers, holder = np.ravel(rows), part_of(rows, parts)
    named = np.unique(holder)[:_PARTS_NAMED]
    places = [
        f"{first_rows(numbers[holder == at] - parts[at].offset)} of {parts[at].label!r}"
        for at in named
    ]
    others = int((~np.isin(holder, named)).sum())
    return "; ".join(places) + (f"; and {others:,} more" if others else "")
