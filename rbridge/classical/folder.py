"""The output folder of a command that has a few tables and figures, and no page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rbridge.core import storage
from rbridge.drawing import style


def write_results(
    out: Path,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Figure],
    *,
    command: str,
    **manifest: Any,
) -> None:
    """Write NAME.csv for each table, NAME.png and NAME.pdf for each figure, and the manifest."""
    names = [f"{name}.csv" for name in tables]
    names += [f"{name}.{kind}" for name in figures for kind in ("png", "pdf")]
    storage.check_free(out, command, names)
    storage.write_manifest(out, command=command, **manifest)
    for name, table in tables.items():
        storage.write_csv(out / f"{name}.csv", table)
    for name, figure in figures.items():
        style.save(figure, out / name)
