"""What the reader has to tell the user about a file."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rbridge.core.errors import RBridgeWarning
from rbridge.core.names import counted, first_rows
from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import Integers


@stored("logbook/remarks")
@dataclass
class Remarks:
    """Notes on how a file was read, warnings about it, and the rows left out."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: list[tuple[Integers, str]] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Add a warning, once."""
        if message not in self.warnings:
            self.warnings.append(message)

    def drop(self, rows: Integers, reason: str, noun: str = "record") -> None:
        """Record rows that are left out, if there are any."""
        if len(rows):
            self.dropped.append((rows, reason))
            self.warn(f"Dropped {counted(len(rows), noun)}: {reason} ({first_rows(rows)}).")

    def emit(self, stacklevel: int = 3) -> None:
        """Raise the warnings at the line that called the public function."""
        for message in self.warnings:
            warnings.warn(message, RBridgeWarning, stacklevel=stacklevel)


def dropped_frame(dropped: list[tuple[Integers, str]]) -> pd.DataFrame:
    """One line per dropped row: its number and the reason."""
    rows = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in dropped)])
    reasons = [reason for rows, reason in dropped for _ in rows]
    return pd.DataFrame({"row": rows, "reason": pd.Series(reasons, dtype=str)})
