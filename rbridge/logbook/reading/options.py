"""The options that settle what a file leaves open, and the limits on its size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.core.names import matches
from rbridge.core.stored import stored
from rbridge.logbook.reading.dates import ORDERS

Names = str | Sequence[str] | None

MAX_BYTES = 2_000_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 200_000_000

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@stored("logbook/file options")
@dataclass(frozen=True)
class FileOptions:
    """How a file was saved. What is None is found from the file itself."""

    sheet: str | int | Sequence[str | int] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    missing: tuple[str, ...] = ()
    rename: tuple[str, ...] = ()
    fill_down: tuple[str, ...] = ()
    duplicates: str | None = None

    def __post_init__(self) -> None:
        check_choice("--decimal", self.decimal, (None, *_DECIMALS))
        check_choice("--date-order", self.date_order, (None, *ORDERS))
        mark = self.delimiter_mark
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise InputError(
                f"--delimiter must be comma, semicolon, tab, space or one character, not {mark!r}."
            )
        if self.header_row is not None and self.header_row < 1:
            raise InputError(f"--header-row counts from 1, so it cannot be {self.header_row}.")
        check_choice("--duplicates", self.duplicates, (None, "drop", "keep"))
        for name in ("missing", "rename", "fill_down"):
            object.__setattr__(self, name, tuple(as_list(getattr(self, name))))
        for rule in self.rename:
            if not all(side.strip() for side in rule.rpartition("=")):
                raise InputError(f"Write --rename as OLD=NEW, not {rule!r}.")

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> "FileOptions":
        """The options among the keywords of `read_logbook`."""
        return cls(**{f.name: keywords[f.name] for f in fields(cls) if f.name in keywords})

    @property
    def sheets(self) -> list[str]:
        """The sheets that were named or numbered."""
        return as_list(self.sheet)

    @property
    def renames(self) -> list[tuple[str, str]]:
        """Each old name with its new one."""
        return [rule.rpartition("=")[::2] for rule in self.rename]

    def codes(self, column: str) -> tuple[str, ...]:
        """The codes for a missing value in this column: its own, as COL=CODE, and the common."""
        rules = [code.rpartition("=") for code in self.missing]
        return tuple(code.strip() for name, _, code in rules if not name or matches(name, [column]))

    @property
    def delimiter_mark(self) -> str | None:
        """The delimiter as a character."""
        return self.delimiter and _DELIMITERS.get(self.delimiter, self.delimiter)

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark as a character."""
        return self.decimal and _DECIMALS[self.decimal]


def as_list(names: object) -> list[str]:
    """No name, one name or several, as a list."""
    if names is None:
        return []
    return (
        [str(name) for name in names]
        if np.iterable(names) and not np.isscalar(names)
        else [str(names)]
    )


def check_bytes(size: int) -> None:
    """Refuse a file that is too large, packed or unpacked."""
    if size > MAX_BYTES:
        raise InputError(
            f"The file holds more than the limit of {MAX_BYTES:,} bytes. "
            "Keep only the columns you need, or save it as Parquet."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too large, before memory is spent on it."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"The table has {rows:,} rows and {columns:,} columns; the limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Keep only the columns you need, "
            "and delete any stray cell far from the table."
        )
