"""What the bridge adds to mgcv's gam on the benchmark model, in CPU seconds.

    python benchmarks/bridge_overhead.py [ROUNDS]

Each round times rbridge.gam and then plain gam in a separate Rscript; the best round is shown.
Two processes differ by more noise than the bridge costs, so its cost is also measured directly:
the part of the same rbridge.gam call that is not spent inside mgcv's gam.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import rbridge
from rbridge.r.session import call
from rbridge.targeting.pca import catch_pca

FORMULA = "y ~ factor(year) + s(PC1, k=6) + s(PC2, k=6) + s(PC3, k=6)"
SCRIPT = str(Path(__file__).resolve().with_suffix(""))
PLAIN = "a <- commandArgs(TRUE); source(a[1]); cat(plain_seconds(a[2], a[3], a[4], a[5]))"


def benchmark_data(seed=1):
    trips = rbridge.simulate("H4.S10.E2", seed=seed).trips
    catch = trips.drop(columns="year")
    catch = catch[catch.sum(axis=1) > 0]
    scores = catch_pca(catch.to_numpy(), list(catch)).scores[:, :3]
    data = pd.DataFrame(scores, catch.index, ["PC1", "PC2", "PC3"])
    return data.assign(year=trips["year"], y=catch.iloc[:, 0])


def through_bridge(data, family, method):
    """CPU seconds in all, and those inside mgcv."""
    before, start = call(SCRIPT, "read_clock").value[0], time.process_time()
    rbridge.gam(FORMULA, data, family, method=method, engine="r")
    return time.process_time() - start, call(SCRIPT, "read_clock").value[0] - before


def plain(file, family, method):
    command = ["Rscript", "--vanilla", "-e", PLAIN, f"{SCRIPT}.R", file, FORMULA, family, method]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


def main(rounds=3):
    data = benchmark_data()
    call(SCRIPT, "start_clock")
    print(f"{len(data):,} rows; BLAS: {call('bridge', 'blas_library').value[0]}\n")
    print("| Model | Rscript | rbridge.gam | Ratio | Outside mgcv | Added |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/trips.csv"
        data.to_csv(file, index=False)
        for model in (("tw()", "REML"), ("Tweedie(1.3)", "GCV.Cp")):
            through_bridge(data.iloc[::20], *model)
            times = [(through_bridge(data, *model), plain(file, *model)) for _ in range(rounds)]
            (total, inside), peer = map(min, zip(*times, strict=True))
            print(
                f"| {', '.join(model)} | {peer:.2f} s | {total:.2f} s | {total / peer:.3f} "
                f"| {total - inside:.3f} s | {(total - inside) / inside:.1%} |"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
