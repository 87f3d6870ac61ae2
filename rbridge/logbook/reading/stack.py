"""Several files or sheets as one table, with their columns matched by name."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, fold, listing
from rbridge.logbook.reading.cells import as_text, filled
from rbridge.logbook.reading.grid import Grid, Piece
from rbridge.logbook.reading.options import check_shape
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.rows import Part


def stack(pieces: Sequence[Piece], start: int = 0) -> tuple[Grid, Remarks]:
    """One piece below the other. Rows are numbered on from `start`."""
    if len(pieces) == 1 and not start:
        return pieces[0].grid, pieces[0].remarks
    ends = np.cumsum([start, *(last_row(piece.grid, piece.remarks) for piece in pieces)])
    parts = tuple(
        Part(piece.label, int(offset), piece.grid.delimiter)
        for piece, offset in zip(pieces, ends, strict=False)
    )
    remarks = _joined_remarks(pieces, parts)
    columns = [_by_name(piece) for piece in pieces]
    spellings = [name for piece in pieces for name in piece.grid.names if name]
    names = {fold(name): name for name in spellings[::-1]}
    keys = list(dict.fromkeys(key for each in columns for key in each))
    check_shape(sum(len(piece.grid.rows) for piece in pieces), len(keys))
    body = {at: _column([each.get(key) for each in columns], pieces) for at, key in enumerate(keys)}
    lacking = {
        names[key]: tuple(
            p.label for p, each in zip(pieces, columns, strict=True) if key not in each
        )
        for key in keys
    }
    grid = Grid(
        [names[key] for key in keys],
        pd.DataFrame(body),
        np.concatenate([p.grid.rows + part.offset for p, part in zip(pieces, parts, strict=True)]),
        pieces[0].grid.delimiter,
        parts=parts,
        absent=tuple((name, labels) for name, labels in lacking.items() if labels),
        unreadable=tuple(each for piece in pieces for each in piece.grid.unreadable),
    )
    return grid, remarks


def last_row(grid: Grid, remarks: Remarks) -> int:
    """The highest number of any row, kept or dropped."""
    return int(max([grid.rows.max(), *(rows.max() for rows, _ in remarks.dropped)]))


def _joined_remarks(pieces: Sequence[Piece], parts: tuple[Part, ...]) -> Remarks:
    remarks = Remarks(parts=parts)
    if len(pieces) > 1:
        sizes = [f"{piece.label!r} ({counted(len(piece.grid.rows), 'row')})" for piece in pieces]
        remarks.notes.append(f"Read as one table: {', '.join(sizes)}.")
    for kind in ("notes", "warnings"):
        told: dict[str, list[str]] = {}
        for piece in pieces:
            for text in getattr(piece.remarks, kind):
                told.setdefault(text, []).append(piece.label)
        getattr(remarks, kind).extend(f"In {listing(at)}: {text}" for text, at in told.items())
    for piece, part in zip(pieces, parts, strict=True):
        remarks.dropped += [(rows + part.offset, why) for rows, why in piece.remarks.dropped]
    return remarks


def _by_name(piece: Piece) -> dict[str, pd.Series]:
    keys = [fold(name) for name in piece.grid.names]
    twice = [key for key, count in Counter(keys).items() if key and count > 1]
    if twice:
        raise InputError(
            f"{piece.label!r} has more than one column called {listing(twice)}, so its columns "
            "cannot be matched by name. Rename all but one."
        )
    return {key: piece.grid.body.iloc[:, at] for at, key in enumerate(keys) if key}


def _column(found: Sequence[pd.Series | None], pieces: Sequence[Piece]) -> pd.Series:
    """Values keep their type. If the pieces' types differ, each value keeps its own."""
    blocks, ends = [], np.cumsum([len(piece.grid.rows) for piece in pieces])
    for values, end in zip(found, ends, strict=True):
        if values is not None and (values.dtype.kind != "O" or filled(as_text(values)).any()):
            blocks.append(values.set_axis(range(end - len(values), end)))
    if len({block.dtype for block in blocks}) > 1 or sum(map(len, blocks)) < ends[-1]:
        blocks = [block.astype(object) for block in blocks]
    whole = pd.concat(blocks) if blocks else pd.Series([], dtype=object)
    return whole.reindex(range(ends[-1]))
