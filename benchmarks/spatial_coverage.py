"""How often the 95% limits of an area-weighted index hold the truth, in the spatial fishery.

python benchmarks/spatial_coverage.py [REPLICATES] [FIRST SEED]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import rbridge

MODEL = {
    "terms": "s(depth, k=6) + s(month, bs='cc', k=6)",
    "random": "vessel",
    "space": ("longitude", "latitude"),
    "area": "km2",
    "targeting": "none",
    "engine": "native",
}
# Each species under the model that suits it, and two under a model that is too simple.
CASES = [
    ("cod", "tw", "smooth"),
    ("shark", "nb", "smooth"),
    ("redfish", "tw", None),
    ("haddock", "tw", "yearly"),
    ("cod", "tw", None),
    ("haddock", "tw", "smooth"),
]


def scores(species: str, family: str, space_time: str | None, seed: int) -> dict[str, float]:
    """One logbook's share of years within the limits, and its squared errors of the log index."""
    fishery = rbridge.simulate("spatial", seed, years=10, trips=200)
    log = rbridge.read_logbook(fishery.trips, catch=species, effort="hours")
    options = {"family": family, "space_time": space_time, "grid": fishery.grid}
    index = rbridge.standardize(log, **options, **MODEL).index
    truth = fishery.index[species].to_numpy()
    return {
        "covered": ((index["lower"] <= truth) & (truth <= index["upper"])).mean(),
        "index": (np.log(index["index"] / truth) ** 2).mean(),
        "nominal": (np.log(index["nominal"] / truth) ** 2).mean(),
    }


def main(replicates: int = 60, first_seed: int = 1001) -> None:
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    print("| Species | `space_time` | Coverage (SE) | RMS error | Nominal's RMS error |")
    print("|---|---|--:|--:|--:|")
    for species, family, space_time in CASES:
        seeds = range(first_seed, first_seed + replicates)
        table = pd.DataFrame([scores(species, family, space_time, seed) for seed in seeds])
        mean, error = table.mean(), table["covered"].sem()
        print(
            f"| {species} | {space_time or 'none'} | {mean['covered']:.1%} ({error:.1%}) "
            f"| {mean['index'] ** 0.5:.3f} | {mean['nominal'] ** 0.5:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
