"""The search for smoothness on two hard problems, with simulated data.

    python benchmarks/native_search.py [FIRST_SEED]

First, 200 default Gaussian fits beside mgcv's, where GCV often has several minima. mgcv can report
too low a score when one sp is very large, so its choice is also scored again with sp capped at 1e7.
Then 100 Tweedie fits in which a smooth can separate the zeros.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rbridge
from rbridge.targeting.pca import catch_pca

FOUR = "y ~ s(a) + s(b) + s(c) + s(d)"
IN_R = f"""suppressPackageStartupMessages(library(mgcv))
sets <- read.csv(commandArgs(TRUE))
for (part in split(sets, sets$seed)) {{
  own <- gam({FOUR}, data = part)
  capped <- gam({FOUR}, data = part, sp = pmin(own$sp, 1e7))
  cat(format(c(own$gcv.ubre, capped$gcv.ubre), digits = 15), "")
}}"""
SEPARATING = "y ~ factor(year) + s(a, bs='cr', k=6) + s(b, bs='cr', k=6) + s(c, bs='cr', k=6)"


def gu_and_wahba(seed, rows=200):
    """Their three functions (1991), and a covariate without effect."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((rows, 4)), columns=list("abcd"))
    bumps = 0.2 * data.c**11 * (10 - 10 * data.c) ** 6 + 1e4 * data.c**3 * (1 - data.c) ** 10
    mean = 2 * np.sin(np.pi * data.a) + np.exp(2 * data.b) + bumps
    return data.assign(y=rng.normal(mean, 2), seed=seed)


def several_minima(first):
    sets = [gu_and_wahba(seed) for seed in range(first, first + 200)]
    with tempfile.TemporaryDirectory() as folder:
        script, file = Path(folder, "fit.R"), Path(folder, "sets.csv")
        script.write_text(IN_R)
        pd.concat(sets).to_csv(file, index=False)
        printed = subprocess.check_output(["Rscript", "--vanilla", script, file]).split()
    ours = np.array([rbridge.gam(FOUR, data, engine="native").score for data in sets])
    theirs = np.array(printed, dtype=float).reshape(-1, 2).T
    for name, scores in zip(("as reported", "scored again"), theirs, strict=True):
        worse, better = (ours > scores * (1 + 1e-7)).sum(), (ours < scores * (1 - 1e-5)).sum()
        print(f"Against mgcv's GCV {name}: worse in {worse} of 200, better in {better}")


def separated_zeros():
    fits, seconds = [], 0.0
    for seed in range(1, 11):
        trips = rbridge.simulate("H4.S10.E1", seed=seed, study="dpc-lognormal").trips
        catch = trips.drop(columns="year")
        catch = catch[catch.sum(axis=1) > 0]
        scores = catch_pca(catch.to_numpy(), list(catch)).scores[:, :3]
        data = pd.DataFrame(scores, catch.index, list("abc")).assign(year=trips.year)
        start = time.process_time()
        for species in catch:
            rows = data.assign(y=catch[species])
            fits.append(rbridge.gam(SEPARATING, rows, "Tweedie(1.3)", engine="native"))
        seconds += time.process_time() - start
    converged = sum(fit.converged for fit in fits)
    print(
        f"Separated zeros: {converged} of {len(fits)} fits converged, in {seconds:.1f} CPU seconds"
    )


if __name__ == "__main__":
    several_minima(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
    separated_zeros()
