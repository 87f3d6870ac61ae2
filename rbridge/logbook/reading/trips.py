"""Long form: from rows by trip and species to one record per trip."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, quoted
from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import DITTO, Cells, Floats, Integers, Mask, matching
from rbridge.logbook.reading.table import Table


@stored("logbook/trips")
@dataclass(frozen=True, eq=False)
class Trips:
    """Which trip each row of a table belongs to. Trips are numbered as they first appear."""

    of_row: Integers
    column: str

    @cached_property
    def first(self) -> Integers:
        """The position of each trip's first row."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.of_row), prepend=-1))

    def take(self, keep: Mask) -> "Trips":
        """Some of the trips, for a table that has only their rows."""
        return Trips((np.cumsum(keep) - 1)[self.of_row[keep[self.of_row]]], self.column)

    def per_trip(self, table: Table, name: str, values: Floats) -> Floats:
        """The one value that each trip's rows have. It may be written on only some of them."""
        known = ~np.isnan(values)
        result = np.full(len(self.first), np.nan)
        result[self.of_row[known]] = values[known]
        differs = known & (values != result[self.of_row])
        if differs.any():
            at = int(np.argmax(differs))
            trip = table.cells(self.column).text().iloc[at]
            raise InputError(
                f"{name!r} differs between the rows of "
                f"{counted(len(np.unique(self.of_row[differs])), 'trip')}, such as {quoted(trip)} "
                f"({table.where(table.rows[self.of_row == self.of_row[at]])}). A trip has one "
                "value: correct it, or repeat --trip with the columns that tell trips apart."
            )
        completed = ~known & ~np.isnan(result[self.of_row])
        if completed.any():
            table.remarks.warn(
                f"{name!r} is empty in {table.where(table.rows[completed])}, "
                "and was taken from the trip's other rows."
            )
        return result


def find_trips(table: Table, columns: Sequence[str]) -> Trips:
    """Group the rows by one or more columns of identifiers, which are compared as text."""
    of_row = np.zeros(len(table), dtype=np.int64)
    for name in columns:
        cells = table.cells(name)
        text = cells.text()
        codes, distinct = pd.factorize(text)
        unnamed = matching(pd.Series(distinct), f"|{DITTO}")[codes]
        if unnamed.any():
            remedy = "Name the trip on every row, or give --fill-down if it is the one above."
            raise cells.error(unnamed, "rows without a trip", remedy, fill_down=[cells.name])
        _check_identifiers(table, cells, codes, pd.Series(distinct))
        of_row = pd.factorize(of_row * len(distinct) + codes)[0]
    return Trips(of_row, columns[0])


def _check_identifiers(table: Table, cells: Cells, codes: Integers, distinct: pd.Series) -> None:
    rounded = matching(distinct, r"\d[.,]\d+[eE]\+\d+")[codes]
    if cells.values.dtype.kind == "f":
        exact = 2.0 ** (np.finfo(cells.values.to_numpy().dtype).nmant + 1)
        rounded |= abs(cells.values.to_numpy()) > exact
    if rounded.any():
        remedy = "Different trips may now share one: export the column again as text."
        raise cells.error(rounded, "identifiers that have been rounded", remedy)
    loose = distinct.str.lower().str.replace(r"\s+|^0+", "", regex=True)
    alike = loose.duplicated(keep=False).to_numpy()
    if alike.any():
        table.remarks.warn(
            f"Trips in {cells.name!r} that differ only in case, spaces or leading zeros, such as "
            f"{quoted(distinct[alike].iloc[0])}, were kept apart "
            f"({table.where(table.rows[alike[codes]])})."
        )
