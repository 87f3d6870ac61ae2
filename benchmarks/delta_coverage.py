"""How often the delta index's 95% limits cover the true index, on simulated logbooks.

python benchmarks/delta_coverage.py [REPLICATES]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import rbridge

YEARS = 12
AREA_SHARES = [0.6, 0.25, 0.15]  # the first area is the commonest, and so the reference
AREA_LOGITS, AREA_LOGS = np.array([0, -0.8, 0.6]), np.array([0, 0.5, -0.4])


def simulate(family: str, per_year: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A logbook whose presence and positive rate both vary by year and area, and its index."""
    rng = np.random.default_rng(seed)
    logits, logs = rng.normal(0, 0.7, YEARS), rng.normal(0, 0.4, YEARS)
    year = np.repeat(np.arange(YEARS), per_year)
    area = rng.choice(3, len(year), p=AREA_SHARES)
    caught = rng.random(len(year)) < expit(logits[year] + AREA_LOGITS[area])
    lognormal = family == "delta-lognormal"
    noise = rng.lognormal(0, 0.8, len(year)) if lognormal else rng.gamma(1.5, 1 / 1.5, len(year))
    cpue = caught * np.exp(logs[year] + AREA_LOGS[area]) * noise
    truth = np.log(expit(logits)) + logs
    frame = pd.DataFrame({"year": 2000 + year, "area": area, "cpue": cpue})
    return frame, np.exp(truth - truth.mean())


def coverage(family: str, per_year: int, seed: int) -> float:
    """The share of one logbook's years whose limits hold the truth."""
    frame, truth = simulate(family, per_year, seed)
    log = rbridge.read_logbook(frame, catch="cpue")
    index = rbridge.standardize(log, factor="area", family=family, engine="native").index
    return float(((index["lower"] <= truth) & (truth <= index["upper"])).mean())


def main(replicates: int) -> None:
    warnings.simplefilter("ignore", rbridge.RBridgeWarning)
    print("| Family | Records a year | Logbooks | Coverage | Monte Carlo SE |")
    print("|---|---|---|---|---|")
    cases = [(family, n) for family in ("delta-lognormal", "delta-gamma") for n in (50, 200)]
    for case, (family, per_year) in enumerate(cases):
        seeds = range(case * replicates, (case + 1) * replicates)
        shares = np.array([coverage(family, per_year, seed) for seed in seeds])
        error = shares.std(ddof=1) / np.sqrt(replicates)
        print(f"| {family} | {per_year} | {replicates} | {shares.mean():.1%} | {error:.1%} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
