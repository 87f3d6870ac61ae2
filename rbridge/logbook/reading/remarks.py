"""What the reader has to tell the user about a file."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rbridge.core.errors import RBridgeWarning
from rbridge.core.names import counted
from rbridge.core.stored import stored
from rbridge.logbook.reading.cells import Integers
from rbridge.logbook.reading.rows import Part, where


@stored("logbook/remarks")
@dataclass
class Remarks:
    """Notes on how a file was read, warnings about it, and the rows left out."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: list[tuple[Integers, str]] = field(default_factory=list)
    parts: tuple[Part, ...] = ()

    def note(self, message: str) -> None:
        """Add a note, once."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str, *, first: bool = False) -> None:
        """Add a warning, once. One that could change the index goes `first`."""
        if message not in self.warnings:
            self.warnings.insert(0 if first else len(self.warnings), message)

    def extend(self, other: "Remarks") -> None:
        """Add the remarks on another table, whose rows are numbered apart."""
        self.notes += other.notes
        self.warnings += other.warnings
        self.dropped += other.dropped

    def drop(self, rows: Integers, reason: str, noun: str = "record", hint: str = "") -> None:
        """Record rows that are left out, if there are any."""
        if len(rows):
            self.dropped.append((rows, reason))
            place = where(rows, self.parts)
            self.warn(f"Dropped {counted(len(rows), noun)}: {reason} ({place}). {hint}".rstrip())

    def emit(self, stacklevel: int = 3) -> None:
        """Raise the warnings at the line that called the public function."""
        for message in self.warnings:
            warnings.warn(message, RBridgeWarning, stacklevel=stacklevel)


def dropped_frame(dropped: list[tuple[Integers, str]]) -> pd.DataFrame:
    """One line per dropped row: its number and the reason."""
    rows = np.concatenate([np.empty(0, np.int64), *(rows for rows, _ in dropped)])
    reasons = [reason for rows, reason in dropped for _ in rows]
    return pd.DataFrame({"row": rows, "reason": pd.Series(reasons, dtype=str)})
