"""What targeting methods cost when there is no targeting, on simulated logbooks.

python benchmarks/dpc_limits.py [REPLICATES]

Every trip fishes the same way. The target declines by 5% a year; the other species are steady,
or decline with it. A method that is right finds a trend of -0.050.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import rbridge

TREND, YEARS, TRIPS = -0.05, 20, 100
METHODS = ("none", "dpc", "cluster", "subset", "mixture")


def simulate(species: int, others_decline: bool, seed: int) -> rbridge.Logbook:
    """Tweedie catches with the dispersion and power of Winker et al. (2014)."""
    year = np.repeat(np.arange(YEARS), TRIPS)
    trends = np.array([TREND] + [TREND * others_decline] * (species - 1))
    means = 50 * np.exp(np.outer(year, trends))
    catch = rbridge.rtweedie(means, p=1.3, phi=10, seed=seed, engine="native")
    names = [f"S{j}" for j in range(species)]
    frame = pd.DataFrame(catch, columns=names).assign(year=2000 + year)
    return rbridge.read_logbook(frame, species=names)


def trend(log: rbridge.Logbook, targeting: str) -> float:
    """The slope of the first species' log index."""
    index = rbridge.standardize(log, "S0", targeting=targeting, engine="native").index.dropna()
    return float(np.polyfit(index["year"], np.log(index["index"]), 1)[0])


def main(replicates: int) -> None:
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    print(f"| Species | The others | {' | '.join(METHODS)} |")
    print("|---" * (2 + len(METHODS)) + "|")
    for species, others_decline in ((2, False), (4, False), (10, False), (4, True), (10, True)):
        logs = [simulate(species, others_decline, seed) for seed in range(replicates)]
        cells = [summary(logs, method) for method in METHODS]
        print(f"| {species} | {'decline' if others_decline else 'steady'} | {' | '.join(cells)} |")


def summary(logs: list[rbridge.Logbook], targeting: str) -> str:
    """The mean trend and its standard error, and how many logbooks were refused."""
    trends = []
    for log in logs:
        try:
            trends.append(trend(log, targeting))
        except rbridge.RBridgeError:
            trends.append(np.nan)
    found = pd.Series(trends)
    refused = f", {found.isna().sum()} refused" if found.isna().any() else ""
    return f"{found.mean():.3f} ({found.sem():.3f}){refused}"


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
