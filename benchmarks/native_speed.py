"""The native engine beside mgcv's gam and bam(discrete = TRUE), one thread each, in CPU seconds.

    python benchmarks/native_speed.py

A native fit is the whole rbridge.gam call with its bases built anew: the median of 21. R's time is
that of the fitting call alone, in a separate Rscript. The first call is timed in a new process.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from bridge_overhead import FORMULA, benchmark_data

import rbridge
from rbridge.native.smooths.term import forget_bases

ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
MODELS = {"tw()": "REML", "Tweedie(1.3)": "GCV.Cp"}


def native_seconds(data, family):
    forget_bases()
    start = time.thread_time()
    rbridge.gam(FORMULA, data, family, method=MODELS[family], engine="native")
    return time.thread_time() - start


def r_seconds(file, family):
    script = Path(__file__).with_suffix(".R")
    command = ["Rscript", "--vanilla", script, file, FORMULA, family, MODELS[family]]
    blas, *seconds = subprocess.check_output(command, env=ONE_THREAD, text=True).split()
    return blas, *map(float, seconds)


def first_call(file, cache):
    """Wall seconds of a new process that imports rbridge, reads the file and fits once."""
    start = time.perf_counter()
    environment = {**ONE_THREAD, "NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, __file__, file], env=environment, check=True)
    return time.perf_counter() - start


def main():
    print("| Data | Family | gam | bam | native | gam / native | bam / native |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.csv")
        for seed in (1, 2, 3):
            data = benchmark_data(seed)
            data.to_csv(file, index=False)
            for family, method in MODELS.items():
                blas, gam, bam = r_seconds(file, family)
                native = statistics.median(native_seconds(data, family) for _ in range(21))
                print(
                    f"| seed {seed} | {family}, {method} | {gam:.2f} | {bam:.2f} | {native:.4f} "
                    f"| {gam / native:.0f} | {bam / native:.1f} |",
                    flush=True,
                )
        compiling, later = first_call(file, folder), first_call(file, folder)
    print(f"\nR's BLAS: {blas}")
    print(f"First call, imports included: {compiling:.1f} s compiling, then {later:.2f} s")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        native_seconds(pd.read_csv(sys.argv[1]), "tw()")
    else:
        main()
