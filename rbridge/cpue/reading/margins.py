"""Rows below the header that are not records: blanks, totals, repeated headers and notes."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.cpue.reading.cells import Cells, Mask, as_text, filled, matching
from rbridge.cpue.reading.grid import Grid
from rbridge.cpue.reading.names import counted, first_rows, fold
from rbridge.cpue.reading.numbers import numbers_under
from rbridge.cpue.reading.remarks import Remarks
from rbridge.errors import InputError

TOTAL = (
    r"(?i:(?:.*\s)?(?:sub-?)?(?:totals?|totaux|totale|totaal|totalt|sum|summe|suma|gesamt"
    r"|gesamtergebnis|average|mean|итого|合計|合计|总计)(?:[\s:(].*)?)"
)
_SAMPLE = 1000
_LAST = 10


def trim(grid: Grid, remarks: Remarks) -> Grid:
    """The grid with records only."""
    lead = _first_values(grid.body)
    blank = ~filled(lead)
    if blank.any():
        remarks.notes.append(f"Passed over {counted(blank.sum(), 'empty row')}.")
    grid, lead = _without(grid, blank), lead[~blank]
    for find, reason in (
        (_repeated_headers, "a repeat of the header"),
        (_notes, "a note or units, not a record"),
        (_totals, "a total, not a record"),
    ):
        found = find(grid, lead) if len(lead) else np.zeros(0, dtype=bool)
        remarks.drop(grid.rows[found], reason, "row")
        grid, lead = _without(grid, found), lead[~found]
    if not len(lead):
        raise InputError("The table has no records below its header. Check the file.")
    kept = matching(lead, r"(?i:(?:grand |sub-?)?totals?:?)")
    if kept.any():
        remarks.warn(
            f"Kept {first_rows(grid.rows[kept])}, marked as a total but as full as a record. "
            "Delete any row that adds up others."
        )
    _check_short_rows(grid, remarks)
    return grid


def _without(grid: Grid, unwanted: Mask) -> Grid:
    if not unwanted.any():
        return grid
    body = grid.body[~unwanted].reset_index(drop=True)
    return replace(grid, body=body, rows=grid.rows[~unwanted])


def _first_values(body: pd.DataFrame) -> pd.Series:
    """Each row's first value that is not empty. A stored number stands as "0", to save time."""
    lead = as_text(pd.Series("", index=body.index, dtype="string"))
    for _, column in body.items():
        empty = ~filled(lead)
        if not empty.any():
            break
        values = column[empty]
        if column.dtype.kind in "biufmM":
            values = pd.Series(0, values.index).where(values.notna())
        lead = as_text(values) if empty.all() else lead.mask(empty, as_text(values))
    return lead


def _texts(body: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({at: as_text(column) for at, column in body.items()})


def _repeated_headers(grid: Grid, lead: pd.Series) -> Mask:
    names = [fold(name) for name in grid.names]
    first = next((name.strip() for name in grid.names if name.strip()), "")
    found = (lead.str.lower() == first.lower()).to_numpy(dtype=bool, copy=True)
    for at, row in zip(np.flatnonzero(found), _texts(grid.body[found]).to_numpy(), strict=True):
        cells = [fold(cell) for cell in row]
        found[at] = cells == names
        if not found[at] and len(set(cells) & set(names)) > max(len(names) / 2, 1):
            raise InputError(
                f"Row {grid.rows[at]} is a second header whose columns differ from the first. "
                "Give every part of the file the same columns in the same order."
            )
    return found


def _notes(grid: Grid, lead: pd.Series) -> Mask:
    """Comment lines, a row of units below the header, and remarks below the table."""
    found = lead.str.startswith("#").to_numpy(dtype=bool, copy=True)
    if found.any():
        # "#12" may be a vessel and "#N/A" a gap: a comment has no number of its own.
        numeric = [matching(text, r"[\d.,]+") for _, text in _texts(grid.body[found]).items()]
        found[found] = ~np.any(numeric, axis=0)
    top, bottom = _texts(grid.body[:2]).to_numpy(), _texts(grid.body[-_LAST:]).to_numpy()
    if len(top) == 2 and _is_remark(top[0]) and not _is_remark(top[1]):
        found[0] = True
    for back, row in enumerate(bottom[::-1], 1):
        if back == len(found) or not _is_remark(row):
            break
        found[-back] = True
    return found


def _is_remark(row: np.ndarray) -> bool:
    cells = [cell for cell in row if cell]
    lone = len(cells) == 1 and len(row) > 1 and re.search(r"[^\W\d]{4}", cells[0])
    return bool(lone) or not any(re.search(r"(?<![^\W\d])\d|\d\d", cell) for cell in cells)


def _totals(grid: Grid, lead: pd.Series) -> Mask:
    """A row is a total if it says so and lacks what records have, or if it adds up the others."""
    suspect = matching(lead, TOTAL).copy()
    last = _texts(grid.body[-_LAST:])
    suspect[-_LAST:] |= np.any([matching(text, TOTAL) for _, text in last.items()], axis=0)
    found = np.zeros(len(lead), dtype=bool)
    others = _texts(grid.body[~suspect][:_SAMPLE])
    if others.empty:
        return found
    for at, text in _texts(grid.body[suspect]).items():
        figures = matching(others[at], r"\d[\d\s.,/:T-]*").mean() > 0.9
        found[suspect] |= matching(text, TOTAL) & figures
        # Only a bare label goes with a gap: "Mean Machine" is a vessel whose depth may be missing.
        if filled(others[at]).all():
            found[suspect] |= ~filled(text) & _labelled(grid.body[suspect], others)
    gap = any(filled(others[at])[:-1].all() and not last[at].iloc[-1] for at in last)
    if not found[-1] and (suspect[-1] or gap) and len(lead) > 2:
        found[-1] = _adds_up(grid.body[~found])
    if not found[-1] and _is_bare_total(lead.iloc[-1]):
        found[-1] = (lead == lead.iloc[-1]).sum() == 1
    return found


def _is_bare_total(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(grand |sub-?)?(totals?|sum):?", text))


def _labelled(suspects: pd.DataFrame, others: pd.DataFrame) -> Mask:
    """Which rows have a label such as "Total" or "Anna total" that no full record has."""
    label = r"(?i:.*(?:total|sum|gesamt|итого|計|计)\w*:?|total\b.*|average|mean)"
    marks = [
        matching(text, label) & ~text.isin(others[at]).to_numpy(dtype=bool)
        for at, text in _texts(suspects).items()
    ]
    return np.asarray(np.any(marks, axis=0))


def _adds_up(body: pd.DataFrame) -> bool:
    """Whether most of the last row's numbers are the sums of the columns above them."""
    verdicts = []
    for _, column in body.items():
        text = Cells("", column, np.arange(len(column))).text()
        if not matching(text[-1:], r"[\d., ]*[1-9][\d., ]*")[0]:
            continue
        sums = False
        for mark in ".,":
            with suppress(ValueError):
                values = numbers_under(text, mark)
                several = np.count_nonzero(np.nan_to_num(values[:-1])) > 1
                sums |= several and bool(np.isclose(np.nansum(values[:-1]), values[-1], 1e-4))
        verdicts.append(sums)
    return sum(verdicts) > len(verdicts) / 2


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
