"""`rbridge cpue-glm`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rbridge.cli.reading_options import logbook_options

Columns = list[str] | None


@logbook_options
def command(
    file: Annotated[list[Path], typer.Argument(help="The logbook of one species.")],
    factor: Annotated[Columns, typer.Option(help="Effect by level.", metavar="COL")] = None,
    linear: Annotated[Columns, typer.Option(help="Straight-line effect.", metavar="COL")] = None,
    log_constant: Annotated[
        float | None, typer.Option(help="Model log(CPUE + C) in place of CPUE.", metavar="C")
    ] = None,
    engine: Annotated[str, typer.Option(help="auto, r or native.", metavar="NAME")] = "auto",
    out: Annotated[Path | None, typer.Option(help="Folder for tables and figures.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files of your own in --out.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Fit a Gaussian GLM to CPUE or log(CPUE + c), and print the yearly index."""
    from rbridge.classical.nominal import cpue_glm
    from rbridge.core.storage import csv_text
    from rbridge.logbook.reading.records import as_logbook

    log = as_logbook(file, reading)
    options: dict[str, Any] = {"factor": factor, "linear": linear, "log_constant": log_constant}
    result = cpue_glm(log, engine=engine, **options)
    if out:
        from rbridge.classical.folder import write_results

        coefficients = result.fit.summary().parametric.rename_axis("term").reset_index()
        write_results(
            out,
            {"index": result.index, "coefficients": coefficients, "residuals": result.diagnostics},
            {"index": result.plot_index(), "diagnostics": result.plot()},
            force=force,
            command="cpue-glm",
            options=log.options | options | {"engine": result.fit.engine},
            input_sha256=log.sha256,
            versions=result.fit.versions,
            warnings=result.warnings,
        )
    print(csv_text(result.index), end="")
