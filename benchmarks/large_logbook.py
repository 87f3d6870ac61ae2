"""`standardize` on a simulated logbook of a million records, beside a tenth of it.

python benchmarks/large_logbook.py

Five species, 30 years, 300 vessels as a random effect, three smooths and DPC; family tw; native.
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd

import rbridge

SPECIES = ["a", "b", "c", "d", "e"]
SMOOTHS = ["depth", "temperature", "hour"]


def simulate(records: int) -> rbridge.Logbook:
    """Two habitats, with effects of year, vessel and three continuous covariates."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.random((records, 3)), columns=SMOOTHS)
    year, vessel = rng.integers(30, size=records), rng.integers(300, size=records)
    effect = np.sin(3 * frame["depth"]) + frame["temperature"] ** 2 + np.cos(6 * frame["hour"]) / 3
    mean = np.exp(3 - 0.02 * year + rng.normal(0, 0.3, 300)[vessel] + effect.to_numpy())
    deep = rng.random(records) < 0.5
    for j, name in enumerate(SPECIES):
        suited = np.where(deep == j % 2, 1.0, 0.1)
        frame[name] = rbridge.rtweedie(mean * suited, p=1.3, phi=10, seed=j, engine="native")
    return rbridge.read_logbook(frame.assign(year=1990 + year, vessel=vessel), species=SPECIES)


def seconds(records: int) -> float:
    """CPU seconds of one standardisation."""
    log = simulate(records)
    start = time.process_time()
    rbridge.standardize(log, "a", smooth=SMOOTHS, random="vessel", engine="native")
    return time.process_time() - start


def main() -> None:
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    seconds(5_000)  # loads the compiled code
    print("| Records | CPU seconds | Peak memory (GB) |")
    print("|---|---|---|")
    for records in (100_000, 1_000_000):
        cost = seconds(records)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
        print(f"| {records:,} | {cost:.1f} | {peak / 1e9:.2f} |")


if __name__ == "__main__":
    main()
