"""`rbridge nominal-cpue`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rbridge.cli.reading_options import logbook_options


@logbook_options
def command(
    file: Annotated[list[Path], typer.Argument(help="The logbook.")],
    by: Annotated[
        list[str] | None, typer.Option(help="Split each year by this; repeatable.", metavar="COL")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Folder for the table and a figure.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files of your own in --out.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Print catch per unit of effort by year, as it was observed."""
    from rbridge.classical.nominal import nominal_cpue
    from rbridge.core.storage import csv_text
    from rbridge.logbook.reading.records import as_logbook

    log = as_logbook(file, reading)
    result = nominal_cpue(log, by)
    if out:
        from rbridge.classical.folder import write_results

        write_results(
            out,
            {"nominal": result.table},
            {"nominal": result.plot()},
            force=force,
            command="nominal-cpue",
            options=log.options | {"by": result.by},
            input_sha256=log.sha256,
            warnings=result.warnings,
        )
    print(csv_text(result.table), end="")
