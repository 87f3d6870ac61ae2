"""What every file format is read into."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import Integers, Mask
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.rows import Part


@stored("logbook/cells")
@dataclass(frozen=True, eq=False)
class Grid:
    """The cells below a header. Columns go by position, since a file may repeat a name."""

    names: list[str]
    body: pd.DataFrame
    rows: Integers
    delimiter: str | None = None
    # Rows of a text file that have fewer fields than the header.
    short: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    # The last row, if the text stops without a line end.
    unfinished: int | None = None
    # The files or sheets, if there are several, and the columns that some of them lack.
    parts: tuple[Part, ...] = ()
    absent: tuple[tuple[str, tuple[str, ...]], ...] = ()
    # Columns that cannot be used, each with the error to give.
    unreadable: tuple[tuple[str, str], ...] = ()

    def take(self, keep: Mask) -> "Grid":
        """Some of the rows."""
        if keep.all():
            return self
        return replace(self, body=self.body[keep].reset_index(drop=True), rows=self.rows[keep])


@dataclass(frozen=True, eq=False)
class Piece:
    """One file or sheet as it was read."""

    label: str
    grid: Grid
    remarks: Remarks
