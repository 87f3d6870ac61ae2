"""What the report costs beside the fit, as a simulated logbook grows to a million records.

python benchmarks/report_size.py
"""

import tempfile
import time
import warnings

import numpy as np
import pandas as pd

import rbridge

SPECIES = [f"species {number}" for number in range(1, 7)]


def simulated_logbook(records: int) -> rbridge.Logbook:
    """Thirty years of 300 vessels on three grounds."""
    rng = np.random.default_rng(1)
    year, month, vessel, ground = (rng.integers(size, size=records) for size in (30, 12, 300, 3))
    effect = np.exp(-0.02 * year + 0.2 * np.sin(month / 2) + rng.normal(0, 0.3, 300)[vessel])
    mean = rng.gamma(1, 10, (3, len(SPECIES)))[ground] * effect[:, None]
    catch = rbridge.rtweedie(mean, 1.4, 3, seed=1, engine="native")
    trips = pd.DataFrame(catch, columns=SPECIES).assign(
        year=1990 + year, month=month, vessel=vessel
    )
    return rbridge.read_logbook(trips, species=SPECIES)


def measure(records: int) -> str:
    log, start = simulated_logbook(records), time.process_time()
    result = rbridge.standardize(log, SPECIES[0], factor="month", random="vessel", engine="native")
    fitted = time.process_time()
    with tempfile.TemporaryDirectory() as out:
        size = rbridge.write_report(result, out, jobs=1).stat().st_size
    fit, report = fitted - start, time.process_time() - fitted
    return f"| {records:,} | {fit:.1f} | {report:.1f} | {report / fit:.1f} | {size / 1e6:.1f} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    measure(5_000)  # loads the libraries and the compiled code
    print("| Records | Fit, CPU s | Folder, CPU s | Ratio | report.html, MB |")
    print("|---|---|---|---|---|")
    for records in (10_000, 100_000, 1_000_000):
        print(measure(records), flush=True)
