"""The study runner: every replicate once, stored as it arrives, then the audit and the report."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa

from rbridge.core import storage
from rbridge.core.arguments import check_choice, check_whole
from rbridge.core.cluster import Cluster
from rbridge.core.errors import FitError, InputError, RBridgeWarning
from rbridge.core.progress import progress_of
from rbridge.core.workers import Died, Task, Workers, local_workers
from rbridge.r import session
from rbridge.studies.fishery.readings import NAMES, STUDIES, find_scenario
from rbridge.studies.fishery.scenario import Scenario
from rbridge.studies.runner import audit as auditing
from rbridge.studies.runner.design import (
    DEFAULT_SEED,
    FAMILIES,
    MOST_REPLICATES,
    PUBLISHED_REPLICATES,
    Design,
)
from rbridge.studies.runner.folder import Folder, load, open_folder, store
from rbridge.studies.runner.replicate import SCHEMA, Replicate, Row, run_replicate
from rbridge.studies.runner.result import Study

ScenarioLike = str | PathLike[str] | Scenario


def run_study(
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None,
    *,
    out: str | PathLike[str],
    study: str = "dpc",
    replicates: int | None = None,
    seed: int = DEFAULT_SEED,
    reading: str = "as-run",
    family: str | None = None,
    generator: str | None = None,
    engine: str = "native",
    rivals: bool = False,
    audit: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = True,
) -> Study:
    """Simulate fisheries many times, and score each model's index against the known truth.

    The same call on the same folder resumes, and more `replicates` extend it.

    Args:
        scenarios: Published names, TOML files or `Scenario`s; by default the four published.
        out: The folder for the results.
        study: "dpc" (Tweedie models) or "dpc-lognormal" (log CPUE without the zeros).
        replicates: Data sets per scenario; by default as published, 200 or 100. At most 99,999.
        seed: Each replicate's seed derives from it.
        reading: "as-run" or "as-printed": the published scenarios' settings and the scale of MD.
        family: For "dpc", "tweedie" (power 1.3 and GCV, the default) or "tw" (REML).
        generator: Tweedie draws from "r" (the default where R starts) or "numpy".
        engine: "native", or "r" for every fit in mgcv.
        rivals: Also score the cluster, subset and mixture methods.
        audit: Native fits that mgcv refits; by default one of each scenario and model.
        jobs: Local worker processes; by default one per core.
        scheduler: The address of a Dask scheduler, in place of local workers.
        report: Write claims.csv, the figures and report.html.
        progress: Show progress on standard error.
    """
    check_choice("study", study, STUDIES)
    replicates = PUBLISHED_REPLICATES[study] if replicates is None else replicates
    _check_counts(replicates, audit, jobs, scheduler, engine)
    design = Design(
        study=study,
        scenarios=tuple(find_scenario(given, study, reading) for given in _listed(scenarios)),
        seed=seed,
        reading=reading,
        family=family or FAMILIES[study][0],
        generator=generator or "numpy",
        engine=engine,
        rivals=bool(rivals),
        mixture=bool(rivals),
    )
    design, audit, notes = _use_r_if_present(design, generator is None, audit)
    needs_r = audit != 0 or "r" in (design.generator, design.engine)
    versions = {**storage.package_versions(), **(session.versions() if needs_r else {})}
    with open_folder(Path(out), design, versions) as folder:
        notes += _changed_versions(folder, versions) + _lost_rivals(folder, design)
        design = folder.design
        _announce(notes)
        folder = replace(folder, versions={**versions, **folder.versions})
        with closing(
            Cluster(scheduler, partial(_versions, needs_r))
            if scheduler is not None
            else local_workers(jobs)
        ) as workers:
            records = _fit(folder, replicates, workers, progress)
            cases = [] if audit == 0 else auditing.choose(design, replicates, audit)
            audited = _audit(folder, cases, records, workers, progress)
        notes += _announce(_faults(records, audited))
        result = Study(
            folder.path, audited, tuple(notes), design, replicates, records, folder.versions
        )
        _write(folder, result, report)
    return result


def _listed(scenarios: ScenarioLike | Sequence[ScenarioLike] | None) -> Sequence[ScenarioLike]:
    if scenarios is None:
        return NAMES
    return [scenarios] if isinstance(scenarios, str | PathLike | Scenario) else scenarios


def _check_counts(
    replicates: int, audit: int | None, jobs: int | None, scheduler: str | None, engine: str
) -> None:
    check_whole("replicates", replicates, 1, MOST_REPLICATES)
    if audit is not None:
        check_whole("audit", audit, 0)
    if jobs is not None:
        check_whole("jobs", jobs, 1)
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts local workers, which --scheduler replaces. Give one.")
    if audit and engine == "r":
        raise InputError("With --engine r every fit is mgcv's already. Leave out --audit.")


def _use_r_if_present(
    design: Design, choose_generator: bool, audit: int | None
) -> tuple[Design, int | None, list[str]]:
    """Fill in the defaults that depend on R, and say what its absence costs."""
    draws = choose_generator and any(s.capture_probability is None for s in design.scenarios)
    audit = 0 if design.engine == "r" else audit
    if not draws and audit is not None:
        return design, audit, []
    if session.available():
        return replace(design, generator="r") if draws else design, audit, []
    lost = ["numpy draws the data"] * draws + ["mgcv audits no fit"] * (audit is None)
    note = f"R does not start here, so {' and '.join(lost)}. `rbridge doctor` gives the remedy."
    return design, audit or 0, [note]


def _changed_versions(folder: Folder, versions: Mapping[str, str]) -> list[str]:
    return [
        f"This folder was begun with {name} {folder.versions[name]} and continued with "
        f"{versions[name]}, so its results may differ from those of an unbroken run."
        for name in ("rbridge", "numpy", "mgcv")
        if name in versions and folder.versions.get(name, versions[name]) != versions[name]
    ]


def _lost_rivals(folder: Folder, asked: Design) -> list[str]:
    if folder.design.mixture == asked.mixture:
        return []
    return [
        "This folder was begun when the rivals were cluster and subset, and it goes on with those. "
        "Use a new folder to score the mixture too."
    ]


def _versions(needs_r: bool) -> dict[str, str]:
    """What decides a replicate's numbers."""
    packages = storage.package_versions()
    mgcv = {"mgcv": session.versions()["mgcv"]} if needs_r else {}
    return {"rbridge": packages["rbridge"], "numpy": packages["numpy"], **mgcv}


def _complete(
    function: Callable[[Task], pa.Table],
    tasks: Mapping[Path, Task],
    schema: pa.Schema,
    workers: Workers,
    label: str | None,
) -> pd.DataFrame:
    """Run the tasks whose file is missing, and give all results in the order of the tasks."""
    tables = {path: load(path, schema) for path in tasks}
    missing = {path: task for path, task in tasks.items() if tables[path] is None}
    with progress_of(label, len(tasks) - len(missing), len(tasks)) as advance:
        for path, table in workers.run(function, missing):
            if isinstance(table, Died):
                raise FitError(
                    f"Every worker given {missing[path]} died. Finished replicates are kept: check "
                    "the machine's memory, lower --jobs, and run the same command again."
                )
            store(path, table)
            tables[path] = table
            advance()
    return pd.DataFrame(pa.concat_tables([schema.empty_table(), *tables.values()]).to_pandas())


def _fit(folder: Folder, replicates: int, workers: Workers, shown: bool) -> pd.DataFrame:
    design = folder.design
    # Scenarios take turns, so that the time left is estimated from the whole mix.
    tasks = [Replicate(design, s, n + 1) for n in range(replicates) for s in design.scenarios]
    files = {folder.replicate_file(task): task for task in tasks}
    records = _complete(run_replicate, files, SCHEMA, workers, "Replicates" if shown else None)
    order = {scenario.name: position for position, scenario in enumerate(design.scenarios)}
    return records.sort_values(
        "scenario", key=lambda names: names.map(order), kind="stable", ignore_index=True
    )


def _audit(
    folder: Folder, cases: list[auditing.Case], records: pd.DataFrame, workers: Workers, shown: bool
) -> pd.DataFrame:
    stored = records.set_index(["scenario", "replicate", "species", "model"])
    files = {
        folder.audit_file(case.replicate, case.species, case.model.name): replace(
            case, native=cast(Row, stored.loc[[tuple(case.key.values())]].iloc[0].to_dict())
        )
        for case in cases
    }
    return _complete(auditing.run_case, files, auditing.SCHEMA, workers, "Audit" if shown else None)


def _faults(records: pd.DataFrame, audited: pd.DataFrame) -> list[str]:
    notes, errors = [], records.loc[records["error"] != "", "error"]
    if failed := len(auditing.failures(audited)):
        notes.append(
            f"The audit failed: {failed} of {len(audited)} native fits do not match mgcv "
            "(audit.csv lists them). Use --engine r in a new folder for mgcv's own fits."
        )
    if len(errors):
        notes.append(
            f"{len(errors):,} of {len(records):,} fits failed and have no scores; fits.parquet "
            f"gives each cause under `error`. The commonest: {errors.mode().iloc[0]}"
        )
    if unsettled := (~records["converged"]).sum() - len(errors):
        notes.append(
            f"{unsettled:,} of {len(records):,} fits did not converge. They are scored, and "
            "marked under `converged` in fits.parquet."
        )
    if short := sum(np.isnan(index).any() for index in records["index"]):
        notes.append(
            f"{short:,} of {len(records):,} fits lack a year in which the species was never "
            "caught. They are scored on their other years, counted under `years` in fits.parquet."
        )
    return notes


def _announce(notes: list[str]) -> list[str]:
    for note in notes:
        warnings.warn(note, RBridgeWarning, stacklevel=3)
    return notes


def _write(folder: Folder, result: Study, report: bool) -> None:
    fits = result.fits
    storage.write_parquet(folder.path / "fits.parquet", fits)
    if len(result.audit):
        storage.write_csv(folder.path / "audit.csv", result.audit)
    else:
        (folder.path / "audit.csv").unlink(missing_ok=True)
    folder.write_manifest(
        replicates=result._replicates,
        fits=len(fits),
        failed_fits=(fits["error"] != "").sum(),
        audited_fits=len(result.audit),
        audit_passed=result.audit_passed,
    )
    if report:
        from rbridge.studies.dpc.page import write_report

        write_report(result)
    else:  # an earlier run's verdicts must not stand beside these fits
        for name in ("claims.csv", "report.html"):
            (folder.path / name).unlink(missing_ok=True)
