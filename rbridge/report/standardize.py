"""Writes the folder of a standardisation."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

import pandas as pd

from rbridge.core import storage
from rbridge.core.arguments import check_whole
from rbridge.core.errors import RBridgeError, RBridgeWarning
from rbridge.core.folder import ResultFolder, locked
from rbridge.core.workers import run_each
from rbridge.drawing.page import Picture
from rbridge.index import rscript
from rbridge.index.diagnostics.checklist import Check
from rbridge.index.exports import ExportOptions, export_files, export_warnings
from rbridge.index.result import Standardization
from rbridge.report import records
from rbridge.report.catch import composition_section
from rbridge.report.folder import file_stems
from rbridge.report.run_page import run_page
from rbridge.report.species import Section, species_section

COMMAND = "standardize"
INDEX, DROPPED, CHECKLIST, REPORT = "index.csv", "dropped.csv", "checklist.csv", "report.html"
_FIXED_NAMES = (INDEX, DROPPED, CHECKLIST, REPORT, rscript.SCRIPT, rscript.DATA, rscript.LEVELS)
# Starting workers takes about as long as drawing this many sections, or refitting so many records.
_WORTH_WORKERS, _LARGE = 4, 15_000
# The result's own warnings already tell of the other checks.
_RAISED_CHECKS = ("power", "thin years", "targeting")
_SUMMED_CHECKS = {
    "basis size": "A smooth may need a larger --k for {}",
    "zeros": "The model gives too many or too few zeros for {}",
}


def write_report(
    result: Standardization,
    out: str | Path,
    *,
    export: str | Sequence[str] = (),
    export_years: str | tuple[int, int] | None = None,
    export_fleet: int = 1,
    export_month: float = 7,
    jobs: int | None = None,
) -> Path:
    """Write what ``rbridge standardize`` writes into the folder ``out``; return the report's path.

    Args:
        result: From ``standardize``.
        out: The folder. An earlier run in it is replaced; other files are left alone.
        export: Any of "ss3", "jabba" and "spict".
        export_years: The first and last year of JABBA's catch series.
        export_fleet: The Stock Synthesis fleet.
        export_month: The Stock Synthesis month; 7 is mid-year.
        jobs: How many processes draw the report; by default every core.
    """
    if jobs is not None:
        check_whole("--jobs", jobs, 1)
    formats = (export,) if isinstance(export, str) else tuple(export)
    exports = ExportOptions(formats, export_years, export_fleet, export_month)
    with hold_folder(Path(out)):
        messages = write_run(result, Path(out), exports=exports, jobs=jobs)
    for message in messages:
        warnings.warn(message, RBridgeWarning, stacklevel=2)
    return Path(out) / REPORT


@contextmanager
def hold_folder(out: Path) -> Iterator[None]:
    """Lock the folder for a run. Refuses at once a folder that the run could not be written to."""
    with locked(out):
        ResultFolder(out, COMMAND).earlier_files(_FIXED_NAMES)
        yield


def check_folder(out: Path) -> None:
    """Refuse a folder that a run could not be written to."""
    with hold_folder(out):
        pass


def write_run(
    result: Standardization,
    out: Path,
    *,
    exports: ExportOptions,
    command: str | None = None,
    jobs: int | None = None,
) -> tuple[str, ...]:
    """Write the folder that is held, and return the warnings that the result itself lacks."""
    exports.check_years(result.logbook)
    stems = file_stems(result.logbook.species)
    dropped = records.dropped_records(result)
    folder, manifest = ResultFolder(out, COMMAND), _manifest(result, exports, command, stems)
    files = _number_files(result, dropped, exports, stems)
    if not folder.earlier_files([*files, CHECKLIST, REPORT]):
        # With no result to lose, the numbers need not wait for the slower diagnostics.
        folder.replace(files, **manifest)
    sections, composition, added = _sections(result, jobs, progress=command is not None)
    checklist = _checklist(sections)
    added += _check_warnings(checklist)
    for name, one in result.species.items():
        added += [f"{name}: {text}" for text in export_warnings(one, exports)]
    files[CHECKLIST] = storage.csv_text(checklist).encode()
    for name, section in sections.items():
        files |= {f"bayes/{stems[name]}-{end}": data for end, data in section.files.items()}
    told = [*result.warnings, *added, *result.logbook.warnings]
    page = run_page(result, sections, composition, dropped, told, list(files), command)
    folder.replace({**files, REPORT: page.encode(errors="replace")}, **manifest, warnings=told)
    return tuple(added)


def _manifest(
    result: Standardization, exports: ExportOptions, command: str | None, stems: Mapping[str, str]
) -> dict[str, Any]:
    return {
        "options": records.all_options(result),
        "seed": result.options.seed,
        "input_sha256": result.logbook.sha256,
        "versions": records.engine_versions(result),
        "input": result.logbook.source,
        "command_line": command,
        "engine": result.engine,
        "engines_agree": result.agrees,
        "pcs": result.design.pcs,
        "exports": asdict(exports),
        "species": {name: stems[name] for name in result.species},
        "failures": {name: str(error) for name, error in result.failures.items()},
    }


def _number_files(
    result: Standardization, dropped: pd.DataFrame, exports: ExportOptions, stems: Mapping[str, str]
) -> dict[str, bytes]:
    texts = {INDEX: storage.csv_text(result.index), DROPPED: storage.csv_text(dropped)}
    for name, one in result.species.items():
        for file, text in export_files(one, stems[name], exports).items():
            texts[f"exports/{file}"] = text
    return {name: text.encode() for name, text in texts.items()} | rscript.script_files(
        result, stems
    )


def _sections(
    result: Standardization, jobs: int | None, progress: bool
) -> tuple[dict[str, Section], list[Picture], list[str]]:
    """Each species' section, the one they share, and a warning for any that could not be made."""
    count = len(result.species)
    if jobs is None and count < _WORTH_WORKERS and (count - 1) * len(result.design.data) < _LARGE:
        jobs = 1
    tasks: list[Callable[[], Any]] = [
        partial(species_section, result.only(n)) for n in result.species
    ]
    tasks.append(partial(composition_section, result.design))
    label = "Reporting" if progress and count > 1 else None
    *done, shared = run_each(call, tasks, jobs=jobs, progress=label)
    sections, failures = {}, []
    for name, outcome in zip(result.species, done, strict=True):
        if isinstance(outcome, RBridgeError):
            failures.append(f"{name} has an index but no diagnostics. {outcome}")
        else:
            sections[name] = outcome
    if isinstance(shared, RBridgeError):
        return sections, [], [*failures, f"The catch composition could not be drawn. {shared}"]
    return sections, shared, failures


def _checklist(sections: Mapping[str, Section]) -> pd.DataFrame:
    rows = [
        (name, *row)
        for name, section in sections.items()
        for row in section.checklist.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["species", *Check._fields])


def _check_warnings(checklist: pd.DataFrame) -> list[str]:
    """One warning for each finding, however many species share it."""
    flagged = checklist[checklist["status"] != "ok"]
    raised = flagged[flagged["check"].isin(_RAISED_CHECKS)].groupby("detail", sort=False)
    messages = [f"{', '.join(names)}: {detail}" for detail, names in raised["species"]]
    for check, text in _SUMMED_CHECKS.items():
        if names := list(flagged["species"][flagged["check"] == check].unique()):
            messages.append(f"{text.format(', '.join(names))}: see the checklist.")
    return messages
