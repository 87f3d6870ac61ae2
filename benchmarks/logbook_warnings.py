"""How often the checks of values warn of a sound simulated logbook, and find a planted fault.

python benchmarks/logbook_warnings.py [FIRST_SEED]

Ten logbooks are drawn from each of five fisheries. Each fault is planted in a copy of each.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import rbridge

SCENARIOS = ("spatial", "H2.S4.E1", "H2.S4.E2", "H4.S10.E1", "H4.S10.E2")


def faults(trips: pd.DataFrame, name: str, rng: np.random.Generator) -> dict:
    """Each fault's table, and words of the warning that names it."""
    catch, years = trips[name].astype(float), trips["year"]
    one = trips.index == rng.choice(np.flatnonzero(catch > 0))
    few = rng.random(len(trips)) < 0.005
    return {
        "one catch times 1,000": (
            trips.assign(**{name: catch.mask(one, catch * 1000)}),
            "times the",
        ),
        "9999 in 0.5% of records": (trips.assign(**{name: catch.mask(few, 9999)}), "9999"),
        "tonnes from the middle year": (
            trips.assign(**{name: catch.mask(years > years.median(), catch / 1000)}),
            "falls",
        ),
        "one year entered twice": (pd.concat([trips, trips[years == years.max()]]), "repeat"),
        "one year 90 too late": (trips.assign(year=years.mask(one, years + 90)), "far from"),
    }


def main(first: int) -> None:
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    found, false_alarms, total = Counter(), [], 0
    for scenario in SCENARIOS:
        for seed in range(first, first + 10):
            trips = rbridge.simulate(scenario, seed).trips
            spatial = scenario == "spatial"
            trips["year"] += 0 if spatial else 2000
            options = {"species": "cod:", "effort": "hours"} if spatial else {"all_but": "year"}
            log = rbridge.read_logbook(trips, **options)
            false_alarms += [f"{scenario}, seed {seed}: {text}" for text in log.inspect().warnings]
            total += 1
            rng = np.random.default_rng(seed)
            for fault, (table, words) in faults(trips, log.species[0], rng).items():
                told = rbridge.read_logbook(table, **options).suspects
                found[fault] += any(words in text for text in told)
    print(f"{len(false_alarms)} warnings on {total} sound logbooks", *false_alarms, sep="\n")
    print("\n| Fault | Named |\n|---|---|")
    for fault, count in found.items():
        print(f"| {fault} | {count} of {total} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1)
