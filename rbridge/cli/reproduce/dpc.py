"""`rbridge reproduce dpc`."""

from typing import Annotated

import typer

from rbridge.cli import study_options as shared


def command(
    out: shared.Out,
    replicates: shared.Replicates = 200,
    scenario: shared.Scenarios = None,
    reading: Annotated[str, typer.Option(help="as-run or as-printed.")] = "as-run",
    family: Annotated[
        str, typer.Option(help="tweedie (power 1.3 and GCV, as published) or tw (REML).")
    ] = "tweedie",
    generator: shared.Generator = None,
    seed: shared.Seed = 2014,
    engine: shared.Engine = "native",
    rivals: shared.Rivals = False,
    audit: shared.Audit = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """The DPC simulation study of Winker, Kerwath and Attwood (2014), or a scenario of your own."""
    options = dict(locals())
    shared.run_and_print(options.pop("scenario"), study="dpc", **options)
