"""A standardisation's model in words."""

from typing import TYPE_CHECKING

from rbridge.targeting.methods import METHODS

if TYPE_CHECKING:
    from rbridge.index.result import Standardization

_FAMILIES = {
    "tw": "Tweedie (power estimated)",
    "tweedie": "Tweedie (power fixed)",
    "poisson": "Poisson",
    "nb": "negative binomial",
    "zinb": "zero-inflated negative binomial",
}


def describe(result: "Standardization") -> str:
    """The model in two sentences."""
    options, design = result.options, result.design
    terms = [t.label + " (random)" * (t.kind == "random") for t in design.terms if not t.targeting]
    method = METHODS[options.targeting].describe(
        design.pcs if design.mixture is None else design.mixture.tactics
    )
    family = "Bayesian " * (options.bayes is not None) + _FAMILIES.get(
        options.family, options.family
    )
    years = design.steps.labels(design.data["year"].cat.categories)
    return (
        f"A {family} model of {len(design.data):,} records of {result.logbook.source}, {years[0]} "
        f"to {years[-1]}, with terms for {', '.join(terms)}. {method}"
    )
