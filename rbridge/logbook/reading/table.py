"""Any file or data frame as a table whose columns are typed only when they are asked for."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbridge.core.errors import InputError
from rbridge.core.names import find_name, fold, listing, matches
from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import Cells, Floats, Integers, Mask, Unsettled, filled, is_typed
from rbridge.logbook.reading.grid import Grid
from rbridge.logbook.reading.labels import level_key, parse_labels
from rbridge.logbook.reading.numbers import Context, are_numbers, parse_numbers
from rbridge.logbook.reading.options import FileOptions
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.rows import part_of, where
from rbridge.logbook.reading.sources import read_sources
from rbridge.logbook.reading.years import parse_years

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
        for column, problem in self.grid.unreadable:
            if fold(column) == fold(name):
                raise InputError(problem)
        if self.lacking(name):
            self.remarks.warn(
                f"{self.lacking(name)} Otherwise its cells count as empty.", first=True
            )
        values = self.grid.body.iloc[:, self.grid.names.index(name)]
        return Cells(name, values, self.rows, self.options.codes(name), self.grid.parts)

    def lacking(self, name: str) -> str:
        """What to say of a column that some of the files or sheets lack; nothing if none does."""
        labels = dict(self.grid.absent).get(name)
        if not labels:
            return ""
        rule = shlex.quote(self._renaming(name) or f"OLD={name}")
        return (
            f"There is no column {name!r} in {listing(labels)}. If it has another name there, "
            f"give --rename {rule}."
        )

    def require(self, name: str) -> None:
        """Refuse a column that some of the files or sheets lack."""
        if self.lacking(name):
            rule = self._renaming(name)
            raise Unsettled(self.lacking(name), rename=[rule] if rule else [])

    def _renaming(self, name: str) -> str | None:
        """The rule for --rename, if the first part without this column has just one of its own."""
        label = dict(self.grid.absent)[name][0]
        own = [other for other, without in self.grid.absent if label not in without]
        return f"{own[0]}={name}" if len(own) == 1 else None

    def where(self, rows: ArrayLike) -> str:
        """Row numbers for a message, with their file or sheet if there are several."""
        return where(rows, self.grid.parts)

    def numbers(self, name: str) -> Floats:
        """A column as floats, with NaN where a value is missing."""
        delimiters = [part.delimiter for part in self.grid.parts]
        if len(set(delimiters)) < 2:
            return self._numbers(name, self.grid.delimiter)
        # Files saved by different programs may each have their own decimal mark.
        values, holder = np.empty(len(self)), part_of(self.rows, self.grid.parts)
        for delimiter in dict.fromkeys(delimiters):
            alike = np.array([each == delimiter for each in delimiters])[holder]
            values[alike] = self.take(alike)._numbers(name, delimiter)
        return values

    def _numbers(self, name: str, delimiter: str | None) -> Floats:
        context = Context(self.options.decimal_mark, delimiter, self._texts, self.remarks)
        return parse_numbers(self.cells(name), context)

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
                yield Cells("", values[~typed], self.rows, self.options.codes("")).text()


def read_table(
    source: Any, options: FileOptions | None = None, wanted: Sequence[str] = (), start: int = 0
) -> Table:
    """Read a path, a data frame or a list of them, numbering the rows on from `start`.

    The `wanted` names help to find the sheet and the header.
    """
    options = options or FileOptions()
    grid, remarks, name, digest = read_sources(source, options, wanted, start)
    return Table(grid, options, remarks, name, digest)


def check_named_columns(options: FileOptions, names: Sequence[str]) -> None:
    """Refuse an option for a column that no table has."""
    for old, new in options.renames:
        if not matches(new, names):
            find_name(old, names)
    for name in filter(
        None, [*options.fill_down, *(c.rpartition("=")[0] for c in options.missing)]
    ):
        find_name(name, names)
