"""The options and the printing that the two DPC studies' commands share."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

Out = Annotated[Path, typer.Option(help="The folder for the results. Give it again to resume.")]
Replicates = Annotated[int, typer.Option(help="Data sets per scenario. Raise it to extend a run.")]
Scenarios = Annotated[
    list[str] | None,
    typer.Option(
        help="H2.S4.E1, H2.S4.E2, H4.S10.E1, H4.S10.E2 or a TOML file; repeatable. "
        "Default: all four."
    ),
]
Seed = Annotated[int, typer.Option(help="Each replicate's seed derives from it.")]
Engine = Annotated[str, typer.Option(help="native, or r for every fit in mgcv.")]
Generator = Annotated[
    str | None, typer.Option(help="Tweedie draws: r or numpy. Default: r where R starts.")
]
Rivals = Annotated[bool, typer.Option("--rivals", help="Also score cluster, subset and mixture.")]
Audit = Annotated[
    int | None,
    typer.Option(help="Native fits that mgcv refits. Default: one of each scenario and model."),
]
Jobs = Annotated[int | None, typer.Option(help="Local workers. Default: one per core.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")]


def run_and_print(scenarios: list[str] | None, **options: Any) -> None:
    """Print the count of verdicts or, where none can be given, the scores."""
    from rbridge.core import storage
    from rbridge.studies.claims import tally
    from rbridge.studies.dpc.page import audit_line, headline
    from rbridge.studies.runner.run import run_study

    try:
        study = run_study(scenarios or None, **options)
    except KeyboardInterrupt:
        message = "Stopped. Finished replicates are kept: run the same command to resume."
        print(message, file=sys.stderr)
        raise
    tested = any(claim.verdict != "not testable" for claim in study._claims)
    print(storage.csv_text(tally(study._claims) if tested else study.summary), end="")
    lines = (headline(study), audit_line(study), f"Report: {study.out / 'report.html'}")
    print("\n".join(filter(None, lines)), file=sys.stderr)
    if study.audit_passed is False:
        raise typer.Exit(1)
