"""From files, sheets and data frames to one table."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import matches, tidy
from rbridge.logbook.reading.cells import as_text, is_typed
from rbridge.logbook.reading.delimited import read_delimited
from rbridge.logbook.reading.grid import Grid, Piece
from rbridge.logbook.reading.margins import trim
from rbridge.logbook.reading.mending import drop_repeats, fill_down, rename
from rbridge.logbook.reading.options import FileOptions
from rbridge.logbook.reading.r_data import R_DATA, read_r_data
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.stack import stack
from rbridge.logbook.reading.typed import read_frame, read_parquet
from rbridge.logbook.reading.unpack import ZIP, file_bytes, unpack

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_sources(
    source: Any, options: FileOptions, wanted: Sequence[str], start: int = 0
) -> tuple[Grid, Remarks, str, str]:
    """The cells of one source or a list of them, with the remarks, a name and a hash."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("The list of files is empty. Give at least one.")
    wanted = [*wanted, *(old for old, _ in options.renames)]
    labels = _labels(sources)
    pieces: list[Piece] = []
    digests: dict[str, str] = {}
    for each, label in zip(sources, labels, strict=True):
        try:
            found, digest = _read_one(each, options, wanted)
            pieces += [_mended(piece, label, options, len(sources), len(found)) for piece in found]
        except InputError as error:
            if len(sources) > 1 or start:
                error.args = (f"In {label}: {error}",)
            raise
        if digest in digests:
            raise InputError(f"{digests[digest]} and {label} are the same. Give each file once.")
        digests[digest] = label
    grid, remarks = stack(_with_years(pieces, wanted), start)
    if options.duplicates == "drop":
        grid = drop_repeats(grid, remarks)
    name = labels[0] if len(labels) == 1 else f"{labels[0]} and {len(labels) - 1} more"
    return grid, remarks, name, joint_hash(list(digests))


def joint_hash(digests: Sequence[str]) -> str:
    """The one hash, or the hash of several in their order."""
    return (
        digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
    )


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _labels(sources: Sequence[Any]) -> list[str]:
    """Files go by their names, or by their paths if two have one name."""
    names = [Path(each).name for each in sources if _is_path(each)]
    frame = "a data frame" if len(sources) == 1 else "data frame {}"
    return [
        (Path(each).name if len(set(names)) == len(names) else str(each))
        if _is_path(each)
        else frame.format(at)
        for at, each in enumerate(sources, 1)
    ]


def _read_one(source: Any, options: FileOptions, wanted: Sequence[str]) -> tuple[list[Piece], str]:
    if not _is_path(source):
        grid = read_frame(source)
        return [Piece("", grid, Remarks())], _frame_hash(grid)
    stored = file_bytes(Path(source).expanduser())
    return _read_format(unpack(stored), options, wanted), hashlib.sha256(stored).hexdigest()


def _read_format(data: bytes, options: FileOptions, wanted: Sequence[str]) -> list[Piece]:
    """The format is told by the content, since names such as .xls and .txt often mislead."""
    if data.startswith((ZIP, _OLD_EXCEL)):
        from rbridge.logbook.reading.workbook import read_workbook

        return read_workbook(data, options, wanted)
    if R_DATA.match(data):
        return read_r_data(data, options, wanted)
    if options.sheets and options.sheets != ["all"]:
        raise InputError("Only workbooks and .rda files have sheets. Leave out --sheet.")
    remarks = Remarks()
    if data.startswith(b"PAR1") and b"\0" in data:
        return [Piece("", read_parquet(data, remarks), remarks)]
    return [Piece("", read_delimited(data, options, wanted, remarks), remarks)]


def _mended(piece: Piece, file: str, options: FileOptions, files: int, sheets: int) -> Piece:
    label = file if sheets == 1 else piece.label if files == 1 else f"{file}, {piece.label}"
    try:
        grid = trim(piece.grid, piece.remarks)
    except InputError as error:
        if sheets > 1:
            error.args = (f"In sheet {piece.label!r}: {error}",)
        raise
    grid = replace(grid, names=[tidy(name) for name in grid.names])
    grid = rename(grid, options.renames, piece.remarks)
    return Piece(label, fill_down(grid, options.fill_down, piece.remarks), piece.remarks)


def _with_years(pieces: list[Piece], wanted: Sequence[str]) -> list[Piece]:
    """Files or sheets kept one a year may have their year only in their name."""
    years = [re.findall(r"(?<!\d)(?:19|20)\d\d(?![\d]|[-/]\d)", piece.label) for piece in pieces]
    dated = any(matches(name, piece.grid.names) for piece in pieces for name in ("year", "date"))
    named = all(len(found) == 1 for found in years) and len({*map(tuple, years)}) > 1
    if dated or not named or "year" not in wanted:
        return pieces
    made = []
    for piece, (year,) in zip(pieces, years, strict=True):
        body = piece.grid.body.copy(deep=False)
        body[body.shape[1]] = int(year)
        piece.remarks.notes.append("Took the year from the name.")
        grid = replace(piece.grid, names=[*piece.grid.names, "year"], body=body)
        made.append(replace(piece, grid=grid))
    return made


def _frame_hash(grid: Grid) -> str:
    digest = hashlib.sha256(repr(grid.names).encode())
    for _, column in grid.body.items():
        values = column if is_typed(column) else as_text(column)
        digest.update(pd.util.hash_pandas_object(values, index=False).to_numpy().tobytes())
    return digest.hexdigest()
