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
from rbridge.logbook.reading.grid import Grid, Piece
from rbridge.logbook.reading.header import HEAD_ROWS, find_header, read_header
from rbridge.logbook.reading.options import FileOptions, check_shape
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.sheets import find_sheets, named_sheets
from rbridge.logbook.reading.unpack import ZIP

_WITH_VALUE = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</c>)')
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:'
    rb'[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>([^<]*)'
    rb'|(?![^>]* t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_workbook(data: bytes, options: FileOptions, wanted: Sequence[str]) -> list[Piece]:
    """The tables on the chosen sheets, or on the only sheet that has the wanted columns."""
    remarks, pieces = Remarks(), []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = named_sheets(book.sheet_names, options.sheets, "sheet") or find_sheets(
            _heads(book, data, remarks), wanted, bool(options.sheets), "sheet", remarks
        )
        for name in names:
            remarks.notes += [f"Read sheet {name!r} of the workbook."] * (len(names) == 1)
            cells = _cells(book, data, name)
            pieces.append(Piece(name, _grid(cells, options, wanted, remarks), remarks))
            remarks = Remarks()
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError) as error:
        raise InputError(
            f"The workbook cannot be read ({error}). Save it again as xlsx, without a password."
        ) from error
    return pieces


def _cells(book: CalamineWorkbook, data: bytes, name: str) -> list[list[Any]]:
    text = _sheet_xml(data, book.sheet_names.index(name))
    _check_extent(text)
    cells: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    _mark_errors(cells, text)
    return cells


def _grid(
    cells: list[list[Any]], options: FileOptions, wanted: Sequence[str], remarks: Remarks
) -> Grid:
    head = _spelled(cells[: HEAD_ROWS + (options.header_row or 0)])
    at = find_header(head, wanted, options.header_row)
    names = read_header(head, at, remarks)
    body = pd.DataFrame(cells[at + 1 :], columns=range(len(names)), dtype=object)
    body = body.mask(body == "").infer_objects()
    return Grid(names, body, np.arange(len(body)) + at + 2)


def _spelled(cells: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [
        [cell if isinstance(cell, str) else str(cell).removesuffix(".0") for cell in row]
        for row in cells
    ]


def _heads(book: CalamineWorkbook, data: bytes, remarks: Remarks) -> dict[str, list[list[str]]]:
    """The first rows of each sheet that there is a choice between."""
    heads: dict[str, list[list[str]]] = {name: [] for name in book.sheet_names}
    for at, name in enumerate(heads if len(heads) > 1 else ()):
        try:
            _check_extent(_sheet_xml(data, at))
        except InputError as error:
            remarks.warn(f"Sheet {name!r} was not looked at. {error}")
            continue
        heads[name] = _spelled(book.get_sheet_by_name(name).to_python(nrows=HEAD_ROWS))
    return heads


def _check_extent(text: bytes) -> None:
    """One stray value in a far corner makes a sheet too large for memory. Formatting does not."""
    corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', text[:4096])
    try:
        if corner:
            check_shape(int(corner[2]), _column_number(corner[1]))
    except InputError:
        used = _WITH_VALUE.findall(text)
        if not used:
            raise
        columns = {letters for letters, _ in used}
        check_shape(max(int(row) for _, row in used), max(map(_column_number, columns)))


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**at for at, code in enumerate(reversed(letters)))


def _sheet_xml(data: bytes, position: int) -> bytes:
    """A sheet of an xlsx file as it is stored; nothing for other kinds of workbook."""
    if not data.startswith(ZIP):
        return b""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" not in archive.namelist():
        return b""
    sheet = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[position]
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _mark_errors(cells: list[list[Any]], text: bytes) -> None:
    """Calamine reads #DIV/0! and a formula never computed as empty, which could pass for zero."""
    for letters, number, error in _NO_VALUE.findall(text):
        row, column = int(number) - 1, _column_number(letters) - 1
        if row < len(cells) and column < len(cells[row]):
            cells[row][column] = error.decode() or "#NOT COMPUTED"
