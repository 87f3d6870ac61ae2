"""Rows below the header that are not records: blanks, totals, repeated headers and notes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, first_rows, fold
from rbridge.logbook.reading.cells import TEXT, Mask, as_rows, as_text, filled, is_typed
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.header import join_headings
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.totals import find_totals

_LAST = 10


def trim(grid: Grid, remarks: Remarks) -> Grid:
    """The grid with records only."""
    grid = _with_subheadings(grid, remarks)
    lead = _first_values(grid.body)
    blank = ~filled(lead)
    if blank.any():
        remarks.notes.append(f"Passed over {counted(blank.sum(), 'empty row')}.")
    grid, lead = grid.take(~blank), lead[~blank]
    for find, reason in (
        (_repeated_headers, "a repeat of the header"),
        (_notes, "a note or units, not a record"),
    ):
        found = find(grid, lead)
        remarks.drop(grid.rows[found], reason, "row")
        grid, lead = grid.take(~found), lead[~found]
    if not len(lead):
        raise InputError("The table has no records below its header. Check the file.")
    totals, doubtful = find_totals(grid.body, lead)
    remarks.drop(grid.rows[totals], "a total, not a record", "row")
    if doubtful.any():
        remarks.warn(
            f"Kept {first_rows(grid.rows[doubtful])}, labelled as a total but as full as a "
            "record. Delete any row that adds up others."
        )
    grid = grid.take(~totals)
    _check_short_rows(grid, remarks)
    return grid


def _with_subheadings(grid: Grid, remarks: Remarks) -> Grid:
    """A heading merged over "number" and "kg" must not pass for the first of them."""
    top = as_rows(grid.body[:2])
    if len(top) < 2 or not _is_remark(top[0]) or _is_remark(top[1]):
        return grid
    keys, below = [fold(name) for name in grid.names], top[0].tolist()
    continues = [
        any(keys[:at]) and keys[at] in ("", keys[at - 1]) and bool(below[at] and below[at - 1])
        for at in range(len(keys))
    ]
    split = [own or after for own, after in zip(continues, [*continues[1:], False], strict=True)]
    lower = [cell if both else "" for cell, both in zip(below, split, strict=True)]
    names = join_headings(grid.names, lower, split, remarks)
    return replace(grid, names=names).take(np.arange(len(grid.rows)) > 0) if names else grid


def _first_values(body: pd.DataFrame) -> pd.Series:
    """Each row's first value that is not empty. A stored number stands as "0", to save time."""
    lead = pd.Series("", index=body.index, dtype=TEXT)
    for _, column in body.items():
        empty = ~filled(lead)
        if not empty.any():
            break
        values = column[empty]
        if is_typed(column):
            values = pd.Series(0, values.index).where(values.notna())
        lead = as_text(values) if empty.all() else lead.mask(empty, as_text(values))
    return lead


def _repeated_headers(grid: Grid, lead: pd.Series) -> Mask:
    names = [fold(name) for name in grid.names]
    words = [name.strip().lower() for name in grid.names if not name.strip().isdigit()]
    found = lead.str.lower().isin(words).to_numpy(dtype=bool, copy=True)
    for at, row in zip(np.flatnonzero(found), as_rows(grid.body[found]), strict=True):
        cells = [fold(cell) for cell in row]
        found[at] = cells == names
        if not found[at] and len(set(cells) & set(names) - {""}) > max(len(names) / 2, 1):
            raise InputError(
                f"Row {grid.rows[at]} is a second header whose columns differ from the first. "
                "Give every part of the file the same columns in the same order."
            )
    return found


def _notes(grid: Grid, lead: pd.Series) -> Mask:
    """Comment lines, a row of units below the header, and remarks below the table."""
    found = lead.str.startswith("#").to_numpy(dtype=bool, copy=True)
    # "#12" may be a vessel and "#N/A" a gap: a comment has no cell that is a number or a date.
    found[found] = [
        not any(re.fullmatch(r"[\d.,/-]+", cell) for cell in row)
        for row in as_rows(grid.body[found])
    ]
    top = as_rows(grid.body[:2])
    if len(top) == 2 and _is_remark(top[0]) and not _is_remark(top[1]):
        found[0] = True
    for back, row in enumerate(as_rows(grid.body[-_LAST:])[::-1], 1):
        if not _is_remark(row):
            found[len(found) - back + 1 :] = True
            break
    return found


def _is_remark(row: np.ndarray) -> bool:
    """One cell of words, or a row without a figure; the 2 in "kg/km2" is none."""
    cells = [cell for cell in row if cell]
    lone = len(cells) == 1 and len(row) > 1 and re.search(r"[^\W\d]{4}", cells[0])
    return bool(lone) or not any(re.search(r"(?<![^\W\d])\d|\d\d", cell) for cell in cells)


def _check_short_rows(grid: Grid, remarks: Remarks) -> None:
    """Some programs leave off a row's empty last cells; otherwise a short row has lost a value."""
    short = np.isin(grid.rows, grid.short)
    if not short.any():
        return
    where = f"fewer fields than the header's {len(grid.names)} in {first_rows(grid.rows[short])}"
    keeps_gaps = not filled(as_text(grid.body.iloc[:, -1]))[~short].all()
    cut_off = grid.rows[short].tolist() == [grid.unfinished]
    if keeps_gaps or cut_off or grid.delimiter == " ":
        raise InputError(
            f"There are {where}, so a value may be lost or in the wrong column. "
            "Complete those rows, with NA for what is missing."
        )
    remarks.warn(f"There are {where}. Their last columns were taken as empty.")
