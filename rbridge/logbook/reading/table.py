"""Any file or data frame as a table whose columns are typed only when they are asked for."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import find_name, matches, tidy
from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import Cells, Floats, Integers, Mask, as_text, filled, is_typed
from rbridge.logbook.reading.delimited import read_delimited
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.labels import level_key, parse_labels
from rbridge.logbook.reading.margins import trim
from rbridge.logbook.reading.numbers import Context, are_numbers, parse_numbers
from rbridge.logbook.reading.options import FileOptions
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.typed import read_frame, read_parquet, read_r_data
from rbridge.logbook.reading.unpack import ZIP, file_bytes, unpack
from rbridge.logbook.reading.years import parse_years

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_R_DATA = re.compile(rb"RD[XAB][23]\n|[XB]\n(\0\0\0[\2\3]|[\2\3]\0\0\0)|A\r?\n[23]\r?\n\d{6}")
_SAMPLE = 2000


@stored("logbook/table")
@dataclass(frozen=True, eq=False)
class Table:
    """The records of a file. A column that cannot be read stops only a run that uses it."""

    grid: Grid
    options: FileOptions
    remarks: Remarks
    source: str
    sha256: str

    def __len__(self) -> int:
        return len(self.grid.rows)

    @property
    def rows(self) -> Integers:
        """Each record's row in the file, as a spreadsheet shows it; from 1 in a data frame."""
        return self.grid.rows

    @property
    def names(self) -> list[str]:
        """The names of the columns that have one."""
        return [name for name in self.grid.names if name]

    def has(self, name: str) -> bool:
        """Whether a column has this name, whatever its case and spaces."""
        return bool(matches(name, self.names))

    def find(self, name: str) -> str:
        """The file's spelling of a column's name."""
        return find_name(name, self.names)

    def cells(self, name: str) -> Cells:
        """A column as it was stored."""
        name = self.find(name)
        values = self.grid.body.iloc[:, self.grid.names.index(name)]
        return Cells(name, values, self.rows, self.options.missing)

    def numbers(self, name: str) -> Floats:
        """A column as floats, with NaN where a value is missing."""
        mark, delimiter = self.options.decimal_mark, self.grid.delimiter
        return parse_numbers(self.cells(name), Context(mark, delimiter, self._texts, self.remarks))

    def holds_numbers(self, name: str) -> bool:
        """Whether most of a column's filled cells are numbers, and not declared as levels."""
        cells = self.cells(name)
        if is_typed(cells.values) or isinstance(cells.values.dtype, pd.CategoricalDtype):
            return cells.values.dtype.kind in "iuf"
        text = replace(cells, values=cells.values.iloc[:: len(self) // _SAMPLE + 1]).text()
        if not filled(text).any():
            text = cells.text()
        return bool(2 * are_numbers(text[filled(text)]).sum() >= filled(text).sum())

    def labels(self, name: str, key: Callable[[str], str] = level_key) -> pd.Categorical:
        """A column as a factor."""
        return parse_labels(self.cells(name), self.remarks, key)

    def year_column(self, year: str | None = None, date: str | None = None) -> str:
        """The column named for the year, else the one called year, else that of the dates."""
        for name in (year, "year" if self.has("year") else date):
            if name:
                return self.find(name)
        if self.has("date"):
            return self.find("date")
        try:
            return self.find("year")
        except InputError as error:
            raise InputError(f"{error} Name a column of years or dates with --year.") from None

    def years(self, name: str) -> Floats:
        """The years in a column of years or of dates."""
        return parse_years(self.cells(name), self.options.date_order, self.remarks)

    def take(self, keep: Mask) -> "Table":
        """Some of the records."""
        return replace(self, grid=self.grid.take(keep))

    def _texts(self) -> Iterator[pd.Series]:
        """A sample of each column that was stored as text."""
        sample = self.grid.body.iloc[:: len(self) // _SAMPLE + 1]
        for _, values in sample.items():
            if not is_typed(values):
                typed = np.array([not isinstance(value, str) for value in values], dtype=bool)
                yield Cells("", values[~typed], self.rows, self.options.missing).text()


def read_table(
    source: Any, options: FileOptions | None = None, wanted: Sequence[str] = ()
) -> Table:
    """Read a path or a data frame. The `wanted` names help to find the sheet and the header."""
    options, remarks = options or FileOptions(), Remarks()
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        stored = file_bytes(path)
        grid = _read_format(unpack(stored), options, wanted, remarks)
        name, digest = path.name, hashlib.sha256(stored).hexdigest()
    else:
        grid = read_frame(source)
        name, digest = "a data frame", _frame_hash(grid)
    grid = trim(grid, remarks)
    grid = replace(grid, names=[tidy(name) for name in grid.names])
    return Table(grid, options, remarks, name, digest)


def _read_format(
    data: bytes, options: FileOptions, wanted: Sequence[str], remarks: Remarks
) -> Grid:
    """The format is told by the content, since names such as .xls and .txt often mislead."""
    if data.startswith((ZIP, _OLD_EXCEL)):
        from rbridge.logbook.reading.workbook import read_workbook

        return read_workbook(data, options, wanted, remarks)
    if _R_DATA.match(data):
        return read_r_data(data, options, wanted, remarks)
    if options.sheet is not None:
        raise InputError("Only workbooks and .rda files have sheets. Leave out --sheet.")
    if data.startswith(b"PAR1") and b"\0" in data:
        return read_parquet(data, remarks)
    return read_delimited(data, options, wanted, remarks)


def _frame_hash(grid: Grid) -> str:
    digest = hashlib.sha256(repr(grid.names).encode())
    for _, column in grid.body.items():
        values = column if is_typed(column) else as_text(column)
        digest.update(pd.util.hash_pandas_object(values, index=False).to_numpy().tobytes())
    return digest.hexdigest()
