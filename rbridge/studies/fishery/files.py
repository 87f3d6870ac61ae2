"""The files of `rbridge simulate`, which never take the place of a user's own."""

import gzip
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rbridge.core import storage
from rbridge.core.errors import InputError
from rbridge.studies.fishery import spatial
from rbridge.studies.fishery.readings import NAMES, STUDIES, find_scenario

_UNREADABLE = (OSError, ValueError, EOFError, StopIteration, pa.ArrowException)


def check_format(path: Path) -> None:
    """Refuse a name that does not tell how to write the file."""
    if not path.name.lower().endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"Cannot tell the format of {path}. End it in .csv, .csv.gz or .parquet.")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table in the format that its name tells."""
    name = path.name.lower()
    if name.endswith(".parquet"):
        storage.write_parquet(path, table)
    else:
        content = storage.csv_text(table).encode()
        storage.write_bytes(path, gzip.compress(content, mtime=0) if name[-1] == "z" else content)


def check_logbook_free(path: Path, trips: pd.DataFrame) -> None:
    """Refuse to replace anything but a simulated logbook, which is known by how it starts."""
    published = (find_scenario(name, study, "as-run") for name in NAMES for study in STUDIES)
    headers = [["year", *scenario.species] for scenario in published]
    headers += [list(trips.columns), [storage.as_text(name) for name in trips.columns]]

    def simulated(start: pd.DataFrame) -> bool:
        if tuple(start) == spatial.COLUMNS:
            return list(start["year"]) == [spatial.FIRST_YEAR]
        # A scenario may well copy the columns of its author's logbook, but its years start at 1.
        return list(start) in headers and list(start["year"]) == [1]

    _check_free(path, "logbook", 1, simulated)


def check_grid_free(path: Path, grid: pd.DataFrame) -> None:
    """Refuse to replace anything but this grid. Its header is one that a real grid could have."""
    cells = grid.to_numpy().tolist()
    _check_free(path, "grid", len(grid) + 1, lambda found: found.to_numpy().tolist() == cells)


def _check_free(path: Path, what: str, rows: int, ours: Callable[[pd.DataFrame], bool]) -> None:
    try:
        # A script's temporary file is there already, and empty.
        if not path.exists() or not path.stat().st_size or ours(_first_rows(path, rows)):
            return
    except _UNREADABLE:
        pass
    raise InputError(
        f"{path} exists and is not a simulated {what}. Choose another name, or add --force to "
        "replace it."
    )


def _first_rows(path: Path, rows: int) -> pd.DataFrame:
    if not path.name.lower().endswith(".parquet"):
        return pd.read_csv(path, nrows=rows, float_precision="round_trip")
    with pq.ParquetFile(path) as file:
        return pd.DataFrame(next(file.iter_batches(rows)).to_pandas())
