"""The error of spatial indices when a fleet drifts, and the time of one whole command.

RBRIDGE_DATA=DIR python benchmarks/index_drift.py [SEED ...]

Each year from 2005, a fleet takes 120 of the Bering Sea survey's hauls. Its liking for the east or
the west reverses over the years. The truth is the mean catch rate of all hauls, and the stations
of 2010 are the grid.
"""

import os
import resource
import subprocess
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import rbridge

SPECIES = [
    "gadus chalcogrammus",
    "limanda aspera",
    "lepidopsetta polyxystra",
    "gadus macrocephalus",
    "hippoglossoides elassodon",
]
HAULS = 120
LIKING = 0.7  # the log odds of a haul for each SD of longitude, in the first and the last year
POSITION = {"latitude": "lat_start", "longitude": "lon_start"}
MODELS = {"`--space`": None, "`--space-time smooth`": "smooth", "`--space-time yearly`": "yearly"}


def fleet(hauls: pd.DataFrame, direction: int, seed: int) -> pd.DataFrame:
    """The hauls of a fleet that drifts east (1) or west (-1)."""
    rng = np.random.default_rng([seed, direction + 1])
    east = (hauls["lon_start"] - hauls["lon_start"].mean()) / hauls["lon_start"].std()
    time = np.interp(hauls["year"], [hauls["year"].min(), hauls["year"].max()], [-1, 1])
    # The largest log weights plus Gumbel noise are a weighted draw without replacement.
    lots = direction * LIKING * time * east + rng.gumbel(size=len(hauls))
    return hauls[lots.groupby(hauls["year"]).rank(ascending=False) <= HAULS]


def errors(hauls: pd.DataFrame, seed: int) -> dict[str, float]:
    """Each index's RMS log error, as a mean over the species and the two fleets."""
    truth = np.log(hauls[SPECIES].div(hauls["effort"], axis=0).groupby(hauls["year"]).mean())
    grid = hauls.loc[hauls["year"] == 2010, [*POSITION.values(), "depth_m"]]
    found: dict[str, list[float]] = {name: [] for name in ("Nominal", *MODELS)}
    for direction, (name, change) in product((1, -1), MODELS.items()):
        log = rbridge.read_logbook(
            fleet(hauls, direction, seed), species=SPECIES, effort="effort", **POSITION
        )
        index = rbridge.standardize(
            log,
            targeting="none",
            terms="s(depth_m)",
            space=("lon_start", "lat_start"),
            space_time=change,
            grid=grid,
            engine="native",
            jobs=1,
        ).index
        for model, column in ((name, "index"), ("Nominal", "nominal")):
            logs = np.log(index.pivot(index="year", columns="species", values=column))
            found[model] += (logs - truth).std(ddof=0, skipna=False).tolist()
    return {name: float(np.mean(values)) for name, values in found.items()}


def command_seconds(survey: Path) -> float:
    """The CPU time from all the hauls to a space-time index of Pacific cod and its report."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--effort effort --space lon_start,lat_start --space-time smooth --engine native"
        command = ["rbridge", "standardize", str(survey), "--catch", "gadus macrocephalus"]
        command += [*options.split(), "--terms", "s(depth_m)", "--out", f"{folder}/cod"]
        subprocess.run(command, check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def main(survey: Path, seeds: list[int]) -> None:
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    hauls = pd.read_csv(survey).query("year >= 2005").dropna(subset="depth_m")
    table = pd.DataFrame([errors(hauls, seed) for seed in seeds])
    print("| Index | RMS error | Share of the nominal error | Its range over the seeds |")
    print("|---|--:|--:|--:|")
    for name, values in table.items():
        share, each = values.mean() / table["Nominal"].mean(), values / table["Nominal"]
        print(
            f"| {name} | {values.mean():.3f} | {share:.2f} | {each.min():.2f} to {each.max():.2f} |"
        )
    print(f"\nAll hauls to an index and its report: {command_seconds(survey):.0f} s of CPU.")


if __name__ == "__main__":
    folder = Path(os.environ.get("RBRIDGE_DATA") or sys.exit(__doc__))
    main(folder / "ebs_trawl_wide.csv.gz", [int(seed) for seed in sys.argv[1:]] or [1, 2, 3])
