"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from rbridge.cpue.reading.grid import Grid
from rbridge.cpue.reading.header import HEAD_ROWS, find_header, named, note_titles
from rbridge.cpue.reading.names import choose_part
from rbridge.cpue.reading.options import FileOptions, check_shape
from rbridge.cpue.reading.remarks import Remarks
from rbridge.cpue.reading.unpack import ZIP
from rbridge.errors import InputError


def read_workbook(
    data: bytes, options: FileOptions, wanted: Sequence[str], remarks: Remarks
) -> Grid:
    """The table on the chosen sheet, or on the only sheet that has the wanted columns."""
    try:
        _check_extent(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        merit = {} if options.sheet else _merits(book, wanted)
        name = choose_part(book.sheet_names, options.sheet, merit, "sheet")
        sheet = book.get_sheet_by_name(name)
        cells = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The workbook cannot be read ({error}). Save it again as xlsx, without a password."
        ) from error
    remarks.notes.append(f"Read sheet {name!r} of the workbook.")
    head = _spelled(cells[: HEAD_ROWS + (options.header_row or 0)])
    at = find_header(head, wanted, options.header_row)
    note_titles(head[:at], head[at], remarks)
    body = pd.DataFrame(cells[at + 1 :], columns=range(len(head[at])), dtype=object)
    body = body.mask(body == "").infer_objects()
    return Grid(head[at], body, np.arange(len(body)) + at + 2)


def _spelled(cells: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [
        [cell if isinstance(cell, str) else str(cell).removesuffix(".0") for cell in row]
        for row in cells
    ]


def _merits(book: CalamineWorkbook, wanted: Sequence[str]) -> dict[str, int]:
    if len(book.sheet_names) == 1:
        return {}
    heads = {
        name: _spelled(book.get_sheet_by_name(name).to_python(nrows=HEAD_ROWS))
        for name in book.sheet_names
    }
    return {
        name: max((named(row, wanted) for row in head), default=-1) for name, head in heads.items()
    }


def _check_extent(data: bytes) -> None:
    """One stray cell in a far corner makes a sheet too large for memory."""
    if not data.startswith(ZIP):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            with archive.open(name) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                letters = enumerate(reversed(corner[1]))
                check_shape(int(corner[2]), sum((code - 64) * 26**at for at, code in letters))
