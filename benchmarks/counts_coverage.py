"""How often the 95% limits of a count model's index hold the truth, in simulation.

python benchmarks/counts_coverage.py --data-sets 200
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from rbridge.counts.fit import fit_counts
from rbridge.counts.model import Bayes, CountModel
from rbridge.studies.swordfish import published, standin

Simulated = tuple[pd.DataFrame, np.ndarray]


def swordfish(rng: np.random.Generator) -> Simulated:
    """Free negative binomial counts on the stand-in's layout, with Table 3 as the true index."""
    sets = standin.layout(rng)
    mean, d = standin.truth(sets)
    catch = rng.negative_binomial(d, d / (d + mean))
    return sets.assign(catch=catch), published.TABLE_3["index"].to_numpy()


def inflated(rng: np.random.Generator) -> Simulated:
    """600 sets over 10 years, 35% excess zeros, and a fleet that shifts to better vessels."""
    year, truth = np.arange(600) % 10, np.exp(rng.normal(0, 0.5, 10))
    vessel, hooks = rng.binomial(3, 0.2 + 0.06 * year), rng.integers(1000, 3000, 600)
    mean = hooks / 700 * truth[year] * np.exp(0.3 * vessel)
    catch = rng.negative_binomial(2, 2 / (2 + mean)) * (rng.random(600) > 0.35)
    return pd.DataFrame({"year": year, "vessel": vessel, "hooks": hooks, "catch": catch}), truth


def run(
    name: str, simulate: Callable[..., Simulated], model: CountModel, bayesian: bool, count: int
) -> None:
    """Print a row. The truth is scaled as the index is: over the years with catch."""
    shares, empty, flagged = [], [], 0
    for number in range(count):
        data, truth = simulate(np.random.default_rng([standin.SEED, number]))
        bayes = Bayes(seed=number, chains=2, draws=500, warmup=150) if bayesian else None
        fit = fit_counts(data, model, engine="native", bayes=bayes, checks=False)
        caught = ~fit.index["year"].isin(fit.empty_years).to_numpy()
        truth = truth / np.exp(np.log(truth[caught]).mean())
        inside = ((fit.index["lower"] <= truth) & (truth <= fit.index["upper"])).to_numpy()
        shares.append(inside[caught].mean())
        empty += inside[~caught].tolist()
        flagged += bool(fit.divergences)
        print(f"{name}: {number + 1} of {count}", end="\r", file=sys.stderr)
    se = np.std(shares, ddof=1) / np.sqrt(count)
    without = f"{sum(empty)} of {len(empty)}" if empty else "none arose"
    print(
        f"| {name} | {count} | {np.mean(shares):.1%} ({se:.1%}) | {without} | {flagged} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=20)
    count = parser.parse_args().data_sets
    nb = CountModel("catch", "year", "nb", "hooks", True, ("moon", "area", "vessel"))
    zinb = CountModel("catch", "year", "zinb", "hooks", factors=("vessel",))
    print("| Model | Data sets | Years with catch (SE) | Years without | Runs that diverged |")
    print("|---|--:|--:|--:|--:|")
    run("Bayesian nb, stand-in layout", swordfish, nb, True, count)
    run("Bayesian zinb, 600 sets", inflated, zinb, True, count)
    run("Maximum-likelihood zinb, 600 sets", inflated, zinb, False, count)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
