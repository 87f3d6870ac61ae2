"""One species' section of the report: its diagnostics, drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from rbridge.drawing import indices, style
from rbridge.drawing.page import Picture, picture
from rbridge.index.diagnostics.alternatives import Refits
from rbridge.index.diagnostics.effects import DELTA_PARTS, Effect
from rbridge.index.diagnostics.species import Diagnostics, by_time, diagnose
from rbridge.index.result import SpeciesResult, Standardization
from rbridge.report import model, space
from rbridge.report.figures import residuals, terms
from rbridge.report.tactics import number_picture
from rbridge.targeting.dpc import name_pcs

_MOST_CDI_PLOTS = 12
_RAISED = {"log": "catch rate", "identity": "catch rate", "logit": "odds of a catch"}


@dataclass(frozen=True, eq=False)
class Section:
    """What the template needs. ``files`` are further files for the folder, by suffix."""

    index: Picture
    untargeted: pd.DataFrame | None
    space: list[Picture]
    term_tables: dict[str, pd.DataFrame]
    standardisation: list[Picture]
    terms: list[Picture]
    fit: list[Picture]
    checklist: pd.DataFrame
    criteria: pd.DataFrame
    notes: tuple[str, ...]
    bayes: str
    files: dict[str, bytes]


def species_section(result: Standardization) -> Section:
    """The section of a result that has one species."""
    found = diagnose(result)
    one = result.species[found.species]
    bayes_html, files = "", {}
    if result.options.bayes is not None:
        from rbridge.report import bayes

        bayes_html, files = bayes.section(result, one.name), bayes.files(result, one.name)
    refits = [each.table for each in (found._steps, found._by_pcs) if each is not None]
    checklist, untargeted = found.checklist, found.without_targeting
    with style.batch():
        return Section(
            index=index_picture(one, untargeted, result.options.scale),
            space=list(space.stock_pictures(found)),
            term_tables=model.term_tables(one),
            untargeted=untargeted,
            standardisation=list(_standardisation(found, result)),
            terms=[each for part in _by_part(found) for each in _terms(*part)],
            fit=list(_fit(found)),
            checklist=checklist,
            criteria=pd.concat(refits),
            notes=found.notes,
            bayes=bayes_html,
            files=files,
        )


def index_picture(one: SpeciesResult, untargeted: pd.DataFrame | None, scale: str) -> Picture:
    """The index beside nominal CPUE."""
    caption = (
        f"Nominal CPUE is each {one.steps.noun}'s mean catch rate. All lines have the same scale."
    )
    if scale == "none":
        caption += " Where the index is a sum over cells, nominal CPUE is multiplied by their area."
    if one.counts is not None and one.counts.bayes is not None and one.counts.empty_years:
        caption += " Years without catch are not drawn: their estimates come from the prior."
    figure = indices.index({one.name: (by_time(one), untargeted)}, indices.index_label(scale))
    return picture(figure, "Index of abundance", caption)


def _standardisation(found: Diagnostics, result: Standardization) -> Iterator[Picture]:
    label = indices.index_label(result.options.scale)
    if found.steps.shape[1] > 1:
        caption = "The index as terms are added, in the order of the legend."
        if found._one.subset is not None:
            caption += " Every step uses the subset."
        figure = indices.models(found.steps, found.steps.columns[-1], label)
        yield picture(figure, "Step plot", caption + _sample_note(found._steps, result))
    for of_part, effects in _by_part(found):
        caption = (
            f"Above 1, a term raised that year's {_RAISED[effects[0].link]}, and the index is "
            "lowered to match. The legend gives each term's mean influence (Bentley et al. 2012)."
        )
        if len(effects) > _MOST_CDI_PLOTS:
            caption += f" The {_MOST_CDI_PLOTS} strongest have a CDI plot below."
        if any(term.with_time for term in result.design.terms):
            caption += " Terms that change with time are part of the index: see the step plot."
        yield picture(terms.influence(effects), f"Influence{of_part}", caption)
    if found._by_pcs is not None:
        kept = name_pcs(result.design.pcs)
        caption = (
            f"The model has {kept}. Lines that lie together mean that the choice matters little."
        )
        figure = indices.models(found._by_pcs.indices, kept, label)
        yield picture(figure, "Number of PCs", caption + _sample_note(found._by_pcs, result))
    yield from number_picture(result.design, found.tactic_sensitivity)


def _sample_note(refits: Refits, result: Standardization) -> str:
    if refits.records == len(result.design.data):
        return ""
    return (
        f" The index and the model without targeting use all records, and the other lines a "
        f"random {refits.records:,}."
    )


def _by_part(found: Diagnostics) -> list[tuple[str, list[Effect]]]:
    """Each part's effects, with words for a title if a delta model makes them necessary."""
    return [
        (f" in the {part} part" if part in DELTA_PARTS else "", list(effects))
        for part, effects in groupby(found._effects, lambda effect: effect.part)
    ]


def _terms(of_part: str, effects: list[Effect]) -> Iterator[Picture]:
    if smooths := [effect for effect in effects if effect.is_smooth]:
        limits = smooths[0].curve["se"].notna().any()
        caption = "Each smooth's part of the prediction" + (", with 95% limits." if limits else ".")
        yield picture(terms.smooths(smooths), f"Smooths{of_part}", caption)
    curves = [effect for effect in effects if len(effect.curve)]
    strongest = sorted(curves, key=lambda effect: -effect.overall)[:_MOST_CDI_PLOTS]
    for effect in (effect for effect in effects if effect in strongest):
        caption = (
            "The effect (top), where each year's records lie (circles), and the influence on the "
            f"{_RAISED[effect.link]} (right): {effect.overall:.1%} on average."
        )
        yield picture(terms.cdi(effect), f"CDI plot of {effect.label}", caption)


def _fit(found: Diagnostics) -> Iterator[Picture]:
    for each in found._residuals:
        caption = (
            "Randomised quantile residuals are standard normal if the model is right. Below, each "
            "year's median, quartiles and 95% range should meet the dashed lines."
        )
        if len(each.table) < each.records:
            caption += f" A random {len(each.table):,} of {each.records:,} records."
        of_part = f" of the {each.part} part" if len(found._residuals) > 1 else ""
        yield picture(residuals.residuals(each), f"Residuals{of_part}", caption)
        if found._result.design.space is not None:
            yield space.residual_picture(found._result.design, each, f"Map of residuals{of_part}")
    if found.zeros is not None:
        caption = "The share of records without this species, beside data simulated from the fit."
        yield picture(residuals.zeros(found.zeros), "Zeros", caption)
