"""How the native engine's cost grows: 30 yearly fields of k=30 and 1,000 vessels, under tw.

    python benchmarks/native_scale.py [--separate] [--rows 100000 300000 1000000]

The fields share one smoothing parameter, or with --separate each has its own. Each size runs in a
new process, whose peak memory includes Python and the simulated data.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import rbridge

YEARS, VESSELS = 30, 1000
FORMULA = "kg ~ year + s(x, y, by=year, k=30{}) + s(depth) + s(vessel, bs='re')"


def records(rows):
    rng = np.random.default_rng(1)
    year, vessel = rng.integers(0, YEARS, rows), rng.integers(0, VESSELS, rows)
    x, y, depth = rng.random((3, rows))
    east, north = rng.uniform(0.2, 0.8, (2, YEARS))[:, year]
    eta = 1 - 0.03 * year + rng.normal(0, 0.4, VESSELS)[vessel] + np.sin(5 * depth)
    eta += 1.5 * np.exp(-((x - east) ** 2 + (y - north) ** 2) / 0.1)
    kg = rbridge.rtweedie(np.exp(eta), 1.4, 5, seed=1, engine="native")
    factors = {"year": pd.Categorical(1990 + year), "vessel": pd.Categorical(vessel)}
    return pd.DataFrame({"kg": kg, "x": x, "y": y, "depth": depth, **factors})


def measure(formula, rows):
    """CPU seconds, peak GB and the number of coefficients."""
    data = records(rows)
    # The first fit of a process loads the compiled code.
    rbridge.gam("kg ~ year + s(x, by=year, k=4, id=1)", data[:3000], "tw", engine="native")
    start = time.process_time()
    fit = rbridge.gam(formula, data, "tw", engine="native")
    seconds = time.process_time() - start
    assert fit.converged
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9, len(fit.coef)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--separate", action="store_true")
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 300_000, 1_000_000])
    options = parser.parse_args()
    formula = FORMULA.format("" if options.separate else ", id=1")
    print("| Rows | Coefficients | CPU seconds | Peak GB |\n|---|---|---|---|")
    for rows in options.rows:
        with ProcessPoolExecutor(1) as process:
            seconds, peak, size = process.submit(measure, formula, rows).result()
        print(f"| {rows:,} | {size:,} | {seconds:.1f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
