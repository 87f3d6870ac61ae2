"""The native sampler beside JAGS on the synthetic swordfish stand-in, with the same settings.

python benchmarks/counts_sampling.py            speed
python benchmarks/counts_sampling.py --long     speed, and agreement of the two posteriors
"""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from rbridge.counts.data import count_design
from rbridge.counts.design import CountDesign
from rbridge.counts.diagnostics import statistic
from rbridge.counts.engines import compare_posteriors, sample
from rbridge.counts.estimates import Draws
from rbridge.counts.model import Bayes, CountModel
from rbridge.r import session
from rbridge.studies.swordfish.standin import stand_in


def timed(design: CountDesign, bayes: Bayes, engine: str) -> tuple[Draws, float, float]:
    """The draws, the CPU seconds with set-up and warm-up, and the worst year's effective draws."""
    start = time.process_time()
    draws = sample(design, bayes, engine)
    seconds = time.process_time() - start
    return draws, seconds, statistic("ess", np.exp(design.log_index(draws.params))).min()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long", action="store_true")
    long = parser.parse_args().long
    bayes = Bayes(draws=1500, warmup=300) if long else Bayes(chains=2, draws=500, warmup=200)
    sets, agreement = stand_in(), []
    session.require("rjags")
    print(f"{bayes.chains} chains of {bayes.warmup} + {bayes.draws} draws\n")
    print("| Family | Sampler | CPU s | Effective draws, worst year | Per CPU s | Times JAGS |")
    print("|---|---|--:|--:|--:|--:|")
    for family in ("nb", "zinb"):
        model = CountModel("swordfish", "year", family, "hooks", True, ("moon", "area", "vessel"))
        design = count_design(sets, model, keep_empty_years=True)
        if family == "nb":
            start = time.perf_counter()
            _, cold, reached = timed(design, Bayes(chains=2, draws=500, warmup=200), "native")
            wall = time.perf_counter() - start
        runs = {"JAGS": timed(design, bayes, "r"), "native": timed(design, bayes, "native")}
        peer = runs["JAGS"][2] / runs["JAGS"][1]
        for name, (_, seconds, ess) in runs.items():
            rates = f"{ess / seconds:.0f} | {ess / seconds / peer:.0f}"
            print(f"| {family} | {name} | {seconds:.1f} | {ess:.0f} | {rates} |", flush=True)
        agreement.append((family, compare_posteriors(design, runs["JAGS"][0], runs["native"][0])))
    print(
        f"\nThe first native call, imports included, gave {reached:.0f} effective draws in the "
        f"worst year in {cold:.1f} CPU s ({wall:.1f} s on the clock)."
    )
    if long:
        print("\n| Family | Quantity | Measure | Largest difference | Tolerance | Verdict |")
        print("|---|---|---|--:|--:|---|")
        for family, comparison in agreement:
            for name, measure, gap, tolerance, verdict in comparison.table.to_numpy():
                print(f"| {family} | {name} | {measure} | {gap:.3g} | {tolerance:g} | {verdict} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
