"""How well each targeting method finds the true trends, in ten kinds of fishery.

python benchmarks/targeting.py [trends] [planted] [speed] [--sets N] [--seed FIRST]

trends   the error and slope of each method, and how often the mixture's limits hold the truth
planted  the share of a planted decline that each method finds in the Seychelles logbook
speed    the mixture's CPU time beside native DPC's, and its growth with the records

The Bering Sea rows and `planted` need the real data sets: set RBRIDGE_DATA to their folder.
The mixture was developed on seeds below 100.
"""

import argparse
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from targeting_fisheries import DATA, FISHERIES, SURVEY

import rbridge
from rbridge.studies.fishery.readings import find_scenario

METHODS = {
    "Nominal": "none",
    "DPC": "dpc",
    "Cluster": "cluster",
    "Subset": "subset",
    "Mixture": "mixture",
}


def standardize(log, targeting):
    return rbridge.standardize(log, targeting=targeting, engine="native", jobs=1)


def scores(trips, truth, targeting):
    """Each species' estimated and true trend, and the share of years within the limits."""
    result = standardize(rbridge.read_logbook(trips, species=list(truth)), targeting)
    for species, table in result.index.dropna().groupby("species"):
        true = np.log(truth.loc[table["year"], species].to_numpy())
        true = np.exp(true - true.mean())
        found, real = np.polyfit(table["year"], np.log(np.c_[table["index"], true]), 1)[0]
        yield found, real, ((table["lower"] <= true) & (true <= table["upper"])).mean()


def trends(seeds):
    print(f"| Fishery | {' | '.join(METHODS)} | Coverage |\n|---" + "|--:" * 6 + "|")
    for name, fishery in FISHERIES.items():
        if name.startswith("Bering") and not SURVEY.exists():
            continue
        sets, cells = [fishery(seed) for seed in seeds], []
        for targeting in METHODS.values():
            found, true, covered = np.array([r for s in sets for r in scores(*s, targeting)]).T
            error, slope = 1000 * np.median(np.abs(found - true)), np.polyfit(true, found, 1)[0]
            lost = sum(truth.shape[1] for _, truth in sets) - len(found)
            cells.append(f"{error:.1f} ({slope:.2f})" + f", {lost} failed" * (lost > 0))
        print(f"| {name} | {' | '.join(cells)} | {covered.mean():.1%} |", flush=True)


def planted(_):
    path = DATA / "seychelles_trips_long.csv.gz"
    log = rbridge.read_logbook(path, trip="unique.id", species_column="Species", catch="cpue")
    found = {}
    for label, targeting in METHODS.items():
        result = standardize(log, targeting)
        found[label] = {s: rbridge.diagnose(result, s).planted_decline for s in result.species}
    print(pd.DataFrame(found).to_string(float_format="{:.0%}".format), flush=True)


def speed(seeds):
    def seconds(trips, seed, targeting):
        scenario = replace(find_scenario("H4.S10.E2", "dpc", "as-run"), trips=trips // 20)
        log = rbridge.read_logbook(rbridge.simulate(scenario, seed).trips, species=scenario.species)
        start = time.process_time()
        standardize(log, targeting)
        return time.process_time() - start

    for targeting in ("dpc", "mixture"):  # loads the compiled code
        seconds(2_000, seeds[0], targeting)
    pairs = [[seconds(10_000, seed, each) for each in ("dpc", "mixture")] for seed in seeds[:5]]
    dpc, mixture = np.median(pairs, axis=0)
    print(f"10,000 trips: DPC {dpc:.2f} s, mixture {mixture:.2f} s, {mixture / dpc:.1f} times")
    for trips in (100_000, 1_000_000):
        print(f"{trips:,} trips: mixture {seconds(trips, seeds[0], 'mixture'):.1f} s", flush=True)


if __name__ == "__main__":
    parts = {"trends": trends, "planted": planted, "speed": speed}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1001)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    for part in given.parts or ["trends", *["planted"] * SURVEY.exists(), "speed"]:
        parts[part](range(given.seed, given.seed + given.sets))
