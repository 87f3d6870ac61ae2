"""How the native engine's cost grows: 30 years, 300 vessels as a random effect, three smooths, tw.

    python benchmarks/native_scale.py

Each size runs in a new process, whose peak memory includes Python and the simulated data.
"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import rbridge
from rbridge.native.smooths.term import forget_bases

FORMULA = "kg ~ factor(year) + s(vessel, bs='re') + s(depth) + s(latitude) + s(temperature)"


def records(rows):
    rng = np.random.default_rng(1)
    year, vessel = rng.integers(0, 30, rows), rng.integers(0, 300, rows)
    depth, latitude, temperature = rng.random((3, rows))
    eta = 2 - 0.03 * year + rng.normal(0, 0.4, 300)[vessel]
    eta += np.sin(5 * depth) + 2 * (latitude - 0.5) ** 2 + 0.3 * temperature
    return pd.DataFrame(
        {
            "kg": rbridge.rtweedie(np.exp(eta), 1.4, 5, seed=1, engine="native"),
            "year": 1990 + year,
            "vessel": pd.Categorical(vessel),
            "depth": depth,
            "latitude": latitude,
            "temperature": temperature,
        }
    )


def measure(rows):
    data = records(rows)
    rbridge.gam(FORMULA, data[:5000], "tw", engine="native")
    seconds = []
    for _ in range(3):
        forget_bases()
        start = time.perf_counter()
        assert rbridge.gam(FORMULA, data, "tw", engine="native").converged
        seconds.append(time.perf_counter() - start)
    print(np.median(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)


def main():
    print("| Rows | Seconds | Peak GB | Cost against the line above |\n|---|---|---|---|")
    before = None
    for rows in (10_000, 100_000, 1_000_000):
        output = subprocess.check_output([sys.executable, __file__, str(rows)], text=True)
        seconds, peak = map(float, output.split())
        ratio = f"{seconds / before:.1f}" if before else ""
        print(f"| {rows:,} | {seconds:.2f} | {peak:.2f} | {ratio} |", flush=True)
        before = seconds


if __name__ == "__main__":
    measure(int(sys.argv[1])) if len(sys.argv) > 1 else main()
