"""What reading and checking a million simulated rows costs, beside another checkout of rbridge.

python benchmarks/read_checks.py PATH_TO_CHECKOUT

Each figure is the least CPU time of three readings, in a process of its own.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from read_speed import ROWS, tables

HERE = Path(__file__).resolve().parents[1]
READ = """
import json, sys, time
from rbridge import read_logbook
times = []
for _ in range(3):
    start = time.process_time()
    read_logbook(sys.argv[1], effort="hours", **json.loads(sys.argv[2]))
    times.append(time.process_time() - start)
print(min(times))
"""


def counts() -> pd.DataFrame:
    """Small counts with years beside dates: rows often agree by chance, which is most work."""
    rng = np.random.default_rng(1)
    days = pd.date_range("1990-01-01", "2019-12-31")
    day = np.sort(rng.integers(len(days), size=ROWS))
    sets = pd.DataFrame({"year": days.year[day], "date": days.strftime("%Y-%m-%d")[day]})
    sets = sets.assign(vessel=rng.integers(300, size=ROWS), hours=rng.integers(1, 9, ROWS))
    return sets.assign(fish=rng.poisson(sets["hours"]))


def seconds(checkout: Path, file: Path, options: dict) -> float:
    command = [sys.executable, "-c", READ, str(file), json.dumps(options)]
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    return float(subprocess.check_output(command, cwd=checkout, env=environment))


def main(other: Path) -> None:
    print("| Layout | This checkout, s | The other, s | Ratio |\n|---|---|---|---|")
    layouts = tables() | {"one species": (counts(), {"catch": "fish"})}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "logbook.csv")
        for layout, (table, options) in layouts.items():
            table.to_csv(file, index=False)
            ours, theirs = (seconds(at, file, options) for at in (HERE, other))
            print(f"| {layout} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
