"""The cost of the DPC study beside a plain loop of mgcv's gam calls.

    python benchmarks/study_speed.py                    # 20 replicates, scaled to 200
    python benchmarks/study_speed.py --replicates 200   # the full study, measured

The study is the real command without its audit: start-up, R's draws, fits, verdicts and report.
The loop is estimated from one seeded fit of every scenario and DPC model, timed inside a separate
Rscript process; its simulation, PCAs and nominal fits are not counted.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from rbridge.studies.fishery.readings import NAMES, find_scenario
from rbridge.studies.runner import audit
from rbridge.studies.runner.design import PUBLISHED_REPLICATES, Design
from rbridge.studies.runner.replicate import Sample

FULL = PUBLISHED_REPLICATES["dpc"]


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_study(out: Path, replicates: int, jobs: int) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds, and the peak of the summed resident memory in GB."""
    command = [str(Path(sys.executable).with_name("rbridge")), "reproduce", "dpc", "--audit", "0"]
    command += ["--out", str(out), "--replicates", str(replicates), "--jobs", str(jobs)]
    wall, cpu, peak = time.perf_counter(), children_cpu(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    if process.returncode:
        sys.exit("The study failed.")
    return time.perf_counter() - wall, children_cpu() - cpu, peak / 1e9


def plain_loop(folder: Path) -> float:
    """Estimated CPU seconds of the study's 30,400 gam calls."""
    design = Design("dpc", tuple(find_scenario(name, "dpc", "as-run") for name in NAMES))
    cases = [case for case in audit.choose(design, FULL, None) if case.model.pcs]
    files = [str(folder / f"{n}.csv") for n in range(len(cases))]
    for case, file in zip(cases, files, strict=True):
        sample = Sample(case.replicate)
        data = sample.frame(case.model, sample.rows(case.model, case.species), [case.species])
        data.rename(columns={f"y{case.species}": "y"}).to_csv(file, index=False)
    script = str(Path(__file__).with_suffix(".R"))
    seconds = subprocess.check_output(["Rscript", "--vanilla", script, *files]).split()
    counts = [FULL * len(case.replicate.scenario.species) for case in cases]
    return sum(count * float(each) for count, each in zip(counts, seconds, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the study")
    options = parser.parse_args()
    if options.keep and options.keep.exists():
        parser.error("--keep must name a new folder, since a resumed study has less to do")
    with tempfile.TemporaryDirectory() as name:
        out = options.keep or Path(name) / "study"
        wall, cpu, memory = run_study(out, options.replicates, options.jobs)
        how = "measured"
        if options.replicates != FULL:
            # Run again, it has nothing to fit: that is the cost that does not grow.
            fixed_wall, fixed_cpu, _ = run_study(out, options.replicates, options.jobs)
            wall = fixed_wall + (wall - fixed_wall) * FULL / options.replicates
            cpu = fixed_cpu + (cpu - fixed_cpu) * FULL / options.replicates
            how = f"scaled from {options.replicates} replicates"
        loop = plain_loop(Path(name))
    print("| Full study | Wall s | CPU s | Peak GB | CPU of the loop / this |")
    print("|---|---|---|---|---|")
    print(f"| plain gam loop, from 20 fits | | {loop:,.0f} | | 1 |")
    print(
        f"| rbridge, {options.jobs} workers, {how} | {wall:,.0f} | {cpu:,.0f} | {memory:.2f} "
        f"| {loop / cpu:.0f} |"
    )


if __name__ == "__main__":
    main()
