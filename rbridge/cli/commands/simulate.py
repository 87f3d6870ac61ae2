"""`rbridge simulate`: write one simulated logbook."""

from pathlib import Path
from typing import Annotated

import typer

from rbridge.core.errors import InputError


def command(
    scenario: Annotated[
        str,
        typer.Argument(help="spatial, H2.S4.E1, H2.S4.E2, H4.S10.E1, H4.S10.E2 or a TOML file."),
    ],
    out: Annotated[Path, typer.Option(help="The logbook: .csv, .csv.gz or .parquet.")],
    grid: Annotated[Path | None, typer.Option(help="Write the spatial fishery's grid.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same logbook.")] = 1,
    years: Annotated[int | None, typer.Option(help="Length of the series.")] = None,
    trips: Annotated[int | None, typer.Option(help="Trips in each year.")] = None,
    reading: Annotated[str, typer.Option(help="as-run or as-printed.")] = "as-run",
    generator: Annotated[str, typer.Option(help="numpy, or r for mgcv's rTweedie.")] = "numpy",
    study: Annotated[str, typer.Option(help="dpc or dpc-lognormal.")] = "dpc",
    force: Annotated[bool, typer.Option("--force", help="Replace a file of your own.")] = False,
) -> None:
    """Simulate a multispecies logbook, and print each species' true trend."""
    from rbridge.core.storage import csv_text
    from rbridge.studies.fishery import files
    from rbridge.studies.fishery.simulate import simulate
    from rbridge.studies.fishery.spatial import SpatialSimulation

    for path in filter(None, (out, grid)):
        files.check_format(path)
    if grid is not None and grid.resolve() == out.resolve():
        raise InputError(f"--out and --grid are both {out}. Give each a file of its own.")
    made = simulate(scenario, seed, reading, generator, study=study, years=years, trips=trips)
    if not force:
        files.check_logbook_free(out, made.trips)
    if isinstance(made, SpatialSimulation):
        if grid is not None:
            if not force:
                files.check_grid_free(grid, made.grid)
            files.write_table(grid, made.grid)
        truth = made.index.reset_index().melt("year", var_name="species", value_name="index")
        truth = truth[["species", "year", "index"]]
    elif grid is not None:
        raise InputError(f"{scenario} has no positions, and so no --grid. Simulate spatial.")
    else:
        truth = made.rates.to_frame().assign(first_biomass=made.biomass.iloc[0])
        truth = truth.reset_index(names="species")
    files.write_table(out, made.trips)
    print(csv_text(truth), end="")
