"""The page of a standardisation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core import storage
from rbridge.drawing.page import Picture, render
from rbridge.index.describe import describe
from rbridge.index.diagnostics.alternatives import ENGINE
from rbridge.index.diagnostics.effects import in_time
from rbridge.index.reference import reference_table
from rbridge.index.result import Design, SpeciesResult, Standardization, estimates
from rbridge.report import model, records
from rbridge.report.species import Section, index_picture

_RECENT_YEARS = 3
_MOST_COEFFICIENTS = 200


def run_page(
    result: Standardization,
    sections: Mapping[str, Section],
    shared: Mapping[str, Sequence[Picture]],
    dropped: pd.DataFrame,
    warnings: Sequence[str],
    files: Sequence[str],
    command: str | None,
) -> str:
    """The report as HTML. A species without a section still shows its index."""
    species = [
        _species(result.design, one, sections.get(name)) for name, one in result.species.items()
    ]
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
        notes=(*result.logbook.notes, *result.design.notes),
        filters=records.filter_account(result),
        renamed=model.renamed_columns(result.design),
        most_rows=_MOST_COEFFICIENTS,
        dropped=records.dropped_summary(dropped, result.logbook),
        targeting=shared.get("composition", ()),
        fleet=shared.get("fleet", ()),
        refit_engine=ENGINE,
        compared=result.agrees is not None,
        bayesian=result.options.bayes is not None,
        command=command,
        options={name: _in_words(value) for name, value in options.items() if _given(value)},
        versions=storage.package_versions() | records.engine_versions(result),
        files=files,
    )


def _species(design: Design, one: SpeciesResult, section: Section | None) -> dict[str, Any]:
    return {
        "name": one.name,
        "table": one.index.drop(columns="species"),
        "index": index_picture(one, None, design.options.scale)
        if section is None
        else section.index,
        "warnings": one.warnings,
        "models": model.model_facts(design, one),
        "reference": reference_table(design, one),
        "regions": None if one.regions is None else one.regions.drop(columns="species"),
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
    index = in_time(table["index"], one.steps)
    changes = {"Change": _change(index)}
    if section is not None and section.untargeted is not None:
        changes["Change without targeting"] = _change(
            section.untargeted["index"].reindex(index.index)
        )
    status = pd.Series(["not run"]) if section is None else section.checklist["status"]
    worst = next(each for each in ("not run", "failed", "warning", "ok") if each in set(status))
    return {
        "Species": one.name,
        "Checks": worst,
        **changes,
        "Years": "\N{EN DASH}".join(one.steps.labels(table.index[[0, -1]])),
        "Records": f"{table['n'].sum():,}",
        "Median SE": f"{np.median(table['se_log']):.3f}",
    }


def _change(index: "pd.Series[float]") -> str | None:
    year = np.unique(np.floor(index.index), return_inverse=True)[1]
    span, values = max(min(_RECENT_YEARS, (year[-1] + 1) // 2), 1), index.to_numpy()
    change = values[year > year[-1] - span].mean() / values[year < span].mean() - 1
    return None if np.isnan(change) else f"{change:+.0%}"


def _given(value: object) -> bool:
    return value is not None and not (isinstance(value, tuple | list) and not value)


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {each}" for name, each in value.items())
    return ", ".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
