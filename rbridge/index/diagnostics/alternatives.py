"""The index under other models: terms added one by one, and more or fewer PCs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rbridge.core.errors import RBridgeError, UnsupportedError
from rbridge.counts.convergence import mixed
from rbridge.index.diagnostics.effects import effects_by_record, in_time
from rbridge.index.refit import refit, without_targeting
from rbridge.index.result import Design, SpeciesResult, Standardization, estimates
from rbridge.index.terms import Term
from rbridge.logbook.selection import take
from rbridge.model.fit import Array
from rbridge.targeting.dpc import name_pcs
from rbridge.targeting.methods import METHODS

# mgcv would take as long again for each of these many fits, to give the same lines.
ENGINE = "native"
MOST_RECORDS = 100_000
_MOST_PC_COUNTS = 7
# Records times coefficients squared, above which a fit takes seconds.
_SLOW_FIT = 1e9


@dataclass(frozen=True, eq=False)
class Refits:
    """``indices`` has a column for each model, and ``table`` a row. Both keep one order."""

    indices: pd.DataFrame
    table: pd.DataFrame
    records: int


class Criteria(NamedTuple):
    """The records of all parts of a model, and its information criteria."""

    records: int
    aic: float
    bic: float


class Alternatives:
    """Fits each other model of a species once. What could not be fitted is told in ``notes``."""

    def __init__(self, result: Standardization, species: str) -> None:
        self.result, self.species = result, species
        self._method = METHODS[result.options.targeting]
        self.notes: list[str] = []
        self._fits: dict[tuple[tuple[Term, ...], int | None], SpeciesResult | None] = {}

    @cached_property
    def untargeted(self) -> SpeciesResult | None:
        """The model without targeting, on all records; None if that is the model itself."""
        if not self._method.needs_species:
            return None
        fit = partial(without_targeting, self.result, self.species)
        return self._attempt("without targeting", fit)

    def steps(self) -> Refits:
        """Year alone, then each term in turn. The PCs enter together."""
        others = self._other_terms
        models = {"year": self._fit((), None, "with year alone")}
        for count, term in enumerate(others, 1):
            models[f"+ {term.label}"] = self._fit(others[:count], None, f"up to {term.label}")
        if self._has_pcs:
            pcs = self.result.design.pcs
            models[f"+ {name_pcs(pcs)}"] = self._fit(others, pcs, f"with {name_pcs(pcs)}")
        elif self._method.reads_amounts:
            models[f"+ {self._method.label}"] = self.result.species[self.species]
        return self._collect(models)

    def by_pcs(self) -> Refits | None:
        """From no PC to one more than was kept; None unless the targeting is DPC."""
        design = self.result.design
        if not self._has_pcs or design.pca is None:
            return None
        counts = list(range(min(design.pcs + 1, design.pca.rank) + 1))
        if len(counts) > _MOST_PC_COUNTS:
            counts = counts[: _MOST_PC_COUNTS - 3] + counts[-3:]
        fits = [part.fit for part in self.result.species[self.species].parts if part.fit]
        if any(min(fit.n, MOST_RECORDS) * len(fit.coef) ** 2 > _SLOW_FIT for fit in fits):
            counts = [count for count in counts if count == 0 or count >= design.pcs - 1]
        names = {count: name_pcs(count) for count in counts}
        others = self._other_terms
        return self._collect(
            {name: self._fit(others, n or None, f"with {name}") for n, name in names.items()}
        )

    @property
    def _has_pcs(self) -> bool:
        return any(term.targeting and term.kind == "smooth" for term in self.result.design.terms)

    @cached_property
    def _terms(self) -> tuple[Term, ...]:
        """The terms but year that the fitted model has."""
        one = self.result.species[self.species]
        terms = [term for term in self.result.design.terms if term.kind != "year"]
        if one.counts is None:
            return tuple(terms)
        fitted = effects_by_record(one).columns
        return tuple(term for term in terms if term.column in fitted)

    @cached_property
    def _other_terms(self) -> tuple[Term, ...]:
        return tuple(term for term in self._terms if not term.targeting)

    @cached_property
    def _sample(self) -> Standardization:
        return replace(self.result, design=sampled(self.result.design, MOST_RECORDS))

    def _fit(self, terms: tuple[Term, ...], pcs: int | None, what: str) -> SpeciesResult | None:
        result = self.result
        # The models that have been fitted to all records are never shown from a sample.
        if terms == self._other_terms:
            if pcs is None:
                return (
                    self.untargeted if self._method.reads_amounts else result.species[self.species]
                )
            if sum(term.targeting for term in self._terms) == pcs == result.design.pcs:
                return result.species[self.species]
        if (terms, pcs) not in self._fits:
            fit = partial(refit, self._sample, self.species, terms=terms, pcs=pcs)
            self._fits[terms, pcs] = self._attempt(what, fit)
        return self._fits[terms, pcs]

    def _attempt(self, what: str, fit: Callable[..., SpeciesResult]) -> SpeciesResult | None:
        try:
            try:
                one = fit(engine=ENGINE)
            except UnsupportedError:  # one of the user's own terms
                one = fit(engine=self.result.species[self.species].engine)
        except RBridgeError as error:
            self.notes.append(f"The model {what} could not be fitted and is not shown. {error}")
            return None
        if not _settled(one):
            self.notes.append(f"The model {what} may not have converged: read its line with care.")
        return one

    def _collect(self, models: dict[str, SpeciesResult | None]) -> Refits:
        fitted = {name: one for name, one in models.items() if one is not None}
        indices = pd.DataFrame({name: estimates(one)["index"] for name, one in fitted.items()})
        own = self.result.species[self.species]
        # Models can differ in the years they estimate. Each takes the index's mean over the
        # years that all share, so that the index itself is drawn as it is.
        shared = indices.div(estimates(own)["index"], axis=0).dropna().index
        if len(shared) and (scale := self.result.options.scale) != "none":
            level = _mean(estimates(own).loc[shared, ["index"]], scale)
            indices *= level / _mean(indices.loc[shared], scale)
        rows = [(name, *criteria(one)) for name, one in fitted.items()]
        table = pd.DataFrame(rows, columns=["model", "records", "AIC", "BIC"])
        return Refits(in_time(indices, own.steps), table, len(self._sample.design.data))


def sampled(design: Design, most: int) -> Design:
    """The design on at most so many records, drawn by its seed. Thin years keep all of theirs."""
    if len(design.data) <= most:
        return design
    year = design.data["year"].cat.codes.to_numpy()
    lot = pd.Series(np.random.default_rng(design.options.seed).random(len(year)))
    place_in_year = lot.groupby(year, observed=True).rank().to_numpy()
    keep = np.zeros(len(year), dtype=np.bool_)
    keep[np.argsort(place_in_year, kind="stable")[:most]] = True
    pca = design.pca and replace(design.pca, scores=design.pca.scores[keep])
    return replace(design, data=take(design.data, keep), catch=design.catch[keep], pca=pca)


def _mean(table: pd.DataFrame, scale: str) -> Array:
    values = table.to_numpy()
    return np.asarray(values.mean(0) if scale == "arithmetic" else np.exp(np.log(values).mean(0)))


def _settled(one: SpeciesResult) -> bool:
    """A comparison's chains are short by design. To place a line, they need only have mixed."""
    draws = None if one.counts is None else one.counts._sample
    return one.converged if draws is None else mixed(draws)


def criteria(one: SpeciesResult) -> Criteria:
    """The parts of a delta model are independent, so their criteria add up."""
    records = sum(len(part.data) for part in one.parts)
    if one.counts is not None:
        return Criteria(records, one.counts.aic, one.counts.bic)
    if one.parts[0].tactics is not None:  # the last fit's response is rescaled
        return Criteria(records, np.nan, np.nan)
    fits = [part.fit for part in one.parts if part.fit is not None]
    return Criteria(records, sum(fit.aic for fit in fits), sum(fit.bic for fit in fits))
