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
from rbridge.index.diagnostics import planted
from rbridge.index.diagnostics.checklist import Check
from rbridge.index.exports import ExportOptions, export_files, export_warnings
from rbridge.index.messages import in_order
from rbridge.index.result import Design, Standardization
from rbridge.index.settings import SETTINGS, settings_files
from rbridge.report import model, records
from rbridge.report.catch import composition_section
from rbridge.report.folder import file_stems
from rbridge.report.run_page import run_page
from rbridge.report.space import fleet_section
from rbridge.report.species import Section, species_section
from rbridge.targeting.methods import METHODS

COMMAND = "standardize"
INDEX, DROPPED, CHECKLIST, REPORT = "index.csv", "dropped.csv", "checklist.csv", "report.html"
COEFFICIENTS, REGIONS = "coefficients.csv", "regions.csv"
_FIXED_NAMES = (
    *(INDEX, DROPPED, CHECKLIST, REPORT, COEFFICIENTS, SETTINGS),
    *(rscript.SCRIPT, rscript.DATA, rscript.LEVELS),
)
_SHARED_SECTIONS = {"composition": composition_section, "fleet": fleet_section}
# Starting workers takes about as long as drawing this many sections, or refitting so many records.
_WORTH_WORKERS, _LARGE = 4, 15_000
# The result's own warnings already tell of the other checks. Those that bear most come first.
_RAISED_CHECKS = (planted.CHECK, "targeting", "power", "thin years")
_SUMMED_CHECKS = {
    "basis size": "A smooth may need a larger k for {}",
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
    sections, shared, undrawn = _sections(result, jobs, progress=command is not None)
    checklist = _checklist(sections)
    added = _check_warnings(checklist, result.design) + undrawn
    added += in_order(
        (), (), {n: export_warnings(one, exports) for n, one in result.species.items()}
    )
    files[CHECKLIST] = storage.csv_text(checklist).encode()
    for name, section in sections.items():
        files |= {f"bayes/{stems[name]}-{end}": data for end, data in section.files.items()}
    told = _all_warnings(result, added)
    page = run_page(result, sections, shared, dropped, told, list(files), command)
    folder.replace({**files, REPORT: page.encode(errors="replace")}, **manifest, warnings=told)
    return tuple(added)


def _all_warnings(result: Standardization, added: Sequence[str]) -> list[str]:
    """Missing indices, then suspect values, then doubts about the models, and the routine last."""
    failures, log = result.warnings[: len(result.failures)], result.logbook
    others = in_order((), [*result.warnings, *added, *log.warnings], {})
    return list(dict.fromkeys([*failures, *log.suspects, *others]))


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
        "tactics": result.design.mixture and result.design.mixture.tactics,
        "exports": asdict(exports),
        "species": {name: stems[name] for name in result.species},
        "failures": {name: str(error) for name, error in result.failures.items()},
    }


def _number_files(
    result: Standardization, dropped: pd.DataFrame, exports: ExportOptions, stems: Mapping[str, str]
) -> dict[str, bytes]:
    texts = {INDEX: storage.csv_text(result.index)}
    texts[DROPPED] = storage.csv_text(records.dropped_file(dropped, result.logbook))
    coefficients = [model.coefficients(one) for one in result.species.values()]
    texts[COEFFICIENTS] = storage.csv_text(pd.concat(coefficients))
    if result.regions is not None:
        texts[REGIONS] = storage.csv_text(result.regions)
    for name, one in result.species.items():
        for file, text in export_files(one, stems[name], exports).items():
            texts[f"exports/{file}"] = text
    files = {name: text.encode() for name, text in texts.items()}
    return files | settings_files(result, exports) | rscript.script_files(result, stems)


def _sections(
    result: Standardization, jobs: int | None, progress: bool
) -> tuple[dict[str, Section], dict[str, list[Picture]], list[str]]:
    """Each species' section, those they share, and a warning for any that could not be made."""
    count = len(result.species)
    if jobs is None and count < _WORTH_WORKERS and (count - 1) * len(result.design.data) < _LARGE:
        jobs = 1
    tasks: list[Callable[[], Any]] = [
        partial(species_section, result.only(n)) for n in result.species
    ]
    tasks += [partial(section, result.design) for section in _SHARED_SECTIONS.values()]
    label = "Reporting" if progress and count > 1 else None
    done = run_each(call, tasks, jobs=jobs, progress=label)
    sections, shared, failures = {}, {}, []
    for name, outcome in zip(result.species, done[:count], strict=True):
        if isinstance(outcome, RBridgeError):
            failures.append(f"{name} has an index but no diagnostics. {outcome}")
        else:
            sections[name] = outcome
    for name, outcome in zip(_SHARED_SECTIONS, done[count:], strict=True):
        if isinstance(outcome, RBridgeError):
            failures.append(f"The figures of the {name} could not be drawn. {outcome}")
        else:
            shared[name] = outcome
    return sections, shared, failures


def _checklist(sections: Mapping[str, Section]) -> pd.DataFrame:
    rows = [
        (name, *row)
        for name, section in sections.items()
        for row in section.checklist.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["species", *Check._fields])


def _check_warnings(checklist: pd.DataFrame, design: Design) -> list[str]:
    """One warning for each finding, however many species share it."""
    flagged = checklist[checklist["status"] != "ok"]
    messages: list[str] = []
    flattened = (flagged["check"] == planted.CHECK) & flagged["value"].notna()
    method = METHODS[design.options.targeting]
    if method.reads_amounts and not method.is_joint and flattened.any():
        messages.append(f"{planted.SUMMARY.format(', '.join(flagged['species'][flattened]))}.")
        flagged = flagged[~flattened]
    for check in _RAISED_CHECKS:
        found = flagged[flagged["check"] == check].groupby("species", sort=False)["detail"]
        messages += in_order((), (), {str(name): list(details) for name, details in found})
    for check, text in _SUMMED_CHECKS.items():
        if names := list(flagged["species"][flagged["check"] == check].unique()):
            messages.append(f"{text.format(', '.join(names))}: see the checklist.")
    return messages
