"""The output folder of a command that has a few tables and figures, and no page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rbridge.core import storage
from rbridge.core.folder import ResultFolder, locked
from rbridge.drawing import style


def write_results(
    out: Path,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Figure],
    *,
    command: str,
    force: bool = False,
    **manifest: Any,
) -> None:
    """Write NAME.csv for each table, NAME.png and NAME.pdf for each figure, and the manifest.

    With ``force``, they may replace files that the user has written or edited.
    """
    with locked(out):
        files = {f"{name}.csv": storage.csv_text(table).encode() for name, table in tables.items()}
        for name, figure in figures.items():
            files |= {f"{name}.{kind}": data for kind, data in style.files(figure).items()}
        ResultFolder(out, command, force).replace(files, **manifest)
