"""The records and regressions of one species, settled before anything is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, listing, quoted
from rbridge.index.delta import presence_records
from rbridge.index.identify import check_model
from rbridge.index.options import COUNT_FAMILIES, DELTA_FAMILIES, Options
from rbridge.index.result import Design, Part
from rbridge.index.terms import LOG_EFFORT, Term, write_formula
from rbridge.logbook.selection import Mask, Selection, levels_without, name_years, take
from rbridge.targeting.method import Subset
from rbridge.targeting.methods import METHODS


@dataclass(frozen=True, eq=False)
class Plan:
    """A species' unfitted parts. ``years`` are those that get an estimate."""

    species: str
    parts: tuple[Part, ...]
    years: tuple[int, ...]
    keep: Mask
    dropped: "pd.Series[str]"
    warnings: tuple[str, ...]
    subset: Subset | None


def catch_rate(design: Design, species: str) -> "pd.Series[float]":
    """Catch per effort of each record."""
    return design.catch[species] / design.data.get("effort", 1.0)


def plan_species(design: Design, species: str) -> Plan:
    """Choose the records that can inform this species' index, and describe its regressions."""
    caught = design.catch[species].to_numpy() > 0
    if not caught.any():
        raise InputError(f"{quoted(species)} has no catch at all. Choose another --target.")
    chosen = Selection(design.data.index)
    if subset := METHODS[design.options.targeting].records(design.catch, species):
        _keep_subset(design, species, subset, chosen)
    _drop_without_catch(design, caught, chosen)
    if design.options.family in ("lognormal", "gamma"):
        _drop_zeros(design.options.family, caught, chosen)
    data = take(design.data, chosen.keep)
    years = [int(year) for year in data["year"].cat.categories]
    writer = _PartWriter(design, species, chosen)
    if design.options.family in DELTA_FAMILIES:
        parts, years = writer.delta_parts(caught, years)
    else:
        name: Literal["count", "rate"] = "count" if writer.is_count else "rate"
        parts = [writer.part(name, chosen.keep, _reference(data, design.terms))]
    return Plan(
        species,
        tuple(parts),
        tuple(years),
        chosen.keep,
        chosen.dropped,
        tuple(dict.fromkeys(chosen.warnings)),
        subset,
    )


def _keep_subset(design: Design, species: str, subset: Subset, chosen: Selection) -> None:
    if not subset.keep.any():
        raise InputError(
            f"The other species say nothing about where {quoted(species)} is caught, so the "
            "subset is empty. Use another --targeting."
        )
    reason = f"outside the subset (probability of the target at most {subset.threshold:g})"
    chosen.drop(~subset.keep, reason)
    years = design.data["year"]
    if lost := levels_without(years, subset.keep, np.ones(len(years), dtype=np.bool_)):
        chosen.warnings.append(f"The subset has no record in {name_years(lost)}: no estimate.")


def _drop_without_catch(design: Design, caught: Mask, chosen: Selection) -> None:
    """Leave out years and levels whose coefficient would run to minus infinity."""
    options, years = design.options, design.data["year"]
    with_catch = years[caught & chosen.keep].unique()
    if len(with_catch) < 2:
        when = f"only in {name_years(with_catch)}" if len(with_catch) else "in no record kept"
        raise InputError(f"The target was caught {when}, and an index needs two years or more.")
    if options.bayes is not None:
        return  # the priors keep every coefficient finite
    if empty := levels_without(years, caught, chosen.keep):
        chosen.drop(years.isin(empty), "no catch of the target in this year")
        chosen.warnings.append(
            f"No catch in {name_years(empty)}: left out of the fit and of the scaling, with no "
            "estimate. An assessment that reads this as missing data will overlook a low."
        )
    for term in design.terms:
        values = design.data[term.column]
        if term.kind == "factor" and (empty := levels_without(values, caught, chosen.keep)):
            warning = f"No catch where {quoted(term.label)} is {listing(empty, 12)}."
            if options.family != "gaussian":  # the identity link has no such trouble
                reason = f"no catch of the target at this level of {quoted(term.label)}"
                count = int(chosen.drop(values.isin(empty), reason).sum())
                warning += f" Left out {counted(count, 'record')} that cannot inform the trend."
            chosen.warnings.append(warning)


def _drop_zeros(family: str, caught: Mask, chosen: Selection) -> None:
    before = chosen.keep.sum()
    if count := int(chosen.drop(~caught, f"a zero, which the {family} family cannot fit").sum()):
        chosen.warnings.append(
            f"Left out {counted(count, 'record')} ({count / before:.1%}) with zero catch, which "
            f"the {family} family cannot fit. An index without zeros understates declines: "
            f"prefer --family tw or delta-{family}."
        )


def _reference(data: pd.DataFrame, terms: Sequence[Term]) -> dict[str, str | float]:
    """The record for which each year is predicted: commonest levels and mean numbers."""
    return {
        term.column: _commonest(data[term.column]) if term.has_levels else data[term.column].mean()
        for term in terms
    }


def _commonest(values: "pd.Series[str]") -> str:
    return str(values.cat.categories[int(np.bincount(values.cat.codes).argmax())])


class _PartWriter:
    """Writes the regressions of one species."""

    def __init__(self, design: Design, species: str, chosen: Selection) -> None:
        self.design, self.species, self.chosen = design, species, chosen
        self.is_count = design.options.family in COUNT_FAMILIES

    def delta_parts(self, caught: Mask, years: list[int]) -> tuple[list[Part], list[int]]:
        design, keep = self.design, self.chosen.keep
        presence = presence_records(design, caught, keep)
        self.chosen.warnings += presence.warnings
        reference = _reference(take(design.data, keep), design.terms)
        parts = []
        if presence.keep.any():
            # A level without zeros has no coefficient there, so it cannot be the reference.
            for term in design.terms:
                if term.kind == "factor":
                    values = design.data[term.column][keep]
                    fitted = design.data[term.column][presence.keep].unique()
                    reference[term.column] = _commonest(values[values.isin(fitted)])
            parts.append(self.part("presence", presence.keep, reference))
        parts.append(self.part("positive", keep & caught, reference))
        years = [year for year in years if year not in presence.undetermined]
        if len(years) < 2:
            raise InputError("Fewer than two years have a probability of catch. Use --family tw.")
        return parts, years

    def part(
        self,
        name: Literal["rate", "count", "presence", "positive"],
        keep: Mask,
        reference: dict[str, str | float],
    ) -> Part:
        design = self.design
        data = take(design.data, keep)
        # A factor can lose all its levels but one to this species; the intercept then covers it.
        terms = tuple(t for t in design.terms if not t.has_levels or data[t.column].nunique() > 1)
        if not keep.all():
            self._check(name, data, terms)
        family, response, link = _likelihood(name, design.options)
        offset = self.is_count and "effort" in data and LOG_EFFORT not in terms
        columns = ["year", *(term.column for term in (*terms, *design.zero_terms))]
        columns += ["effort"] if self.is_count and "effort" in data else []
        data = data[list(dict.fromkeys(columns))]
        data.insert(0, response, self._response(response, keep))
        penalised = any(term.kind in ("smooth", "random") for term in terms)
        return Part(
            name=name,
            formula=write_formula(response, terms, offset),
            family=family,
            # Without smooths, ML makes the negative binomial the usual GLM of MASS::glm.nb.
            method="ML" if self.is_count and not penalised else "REML",
            link=link,
            response=response,
            terms=terms,
            data=data,
            reference=_reference_rows(data, terms, reference, offset),
        )

    def _check(self, name: str, data: pd.DataFrame, terms: Sequence[Term]) -> None:
        try:
            check_model(data, terms)
        except InputError as error:
            records = {"presence": "of the presence part", "positive": "with catch"}
            which = records.get(name, "kept for this species")
            raise InputError(f"In the {len(data):,} records {which}: {error}") from None

    def _response(self, response: str, keep: Mask) -> "pd.Series[float]":
        if response == "catch":
            return self.design.catch[self.species][keep]
        rate = catch_rate(self.design, self.species)[keep]
        if response == "caught":
            return (rate > 0).astype(np.float64)
        return rate.transform(np.log) if response == "log_cpue" else rate


def _likelihood(
    part: str, options: Options
) -> tuple[str, str, Literal["log", "identity", "logit"]]:
    """A part's family as R spells it, its response column, and the link to catch rates."""
    if part == "presence":
        return "binomial", "caught", "logit"
    if part == "count":
        return options.family, "catch", "log"
    match options.family.removeprefix("delta-"):
        case "lognormal":
            return "gaussian", "log_cpue", "log"
        case "gamma":
            return "Gamma(link=log)", "cpue", "log"
        case "gaussian":
            return "gaussian", "cpue", "identity"
        case "tweedie":
            return f"Tweedie(p={options.power!r})", "cpue", "log"
    return "tw", "cpue", "log"


def _reference_rows(
    data: pd.DataFrame, terms: Sequence[Term], reference: dict[str, str | float], offset: bool
) -> pd.DataFrame:
    years = data["year"].cat.categories
    rows = pd.DataFrame({"year": pd.Categorical(years, years)}, index=years.astype(int))
    for term in terms:
        if term.kind == "factor":
            rows[term.column] = pd.Series(
                reference[term.column], rows.index, data[term.column].dtype
            )
        elif term.kind == "random":  # any level will do, since its effect is set to zero
            levels = data[term.column].cat.categories
            rows[term.column] = pd.Categorical([levels[0]] * len(rows), levels)
        elif term.kind != "year":
            rows[term.column] = reference[term.column]
    return rows.assign(effort=1.0) if offset else rows
