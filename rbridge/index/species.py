"""Fits the planned models of some species and turns them into results."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from rbridge.core.errors import FitError, RBridgeError
from rbridge.counts.model import CountModel
from rbridge.engines import fit_responses, fit_spec
from rbridge.index.agreement import compare_species
from rbridge.index.cautions import cautions
from rbridge.index.estimate import estimate, index_table
from rbridge.index.plan import Plan, plan_species
from rbridge.index.result import Design, Part, SpeciesResult
from rbridge.index.terms import Term
from rbridge.model.fit import Fit

Outcome = SpeciesResult | RBridgeError

# R takes a binomial's weights for numbers of trials, which a record's weight is not.
_NOT_TRIALS = "non-integer"


def fit_species(
    design: Design, engine: str, names: Sequence[str], checks: bool = True
) -> list[Outcome]:
    """Each species' result or error. ``engine`` is "r", "native" or "both".

    Without ``checks``, a result has no cautions, and a Bayesian fit skips its information
    criteria and predictive checks.
    """
    outcomes: dict[str, Outcome] = {}
    plans = []
    for name in names:
        try:
            plan = plan_species(design, name)
            if design.options.is_regression:
                plans.append(plan)
            else:
                outcomes[name] = _count_result(design, plan, engine, checks)
        except RBridgeError as error:
            outcomes[name] = error
    parts = [part for plan in plans for part in plan.parts]
    fits = [_fit_parts(parts, each) for each in (["r", "native"] if engine == "both" else [engine])]
    for plan in plans:
        try:
            first, *other = (_regression_result(design, plan, each) for each in fits)
            index_of = partial(_index_of, design, plan)
            outcomes[plan.species] = compare_species(first, other[0], index_of) if other else first
        except RBridgeError as error:
            outcomes[plan.species] = error
    for name, one in outcomes.items():
        if checks and isinstance(one, SpeciesResult):
            outcomes[name] = replace(one, warnings=(*one.warnings, *cautions(design, one)))
    return [outcomes[name] for name in names]


def _fit_parts(parts: Sequence[Part], engine: str) -> dict[Part, Fit | RBridgeError]:
    """Fit every part. Those that differ only in their response share one set-up."""
    groups: dict[tuple[str, str, bytes], list[Part]] = {}
    for part in parts:
        records = hashlib.sha256(part.data.index.to_numpy().tobytes())
        if part.weights is not None:
            records.update(part.data[part.weights].to_numpy().tobytes())
        groups.setdefault((part.formula, part.family, records.digest()), []).append(part)
    fits: dict[Part, Fit | RBridgeError] = {}
    for group in groups.values():
        try:
            fits.update(zip(group, _fit_group(group, engine), strict=True))
        except RBridgeError as error:
            fits.update(dict.fromkeys(group, error))
    return fits


def _fit_group(group: Sequence[Part], engine: str) -> Sequence[Fit | RBridgeError]:
    first = group[0]
    spec = first.spec
    if len(group) == 1:
        return [fit_spec(spec, first.data, engine)]
    # No covariate's name has a dot, so these cannot clash.
    responses = {f"y.{i}": part.data[part.response] for i, part in enumerate(group)}
    return fit_responses(spec, first.data.assign(**responses), list(responses), engine)


def _regression_result(
    design: Design, plan: Plan, fits: dict[Part, Fit | RBridgeError]
) -> SpeciesResult:
    parts, warnings, converged = [], list(plan.warnings), True
    for part in plan.parts:
        fit = fits[part]
        if isinstance(fit, RBridgeError):
            raise fit
        if fit.rank < len(fit.coef):
            raise FitError(
                f"The fit has rank {fit.rank} but {len(fit.coef)} coefficients, so some terms "
                "cannot be told apart. Use fewer terms, or merge levels."
            )
        which = f"{part.name} part" if len(plan.parts) > 1 else "fit"
        if not fit.converged:
            converged = False
            warnings.append(f"The {which} did not converge. Do not use this index as it stands.")
        told = [text for text in fit.warnings if part.name != "presence" or _NOT_TRIALS not in text]
        warnings += [f"In the {which}: {text}" for text in told]
        parts.append(replace(part, fit=fit))
        engine = fit.engine
    estimates = estimate(design, parts, plan.years)
    if (regions := estimates.regions) is not None:
        regions.insert(0, "species", plan.species)
    return SpeciesResult(
        name=plan.species,
        index=index_table(design, plan, estimates.table),
        parts=tuple(parts),
        engine=engine,
        converged=converged,
        warnings=tuple(warnings),
        dropped=plan.dropped,
        subset=plan.subset,
        steps=design.steps,
        regions=regions,
        density=estimates.density,
        extrapolation=estimates.extrapolation,
    )


def _index_of(design: Design, plan: Plan, fits: Sequence[Fit]) -> pd.DataFrame:
    return _regression_result(design, plan, dict(zip(plan.parts, fits, strict=True))).index


def _count_result(design: Design, plan: Plan, engine: str, checks: bool) -> SpeciesResult:
    from rbridge.counts.fit import fit_counts

    options, (part,) = design.options, plan.parts
    model = _count_model(design, part)
    fit = fit_counts(
        part.data, model, engine=engine, scale=options.scale, bayes=options.bayes, checks=checks
    )
    return SpeciesResult(
        name=plan.species,
        index=index_table(design, plan, fit.index.set_index(fit.index["year"].astype(int))),
        parts=(part,),
        engine=fit.engine,
        converged=fit.converged,
        warnings=(*plan.warnings, *(_with_labels(text, design) for text in fit.warnings)),
        dropped=plan.dropped,
        subset=plan.subset,
        comparison=fit.comparison,
        counts=fit,
        steps=design.steps,
    )


def _with_labels(text: str, design: Design) -> str:
    """A count model knows a step only by its key."""
    keys = design.data["year"].cat.categories
    labels = dict(zip(keys, design.steps.labels(keys), strict=True))
    return re.sub(r"\b\d{5,6}\b", lambda found: labels.get(found[0], found[0]), text)


def _count_model(design: Design, part: Part) -> CountModel:
    def columns(terms: Sequence[Term], kind: str) -> tuple[str, ...]:
        return tuple(t.column for t in terms if t.kind == kind and t.column != "log_effort")

    return CountModel(
        catch=part.response,
        year="year",
        family=part.family,
        effort="effort" if "effort" in part.data else None,
        free_effort="log_effort" in part.data,
        factors=columns(part.terms, "factor"),
        linear=columns(part.terms, "linear"),
        smooths=columns(part.terms, "smooth"),
        random=columns(part.terms, "random"),
        zero_factors=columns(design.zero_terms, "factor"),
        zero_linear=columns(design.zero_terms, "linear"),
        k=next((term.k for term in part.terms if term.kind == "smooth"), design.options.k),
    )
