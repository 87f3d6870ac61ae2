"""The records and regressions of one species, settled before anything is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, listing, quoted
from rbridge.index.delta import presence_records
from rbridge.index.identify import check_model
from rbridge.index.mixture import given_tactics
from rbridge.index.model_terms import time_factor
from rbridge.index.options import COUNT_FAMILIES, DELTA_FAMILIES, Options
from rbridge.index.reference import Reference, fixed_factors, reference_rows, usual, usual_record
from rbridge.index.result import Design, Part
from rbridge.index.space import space_terms
from rbridge.index.terms import LOG_EFFORT, WEIGHT, WEIGHT_CELL, Term, columns_of, write_formula
from rbridge.logbook.selection import Mask, Selection, levels_without, take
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
    if species in design.labels.values() and species != "year":
        raise InputError(
            f"{quoted(species)} is both the catch and a part of its model, which would then "
            "explain the catch by itself. Leave it out of the terms and weights."
        )
    chosen = Selection(design.data.index)
    if count := int(chosen.drop(design.catch[species].isna(), "catch not recorded").sum()):
        chosen.warnings.append(f"Left out {counted(count, 'record')} with no catch recorded.")
    if subset := METHODS[design.options.targeting].records(design.catch, species):
        _keep_subset(design, species, subset, chosen)
    _drop_without_catch(design, caught, chosen)
    if design.options.family in ("lognormal", "gamma") and design.options.add_constant is None:
        _drop_zeros(design.options.family, caught, chosen)
    data = take(design.data, chosen.keep)
    years = [int(year) for year in data["year"].cat.categories]
    writer = _PartWriter(design, species, chosen)
    if design.options.family in DELTA_FAMILIES:
        parts, years = writer.delta_parts(caught, years)
    else:
        name: Literal["count", "rate"] = "count" if writer.is_count else "rate"
        parts = [writer.part(name, chosen.keep, usual_record(design, data))]
    return Plan(
        species,
        tuple(given_tactics(design, species, part) for part in parts),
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
        chosen.warnings.append(
            f"The subset has no record in {design.steps.name(lost)}: no estimate."
        )


def _drop_without_catch(design: Design, caught: Mask, chosen: Selection) -> None:
    """Leave out years and levels whose coefficient would run to minus infinity."""
    options, years, name_years = design.options, design.data["year"], design.steps.name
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
            # Neither the identity link nor log(CPUE + c) has such trouble.
            if options.family != "gaussian" and options.add_constant is None:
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


class _PartWriter:
    """Writes the regressions of one species."""

    def __init__(self, design: Design, species: str, chosen: Selection) -> None:
        self.design, self.species, self.chosen = design, species, chosen
        self.is_count = design.options.family in COUNT_FAMILIES

    def delta_parts(self, caught: Mask, years: list[int]) -> tuple[list[Part], list[int]]:
        design, keep = self.design, self.chosen.keep
        presence = presence_records(design, caught, keep)
        self.chosen.warnings += presence.warnings
        reference = usual_record(design, take(design.data, keep))
        parts = []
        if presence.keep.any():
            # A level without zeros has no coefficient there, so it cannot be the reference.
            for column in set(fixed_factors(design, design.terms)) - set(design.at):
                values = design.data[column]
                fitted = values.isin(values[presence.keep]) & values.isin(values[keep & caught])
                reference[column] = usual(values[keep & fitted])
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
        reference: Reference,
    ) -> Part:
        design = self.design
        data = take(design.data, keep)
        options, terms = design.options, self._terms(name, data)
        if not keep.all():
            self._check(name, data, terms)
        self._check_domain(name, data)
        family, response, link = _likelihood(name, options)
        offset = self.is_count and "effort" in data and LOG_EFFORT not in terms
        columns = ["year", *columns_of([*terms, *design.zero_terms]), *self._levels_covered(name)]
        columns += ["effort"] if self.is_count and "effort" in data else []
        # Records that the presence part sets aside still count towards their cell.
        weights = record_weights(design.data[self.chosen.keep] if name == "presence" else data)
        data = data[list(dict.fromkeys(columns))].assign(**weights)
        constant = options.constant(catch_rate(design, self.species)[keep].mean())
        data.insert(0, response, self._response(response, keep, constant))
        penalised = any(term.is_penalised for term in terms)
        rows = reference_rows(design, data, terms, reference)
        return Part(
            name=name,
            formula=write_formula(response, terms, offset),
            family=family,
            # Without smooths, ML makes the negative binomial the usual GLM of MASS::glm.nb.
            method=options.method or ("ML" if self.is_count and not penalised else "REML"),
            link=link,
            response=response,
            terms=terms,
            data=data,
            reference=rows.assign(effort=1.0) if offset else rows,
            weights=WEIGHT if weights else None,
            gamma=options.gamma,
            knots={c: knots for c, knots in design.knots.items() if c in columns_of(terms)},
            constant=constant,
        )

    def _terms(self, name: str, data: pd.DataFrame) -> tuple[Term, ...]:
        design = self.design
        terms = [term for term in design.terms if term.only in ("", name)]
        # A factor can lose all its levels but one to this species; the intercept then covers it.
        terms = [t for t in terms if not t.has_levels or data[t.column].nunique() > 1]
        terms[0] = time_factor(terms, data)
        if design.space is None or len(data) == len(design.data) or not design.options.space:
            return tuple(terms)
        sized = {term.label: term for term in space_terms(design.space, data, design.options)}
        return tuple(
            replace(t, k=sized[t.label].k, text=sized[t.label].text) if t.spatial else t
            for t in terms
        )

    def _levels_covered(self, name: str) -> list[str]:
        """The factors of this part that vary across the domain."""
        design = self.design
        terms = [term for term in design.terms if term.only in ("", name)]
        given = design.domain.columns if design.domain else []
        return [column for column in fixed_factors(design, terms) if column in given]

    def _check_domain(self, name: str, data: pd.DataFrame) -> None:
        """A part may lack only levels at which the catch is certain, or never made."""
        design, caught = self.design, self.design.catch[self.species].to_numpy() > 0
        for column in self._levels_covered(name):
            assert design.domain is not None
            values = design.data[column]
            known = {
                *data[column].unique(),
                *levels_without(values, caught, values.notna().to_numpy()),
            }
            if name == "presence":
                known.update(levels_without(values, ~caught, self.chosen.keep))
            if unknown := sorted(set(design.domain.rows[column].unique()) - known):
                raise InputError(
                    f"The records of the {name} model say nothing about {listing(unknown, 12)} of "
                    f"{quoted(design.labels[column])}, which the index covers. Merge levels, or "
                    "use --family tw with a --targeting other than subset."
                )

    def _check(self, name: str, data: pd.DataFrame, terms: Sequence[Term]) -> None:
        try:
            check_model(data, terms, self.design.steps)
        except InputError as error:
            records = {"presence": "of the presence part", "positive": "with catch"}
            which = records.get(name, "kept for this species")
            raise InputError(f"In the {len(data):,} records {which}: {error}") from None

    def _response(self, response: str, keep: Mask, constant: float) -> "pd.Series[float]":
        if response == "catch":
            return self.design.catch[self.species][keep]
        rate = catch_rate(self.design, self.species)[keep]
        if response == "caught":
            return (rate > 0).astype(np.float64)
        return (rate + constant).transform(np.log) if response == "log_cpue" else rate


def record_weights(data: pd.DataFrame) -> dict[str, "pd.Series[float]"]:
    """The column of weights, if any. By cell, each cell of each step weighs the same in all."""
    if WEIGHT_CELL not in data:
        return {WEIGHT: data[WEIGHT]} if WEIGHT in data else {}
    weights = 1 / data.groupby(["year", WEIGHT_CELL], observed=True)[WEIGHT_CELL].transform("size")
    return {WEIGHT: weights / weights.mean()}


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
