"""A large audit of the DPC study's native fits, under both families.

    python benchmarks/study_audit.py --keep results/audit

mgcv's fits take about half an hour of CPU. They are kept under a hash of their data, so a later
run only repeats the native side. Exits 1 if any fit fails the audit.
"""

import argparse
import hashlib
import pickle
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from rbridge.core import storage
from rbridge.fidelity.rule import TIGHT_CONTROL
from rbridge.r import session
from rbridge.studies.fishery.readings import NAMES, find_scenario
from rbridge.studies.runner import audit
from rbridge.studies.runner.design import FAMILIES, PUBLISHED_REPLICATES, Design
from rbridge.studies.runner.replicate import Row, Sample


def cases(family: str, size: int) -> list[audit.Case]:
    scenarios = tuple(find_scenario(name, "dpc", "as-run") for name in NAMES)
    return audit.choose(Design("dpc", scenarios, family=family), PUBLISHED_REPLICATES["dpc"], size)


def kept_fit(
    keep: Path, case: audit.Case, sample: Sample, sp: Sequence[float] | None, tight: bool
) -> Row:
    rows = sample.rows(case.model, case.species)
    data = sample.frame(case.model, rows, [case.species]).to_numpy(dtype=float)
    settings = (sample.design.family, session.versions(), None if sp is None else list(sp))
    settings += (TIGHT_CONTROL,) if tight else ()
    path = keep / f"{hashlib.sha256(data.tobytes() + repr(settings).encode()).hexdigest()}.pickle"
    if not path.exists():
        fit = audit.fit_in_mgcv(case, sp, tight)
        storage.write_bytes(path, pickle.dumps(fit))
    return dict(pickle.loads(path.read_bytes()))


def judge(keep: Path, case: audit.Case) -> Row:
    sample = Sample(case.replicate)
    # All species in one call, as the study fits them.
    native = {i: row for _, i, row in sample.fit_all([case.model], "native")}[case.species]
    mgcv = partial(kept_fit, keep, case, sample)
    return audit.judge(replace(case, native=native), mgcv(None, False), partial(mgcv, tight=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, default=Path("results/audit"))
    parser.add_argument("--fits", type=int, default=264, help="for each family")
    options = parser.parse_args()
    threadpool_limits(1)
    rows = [
        {"family": family, **judge(options.keep, case)}
        for family in FAMILIES["dpc"]
        for case in cases(family, options.fits)
    ]
    table = pd.DataFrame(rows, columns=["family", *audit.SCHEMA.names])
    storage.write_csv(options.keep / "audit.csv", table)
    print("| Family | Difference in | Median | 90% | 99% | Largest |\n|---|---|---|---|---|---|")
    for family, part in table.groupby("family", sort=False):
        for name, *values in audit.spread(part).itertuples(index=False):
            print(f"| {family} | {name} | {' | '.join(f'{value:.1e}' for value in values)} |")
    print("\n| Family | Verdict | Fits |\n|---|---|---|")
    for (family, verdict), part in table.groupby(["family", "verdict"], sort=False):
        print(f"| {family} | {verdict} | {len(part)} |")
    return int(len(audit.failures(table)) > 0)


if __name__ == "__main__":
    sys.exit(main())
