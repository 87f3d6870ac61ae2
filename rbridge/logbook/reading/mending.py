"""The changes to a table that the user asked for: new names, filled cells, no repeated rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, matches, tidy
from rbridge.logbook.reading.cells import (
    DITTO,
    Cells,
    Integers,
    Mask,
    as_text,
    filled,
    is_typed,
    matching,
)
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.remarks import Remarks


def rename(grid: Grid, pairs: Sequence[tuple[str, str]], remarks: Remarks) -> Grid:
    """Give new names to those of the columns that this grid has."""
    new = {name: tidy(to) for old, to in pairs for name in matches(old, grid.names)}
    for old, to in new.items():
        if matches(to, [name for name in grid.names if name not in new]):
            raise InputError(f"There is a column {to!r} beside {old!r} already. Check --rename.")
        remarks.notes.append(f"Renamed {old!r} to {to!r}.")
    return replace(
        grid,
        names=[new.get(name, name) for name in grid.names],
        unreadable=tuple((new.get(name, name), why) for name, why in grid.unreadable),
    )


def fill_down(grid: Grid, columns: Sequence[str], remarks: Remarks) -> Grid:
    """Give each empty cell or ditto mark in these columns the value above it."""
    body = grid.body.copy(deep=False)
    for name in dict.fromkeys(name for each in columns for name in matches(each, grid.names)):
        at = grid.names.index(name)
        text = Cells(name, body[at], grid.rows).text()
        written = filled(text) & ~matching(text, DITTO)
        above = np.maximum.accumulate(np.where(written, np.arange(len(text)), 0))
        body[at] = body[at].iloc[above].reset_index(drop=True)
        count = int((~written & written[above]).sum())
        remarks.notes.append(f"Filled {counted(count, 'cell')} of {name!r} from the row above.")
    return replace(grid, body=body)


def drop_repeats(grid: Grid, remarks: Remarks) -> Grid:
    """Keep the first of rows that are the same in every named column."""
    repeated = repeats(grid)
    if repeated.any():
        remarks.dropped.append((grid.rows[repeated], "a repeat of an earlier row"))
        remarks.notes.append(f"Dropped {counted(repeated.sum(), 'repeated row')}, as asked.")
    return grid.take(~repeated)


def repeats(grid: Grid) -> Mask:
    """Which rows are the same as an earlier one in every named column."""
    columns = [
        column for name, (_, column) in zip(grid.names, grid.body.items(), strict=True) if name
    ]
    return pd.Series(row_codes(columns)).duplicated().to_numpy()


def row_codes(columns: Sequence[pd.Series], codes: Integers | None = None) -> Integers:
    """A number for each row, which rows share if they are the same in these columns and `codes`."""
    codes = np.zeros(len(columns[0]), dtype=np.int64) if codes is None else codes
    for column in columns:
        own, distinct = pd.factorize(column if is_typed(column) else as_text(column))
        codes = pd.factorize(codes * (len(distinct) + 1) + own + 1)[0]
    return codes
