"""`rbridge simulate`: write one simulated logbook."""

from pathlib import Path
from typing import Annotated

import typer

from rbridge.core.errors import InputError


def command(
    scenario: Annotated[
        str, typer.Argument(help="H2.S4.E1, H2.S4.E2, H4.S10.E1, H4.S10.E2 or a TOML file.")
    ],
    out: Annotated[Path, typer.Option(help="The logbook: .csv, .csv.gz or .parquet.")],
    seed: Annotated[int, typer.Option(help="The same seed gives the same logbook.")] = 1,
    reading: Annotated[str, typer.Option(help="as-run or as-printed.")] = "as-run",
    generator: Annotated[str, typer.Option(help="numpy, or r for mgcv's rTweedie.")] = "numpy",
    study: Annotated[str, typer.Option(help="dpc or dpc-lognormal.")] = "dpc",
) -> None:
    """Simulate a multispecies logbook, and print each species' true trend."""
    import gzip

    from rbridge.core import storage
    from rbridge.studies.fishery.simulate import simulate

    name = out.name.lower()
    if not name.endswith((".csv", ".csv.gz", ".parquet")):
        raise InputError(f"Cannot tell the format of {out}. End it in .csv, .csv.gz or .parquet.")
    simulation = simulate(scenario, seed, reading, generator, study=study)
    if name.endswith(".parquet"):
        storage.write_parquet(out, simulation.trips)
    else:
        content = storage.csv_text(simulation.trips).encode()
        storage.write_bytes(out, gzip.compress(content, mtime=0) if name[-1] == "z" else content)
    truth = simulation.rates.to_frame().assign(first_biomass=simulation.biomass.iloc[0])
    print(storage.csv_text(truth.reset_index(names="species")), end="")
