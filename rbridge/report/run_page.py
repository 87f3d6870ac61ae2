"""The page of a standardisation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core import storage
from rbridge.drawing.page import Picture, render
from rbridge.index.describe import describe
from rbridge.index.diagnostics.alternatives import ENGINE
from rbridge.index.result import SpeciesResult, Standardization, estimates
from rbridge.report import records
from rbridge.report.species import Section, index_picture, model_facts

_RECENT_YEARS = 3


def run_page(
    result: Standardization,
    sections: Mapping[str, Section],
    composition: Sequence[Picture],
    dropped: pd.DataFrame,
    warnings: Sequence[str],
    files: Sequence[str],
    command: str | None,
) -> str:
    """The report as HTML. A species without a section still shows its index."""
    species = [_species(one, sections.get(name)) for name, one in result.species.items()]
    subject = species[0]["name"] if len(species) == 1 else f"{len(species)} species"
    options = records.all_options(result)
    return render(
        "standardize.html",
        title=f"Standardised CPUE: {subject}",
        warnings=warnings,
        summary=describe(result),
        scale=result.options.scale,
        species=species,
        overview=pd.DataFrame(
            [_overview(one, sections.get(one.name)) for one in result.species.values()]
        ),
        data=records.data_facts(result),
        notes=result.logbook.notes,
        dropped=records.dropped_summary(dropped),
        targeting=composition,
        refit_engine=ENGINE,
        compared=result.agrees is not None,
        bayesian=result.options.bayes is not None,
        command=command,
        options={name: _in_words(value) for name, value in options.items() if _given(value)},
        versions=storage.package_versions() | records.engine_versions(result),
        files=files,
    )


def _species(one: SpeciesResult, section: Section | None) -> dict[str, Any]:
    return {
        "name": one.name,
        "table": one.index.drop(columns="species"),
        "index": index_picture(one, None) if section is None else section.index,
        "models": model_facts(one),
        "subset": one.subset,
        "comparison": one.comparison,
        "section": section,
        "checklist": None if section is None else _for_reading(section.checklist),
    }


def _for_reading(checklist: pd.DataFrame) -> pd.DataFrame:
    names = (checklist["check"] + ": " + checklist["subject"]).str.removesuffix(": ")
    return pd.DataFrame(
        {"Check": names, "Status": checklist["status"], "Finding": checklist["detail"]}
    )


def _overview(one: SpeciesResult, section: Section | None) -> dict[str, Any]:
    table = estimates(one).dropna(subset="index")
    changes = {"Change": _change(table["index"])}
    if section is not None and section.untargeted is not None:
        changes["Change without targeting"] = _change(section.untargeted["index"][table.index])
    status = pd.Series(["not run"]) if section is None else section.checklist["status"]
    worst = next(each for each in ("not run", "failed", "warning", "ok") if each in set(status))
    return {
        "Species": one.name,
        "Checks": worst,
        **changes,
        "Years": f"{table.index[0]}\N{EN DASH}{table.index[-1]}",
        "Records": f"{table['n'].sum():,}",
        "Median SE": f"{np.median(table['se_log']):.3f}",
    }


def _change(index: "pd.Series[float]") -> str | None:
    span = max(min(_RECENT_YEARS, len(index) // 2), 1)
    change = np.mean(index.to_numpy()[-span:]) / np.mean(index.to_numpy()[:span]) - 1
    return None if np.isnan(change) else f"{change:+.0%}"


def _given(value: object) -> bool:
    return value is not None and not (isinstance(value, tuple | list) and not value)


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {each}" for name, each in value.items())
    return ", ".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
