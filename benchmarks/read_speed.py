"""Reading a simulated logbook of a million rows, beside pandas.read_csv told the file's format.

python benchmarks/read_speed.py

rbridge also finds the format, checks each cell and, in long form, gathers the rows into trips.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rbridge

ROWS = 1_000_000
SPECIES = [f"espèce {number}" for number in range(9)]
LONG = {"trip": "trip", "species_column": "species", "catch": "kg"}
FORMATS = {
    "CSV": {},
    "UTF-16, semicolons, decimal commas": {"encoding": "utf-16", "sep": ";", "decimal": ","},
}


def tables() -> dict[str, tuple[pd.DataFrame, dict]]:
    rng = np.random.default_rng(1)
    days = pd.date_range("1990-01-01", "2019-12-31").strftime("%d/%m/%Y")
    trips = pd.DataFrame({"trip": np.arange(ROWS), "date": rng.choice(days, ROWS)})
    trips = trips.assign(vessel=rng.integers(300, size=ROWS), hours=rng.integers(1, 99, ROWS) / 4)
    catch = pd.DataFrame(rng.gamma(0.5, 80, (ROWS, len(SPECIES))).round(1), columns=SPECIES)
    rows = trips.iloc[np.arange(ROWS) // 4].assign(
        species=np.resize(SPECIES, ROWS), kg=catch.iloc[:, 0].to_numpy()
    )
    return {"wide": (trips.join(catch), {"species": SPECIES}), "long": (rows, LONG)}


def main() -> None:
    print("| Layout | Saved as | MB | rbridge, s | pandas, s | Ratio |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "logbook.csv")
        for layout, (table, options) in tables().items():
            for name, saved in FORMATS.items():
                table.to_csv(path, index=False, **saved)
                start = time.perf_counter()
                log = rbridge.read_logbook(path, effort="hours", **options)
                middle = time.perf_counter()
                rows = len(pd.read_csv(path, **saved))
                ours, peer = middle - start, time.perf_counter() - middle
                assert log.rows_read == rows == ROWS
                cells = f"{path.stat().st_size / 1e6:.0f} | {ours:.1f} | {peer:.1f}"
                print(f"| {layout} | {name} | {cells} | {ours / peer:.1f} |", flush=True)


if __name__ == "__main__":
    main()
