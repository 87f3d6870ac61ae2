"""The native engine beside mgcv's gam and bam(discrete = TRUE), one thread each, in CPU seconds.

    python benchmarks/native_speed.py ebs_trawl_wide.csv.gz [--native-only]

The data are the eastern Bering Sea survey's hauls from 2005 on (NOAA), and the response is Pacific
cod in kg a hectare. A native fit is the whole rbridge.gam call with its bases built anew: the
median of five. R's time is that of the fitting call alone, in a separate Rscript.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rbridge
from rbridge.native.smooths.term import forget_bases

ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
FIELD = "s(x, y, k=100) + s(depth, k=6)"
MODELS = (
    "s(x, k=6) + s(y, k=6) + s(depth, k=6)",
    FIELD,
    FIELD + " + ti(x, y, year, d=c(2,1), k=c(25,6))",
    FIELD + " + s(x, y, by=fyear, k=20, bs='ts', id=1)",
)
KM_A_DEGREE = 111.2


def hauls(file):
    survey = pd.read_csv(file).query("year >= 2005")
    latitude, longitude = survey.lat_start, survey.lon_start
    return pd.DataFrame(
        {
            "cpue": survey["gadus macrocephalus"] / survey.effort,
            "year": survey.year,
            "fyear": pd.Categorical(survey.year),
            "x": KM_A_DEGREE * (longitude - longitude.mean()) * np.cos(np.radians(latitude)),
            "y": KM_A_DEGREE * (latitude - latitude.mean()),
            "depth": survey.depth_m,
        }
    )


def native(formula, data):
    """CPU seconds and the REML score."""
    seconds = []
    for _ in range(5):
        forget_bases()
        start = time.process_time()
        fit = rbridge.gam(formula, data, "tw", method="REML", engine="native")
        seconds.append(time.process_time() - start)
    assert fit.converged
    return statistics.median(seconds), fit.score


def in_r(formula, file):
    """R's BLAS, the CPU seconds of gam and of bam, and gam's score."""
    command = ["Rscript", "--vanilla", Path(__file__).with_suffix(".R"), file, formula]
    blas, *numbers = subprocess.check_output(command, env=ONE_THREAD, text=True).split()
    return blas, *map(float, numbers)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("survey", type=Path)
    parser.add_argument("--native-only", action="store_true")
    options = parser.parse_args()
    data, blas = hauls(options.survey), "not run"
    print("| Terms | gam | bam | native | gam / native | bam / native | Score less gam's |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "hauls.csv")
        data.to_csv(file, index=False)
        for terms in MODELS:
            formula, gam, bam, theirs = f"cpue ~ factor(year) + {terms}", np.nan, np.nan, np.nan
            if not options.native_only:
                blas, gam, bam, theirs = in_r(formula, file)
            seconds, ours = native(formula, data)
            print(
                f"| {terms} | {gam:.1f} | {bam:.2f} | {seconds:.3f} | {gam / seconds:.0f} "
                f"| {bam / seconds:.1f} | {ours - theirs:.1e} |",
                flush=True,
            )
    print(f"\n{len(data):,} hauls. R's BLAS: {blas}")


if __name__ == "__main__":
    main()
