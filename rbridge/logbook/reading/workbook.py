"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from rbridge.core.errors import InputError
from rbridge.core.names import choose_part
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.header import HEAD_ROWS, find_header, named, note_titles
from rbridge.logbook.reading.options import FileOptions, check_shape
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.unpack import ZIP

_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:'
    rb'[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>([^<]*)'
    rb'|(?![^>]* t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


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
        _mark_errors(cells, data, book.sheet_names.index(name))
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError) as error:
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
                check_shape(int(corner[2]), _column_number(corner[1]))


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**at for at, code in enumerate(reversed(letters)))


def _mark_errors(cells: list[list[Any]], data: bytes, position: int) -> None:
    """Calamine reads #DIV/0! and a formula never computed as empty, which could pass for zero."""
    if not data.startswith(ZIP):
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        return
    sheet = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[position]
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    text = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    for letters, number, error in _NO_VALUE.findall(text):
        row, column = int(number) - 1, _column_number(letters) - 1
        if row < len(cells) and column < len(cells[row]):
            cells[row][column] = error.decode() or "#NOT COMPUTED"
