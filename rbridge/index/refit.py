"""Other models of a species that has been standardised, for comparison with its own."""

from collections.abc import Sequence
from dataclasses import replace

from rbridge.core.errors import RBridgeError
from rbridge.index.design import with_pcs
from rbridge.index.reference import held_values
from rbridge.index.result import Design, SpeciesResult, Standardization
from rbridge.index.species import fit_species
from rbridge.index.terms import LOG_EFFORT, YEAR, Term


def refit(
    result: Standardization,
    species: str,
    *,
    terms: Sequence[Term] | None = None,
    pcs: int | None = None,
    engine: str | None = None,
) -> SpeciesResult:
    """Refit with only these terms, or with ``pcs`` PCs in place of the targeting terms.

    Year is always a term. Effort that is not a covariate is an offset.
    """
    design = as_fitted(result, species)
    if terms is not None:
        design = design if design.mixture is None else _untargeted(design)
        design = replace(design, terms=(YEAR, *(term for term in terms if term != YEAR)))
    if pcs is not None:
        design = with_pcs(design, pcs)
    return _fit_one(design, species, engine or _quickest(result))


def without_targeting(
    result: Standardization, species: str, *, engine: str | None = None
) -> SpeciesResult:
    """Refit without PCs or clusters on the same records, or without subsetting on all."""
    return _fit_one(_untargeted(as_fitted(result, species)), species, engine or _quickest(result))


def _untargeted(design: Design) -> Design:
    return replace(
        design,
        options=replace(design.options, targeting="none", clusters=None, tactics=None),
        terms=tuple(term for term in design.terms if not term.targeting),
        mixture=None,
    )


def as_fitted(result: Standardization, species: str) -> Design:
    """The design with the species' reference values fixed, so that other fits keep them.

    A Bayesian design loses the terms that selection dropped, and has shorter chains.
    """
    design, one = result.design, result.only(species).species[species]
    counts = one.counts
    if counts is None:
        return replace(design, at=design.at | held_values(design, one))
    if design.options.bayes is None:
        return design
    kept = counts.model.optional_terms
    in_zero_part = {column for role, column in kept if role.startswith("zero")}
    in_count_part = {column for role, column in kept if not role.startswith("zero")}
    in_count_part |= {YEAR.column, LOG_EFFORT.column}
    bayes = replace(design.options.bayes, select=None, chains=2, draws=300, warmup=200)
    return replace(
        design,
        options=replace(design.options, bayes=bayes),
        terms=tuple(term for term in design.terms if term.column in in_count_part),
        zero_terms=tuple(term for term in design.zero_terms if term.column in in_zero_part),
    )


def _quickest(result: Standardization) -> str:
    return "native" if result.engine == "both" or result.options.bayes else result.engine


def _fit_one(design: Design, species: str, engine: str) -> SpeciesResult:
    (outcome,) = fit_species(design, engine, [species], checks=False)
    if isinstance(outcome, RBridgeError):
        raise outcome
    return outcome
