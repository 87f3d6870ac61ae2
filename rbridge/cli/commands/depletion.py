"""`rbridge depletion`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rbridge.cli.reading_options import file_options


@file_options
def command(
    file: Annotated[list[Path], typer.Argument(help="One row for each period, in order of time.")],
    catch: Annotated[str, typer.Option(help="The period's catch.", metavar="COL")] = "catch",
    effort: Annotated[str, typer.Option(help="The period's effort.", metavar="COL")] = "effort",
    method: Annotated[str, typer.Option(help="leslie or delury.", metavar="NAME")] = "leslie",
    ricker: Annotated[bool, typer.Option("--ricker", help="Count half of each period.")] = False,
    keep: Annotated[
        list[str] | None, typer.Option(help="Such as 'day <= 8'; repeatable.", metavar="CONDITION")
    ] = None,
    units: Annotated[
        list[str] | None, typer.Option(help="Convert by this column of units.", metavar="COL")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Folder for tables and a figure.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files of your own in --out.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Estimate a closed population's size from the fall in its catch rate."""
    from rbridge.classical.depletion import depletion_in
    from rbridge.core.storage import csv_text
    from rbridge.logbook.reading.effort import names_in
    from rbridge.logbook.reading.options import FileOptions
    from rbridge.logbook.reading.table import check_named_columns, read_table

    table = read_table(file, FileOptions(**reading), [catch, *names_in(effort)])
    check_named_columns(table.options, table.names)
    result = depletion_in(table, catch, effort, method, ricker, keep or (), units or ())
    if out:
        from rbridge.classical.folder import write_results

        write_results(
            out,
            {"estimates": result.table, "series": result.series},
            {"depletion": result.plot()},
            force=force,
            command="depletion",
            options=dict(
                reading,
                catch=catch,
                effort=effort,
                method=method,
                ricker=ricker,
                keep=keep,
                units=units,
            ),
            input_sha256=table.sha256,
            warnings=[*table.remarks.warnings, *result.warnings],
        )
    print(csv_text(result.table), end="")
