"""All nine Seychelles species with month and a vessel random effect, reports included.

python benchmarks/all_species.py FOLDER [--no-peer]

FOLDER holds seychelles_trips_long.csv.gz (Robinson et al. 2020). The peer is mgcv, fitting the
same model to one species without a report, and stopped if it takes too long.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PEER_SECONDS = 120
PROGRAM = "from rbridge.cli.main import main; main()"
OPTIONS = "--trip unique.id --species-column Species --catch cpue --factor month"
PEER = """
import sys, rbridge
log = rbridge.read_logbook(sys.argv[1], trip="unique.id", species_column="Species", catch="cpue")
rbridge.standardize(log, "Red snapper", factor="month", random="vesselID_randomized", engine="r")
"""


def timed(code: str, *arguments: str, limit: float | None = None) -> tuple[float, float]:
    """Wall and CPU seconds of a new Python process, with its workers."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=limit, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return time.perf_counter() - start, cpu


def main(folder: str, peer: bool) -> None:
    file = str(Path(folder) / "seychelles_trips_long.csv.gz")
    options = [*OPTIONS.split(), "--random", "vesselID_randomized", "--engine", "native"]
    with tempfile.TemporaryDirectory() as out:
        wall, cpu = timed(PROGRAM, "standardize", file, "--out", out, *options)
    print("| Run | Seconds | CPU seconds |")
    print("|---|---|---|")
    print(f"| Native: nine species and the report | {wall:.1f} | {cpu:.1f} |", flush=True)
    if not peer:
        return
    try:
        peer_wall, peer_cpu = timed(PEER, file, limit=PEER_SECONDS)
        print(f"| mgcv: one species, no report | {peer_wall:.1f} | {peer_cpu:.1f} |")
        print(f"| Ratio for each species | {9 * peer_wall / wall:.0f} | {9 * peer_cpu / cpu:.0f} |")
    except subprocess.TimeoutExpired:
        print(f"| mgcv: one species, no report | over {PEER_SECONDS} | |")
        print(f"| Ratio for each species | over {9 * PEER_SECONDS / wall:.0f} | |")


if __name__ == "__main__":
    folders = [word for word in sys.argv[1:] if word != "--no-peer"]
    where = folders[0] if folders else os.environ.get("RBRIDGE_DATA") or sys.exit(__doc__)
    main(where, "--no-peer" not in sys.argv)
