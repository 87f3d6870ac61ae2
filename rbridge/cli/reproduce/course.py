"""`rbridge reproduce course`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    engine: Annotated[str, typer.Option(help="For the GLMs: auto, r or native.")] = "auto",
    bass: Annotated[
        Path | None,
        typer.Option(help="The SMBassLS data of R's FSA package, to check the depletion methods."),
    ] = None,
) -> None:
    """Jutagate's (2020) course: the two-fleet example, the GLM and depletion."""
    from rbridge.core.folder import locked
    from rbridge.core.storage import csv_text
    from rbridge.studies.claims import tally
    from rbridge.studies.course.page import write_course
    from rbridge.studies.course.study import run_course

    with locked(out):
        course = run_course(engine, bass)
        write_course(course, out)
    print(csv_text(tally([*course.claims, *course.against_r])), end="")
    print(f"Report: {out / 'report.html'}", file=sys.stderr)
