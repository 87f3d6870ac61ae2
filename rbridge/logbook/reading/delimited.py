"""CSV and its relatives, parsed by Arrow with every cell kept as text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from rbridge.core.errors import InputError
from rbridge.core.names import first_rows
from rbridge.logbook.reading.cells import TEXT, Integers, as_text, filled
from rbridge.logbook.reading.dialect import sniff, split_rows
from rbridge.logbook.reading.encoding import to_utf8
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.header import read_header, usual_width
from rbridge.logbook.reading.options import FileOptions
from rbridge.logbook.reading.remarks import Remarks

_SPELLED = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def read_delimited(
    data: bytes, options: FileOptions, wanted: Sequence[str], remarks: Remarks
) -> Grid:
    """The table in a text file. Rows are numbered as a spreadsheet would show them."""
    data = to_utf8(data, options.encoding, wanted, remarks)
    dialect, head, at = sniff(data, options, wanted)
    delimiter = " " if dialect.gap else dialect.delimiter
    remarks.notes.append(f"Read as text separated by {_SPELLED.get(delimiter, repr(delimiter))}.")
    names = read_header(head, at, remarks)
    width = max(len(names), usual_width(head[at + 1 :]))
    data = dialect.regular(data)
    body, counts = _parse(data, dialect.delimiter, width, at + 1)
    rows = np.arange(len(body)) + at + 2
    if b'"' in data:
        _check_quotes(body, rows, dialect.delimiter, len(names))
    if width == len(names) + 1 and _has_row_names(body, width, data, at):
        names = ["", *names]
    _check_long_rows(body, counts, rows, len(names), width)
    short = rows[counts < len(names)]
    unfinished = None if data.endswith(b"\n") else at + 1 + len(body)
    return Grid(names, body.iloc[:, : len(names)], rows, delimiter, short, unfinished)


def _parse(data: bytes, delimiter: str, width: int, skip: int) -> tuple[pd.DataFrame, Integers]:
    """All rows after the first `skip`, and the number of fields in each.

    Fields beyond `width` are joined into one last column.
    """
    uneven: dict[int, str] = {}

    def keep(row: Any) -> str:
        uneven[row.number - 1] = row.text
        return "skip"

    labels = [str(position) for position in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            # One thread, because only then does Arrow number the uneven rows.
            csv.ReadOptions(column_names=labels, use_threads=False, block_size=1 << 24),
            csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=keep,
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(labels, pa.large_string())),
        )
    except pa.ArrowInvalid as error:
        raise InputError(
            f"The text cannot be split into fields ({error}). Look for an unclosed quotation mark."
        ) from error
    body = table.to_pandas(types_mapper=lambda _: TEXT).set_axis(range(width), axis=1)
    counts = np.full(len(body) + len(uneven), width)
    body.index = np.delete(np.arange(len(counts)), list(uneven))
    fields = {at: split_rows(text, delimiter)[0] for at, text in uneven.items() if at >= skip}
    if fields:
        counts[list(fields)] = [len(row) for row in fields.values()]
        padded = [[*(row + [""] * width)[:width], "".join(row[width:])] for row in fields.values()]
        body = pd.concat([body, pd.DataFrame(padded, list(fields), dtype=TEXT)]).sort_index()
    return body.loc[skip:].reset_index(drop=True), counts[skip:]


def _check_quotes(body: pd.DataFrame, rows: Integers, delimiter: str, width: int) -> None:
    """A quotation mark left open swallows the records after it into one cell."""
    for field, (_, column) in enumerate(body.items(), 1):
        broken = column.str.contains("\n", regex=False, na=False).to_numpy(dtype=bool)
        bad = [
            row
            for row, cell in zip(rows[broken], column[broken], strict=True)
            if _holds_records(cell, delimiter, width)
        ]
        if bad:
            raise InputError(
                f"A quotation mark in field {field} of {first_rows(bad)} is not closed, "
                "so the rows after it would be lost. Close it or remove it."
            )


def _holds_records(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell with line breaks has a row's worth of fields, figures among them."""
    fields = cell.split(delimiter)
    figure = re.search(rf"(?m)(^|{re.escape(delimiter)})[\d.,/-]+($|{re.escape(delimiter)})", cell)
    return len(fields) >= width and bool(figure)


def _has_row_names(body: pd.DataFrame, width: int, data: bytes, header: int) -> bool:
    """R's write.table gives each row a name and leaves that column without a header."""
    first = as_text(body[0])
    first = first[filled(first)]
    if not first.is_unique or not filled(as_text(body[width - 1])).any():
        return False
    lines = data[:100_000].split(b"\n")[header : header + 2]
    quoted = all(line.startswith(b'"') for line in lines) and first.str.isdigit().all()
    return bool(quoted) or first.tolist() == [str(n + 1) for n in range(len(first))]


def _check_long_rows(
    body: pd.DataFrame, counts: Integers, rows: Integers, named: int, width: int
) -> None:
    """A delimiter inside a field moves every later value into the wrong column."""
    bad = np.zeros(len(body), dtype=bool)
    for position in range(named, body.shape[1]):
        bad |= filled(as_text(body[position]))
    long = counts > width
    if long.any():
        # A spare delimiter at the end is harmless, unless an empty last cell can hide a shift.
        used = np.any([filled(as_text(column)) for _, column in body.items()], axis=0)
        if not filled(as_text(body[named - 1]))[used & (counts == width)].all():
            bad |= long & used
    bad &= ~as_text(body[0]).str.startswith("#").to_numpy(dtype=bool)
    if bad.any():
        raise InputError(
            f"There are more fields than the header's {named} in {first_rows(rows[bad])}. "
            'Put quotation marks round a value that holds the delimiter, as in "1,234", '
            "or give --delimiter or --header-row."
        )
