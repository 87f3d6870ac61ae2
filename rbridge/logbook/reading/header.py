"""Finding the row of column names below any titles."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rbridge.core.errors import InputError
from rbridge.core.names import first_rows, fold, listing
from rbridge.logbook.reading.remarks import Remarks

Rows = Sequence[Sequence[str]]

HEAD_ROWS = 300
_NUMBER = re.compile(r"\s*[+-]?\d[\d.,]*\s*")


def named(row: Sequence[str], wanted: Sequence[str]) -> int:
    """How many of the wanted names a row holds."""
    return len({fold(name) for name in wanted} & {fold(cell) for cell in row})


def usual_width(rows: Rows) -> int:
    """The most common number of fields in rows that are not empty; the larger one on a tie."""
    widths = Counter(len(row) for row in rows if _filled(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_header(rows: Rows, wanted: Sequence[str], header_row: int | None) -> int:
    """The position of the header: the row that holds most of the names the user asked for."""
    widest = max(map(_filled, rows), default=0)
    if not widest:
        raise InputError("The file is empty. Check that it is the right one.")
    if header_row is not None:
        if header_row > len(rows) or not _filled(rows[header_row - 1]):
            raise InputError(f"Row {header_row} is empty. Give the names' row as --header-row.")
        return header_row - 1
    width = usual_width(rows)

    def merit(at: int) -> tuple[int, bool, bool]:
        row = rows[at]
        return named(row, wanted), _filled(row) > 0.6 * widest, len(row) in (width, width - 1)

    return max(range(len(rows)), key=merit)


def read_header(rows: Rows, at: int, remarks: Remarks) -> list[str]:
    """The names in the header's row. Repeated ones are told apart by a heading above them."""
    names = list(rows[at])
    above = [*(rows[at - 1] if at else ()), *[""] * len(names)][: len(names)]
    counts = Counter(fold(name) for name in names if name.strip())
    joined = join_headings(above, names, [counts[fold(name)] > 1 for name in names], remarks)
    _note_titles(rows[: at - (joined is not None)], names, remarks)
    return joined or names


def join_headings(
    upper: Sequence[str], lower: Sequence[str], split: Sequence[bool], remarks: Remarks
) -> list[str] | None:
    """Names such as "cod kg" for the `split` columns, if that tells them all apart.

    A merged heading is stored in the first of its columns, and the others are empty.
    """
    spread: list[str] = []
    for cell in upper:
        spread.append(cell if cell.strip() or not spread else spread[-1])
    names = [
        f"{over.strip()} {under.strip()}".strip() if both else under if under.strip() else own
        for own, over, under, both in zip(upper, spread, lower, split, strict=True)
    ]
    made = [name for name, both in zip(names, split, strict=True) if both]
    if not made or len({*map(fold, made)}) < len(made):
        return None
    remarks.notes.append(f"Joined two rows of headings into {listing(made, 20)}.")
    return names


def _note_titles(above: Rows, header: Sequence[str], remarks: Remarks) -> None:
    """Say which rows above the header were passed over, loudly if they look like records."""
    numbers = np.arange(1, len(above) + 1)
    used = np.array([_filled(row) > 0 for row in above], dtype=bool)
    figures = np.array([sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for row in above])
    records = figures >= max(2, _filled(header) / 2)
    remarks.drop(numbers[records], "above the header", "row")
    if (used & ~records).any():
        remarks.notes.append(f"Passed over the title in {first_rows(numbers[used & ~records])}.")


def _filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)
