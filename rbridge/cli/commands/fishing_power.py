"""`rbridge fishing-power`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rbridge.cli.reading_options import logbook_options


@logbook_options
def command(
    file: Annotated[
        list[Path], typer.Argument(help="By default with year, vessel, catch and effort.")
    ],
    vessel: Annotated[str, typer.Option(help="Vessel, fleet or gear.", metavar="COL")] = "vessel",
    standard: Annotated[
        str | None, typer.Option(help="Default: the one with most years.", metavar="NAME")
    ] = None,
    method: Annotated[
        str, typer.Option(help="beverton-holt or log-linear.", metavar="NAME")
    ] = "beverton-holt",
    pooled: Annotated[
        bool, typer.Option("--pooled", help="Compare totals over the shared years, not each year.")
    ] = False,
    rates: Annotated[bool, typer.Option("--rates", help="The catches are rates already.")] = False,
    out: Annotated[Path | None, typer.Option(help="Folder for tables and a figure.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files of your own in --out.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Estimate the relative fishing power of vessels, and print it and then the yearly index."""
    from rbridge.classical.fishing_power import fishing_power
    from rbridge.core.storage import csv_text
    from rbridge.logbook.reading.records import as_logbook

    log = as_logbook(file, {"effort": "none" if rates else "effort"} | reading)
    options: dict[str, Any] = {"standard": standard, "method": method, "pooled": pooled}
    result = fishing_power(log, vessel, **options)
    if out:
        from rbridge.classical.folder import write_results

        write_results(
            out,
            {"power": result.power, "index": result.index},
            {"fishing_power": result.plot()},
            force=force,
            command="fishing-power",
            options=log.options | options | {"vessel": vessel, "standard": result.standard},
            input_sha256=log.sha256,
            warnings=result.warnings,
        )
    print(csv_text(result.power), csv_text(result.index), sep="\n", end="")
