"""What a standardisation returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError, RBridgeError
from rbridge.core.names import find_name
from rbridge.core.stored import stored
from rbridge.index.describe import describe
from rbridge.index.options import Options
from rbridge.index.terms import Term
from rbridge.targeting.method import Subset
from rbridge.targeting.pca import CatchPCA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rbridge.counts.result import CountFit
    from rbridge.logbook.logbook import Logbook
    from rbridge.model.fit import Fit
    from rbridge.model.quantity import Comparison

INDEX_COLUMNS = ["species", "year", "n", "nominal", "index", "se_log", "lower", "upper"]
_MOST_PANELS = 12


@stored("index/design")
@dataclass(frozen=True, eq=False)
class Design:
    """What the models of all species share. Frames are indexed by position in the logbook.

    ``data`` has a column for each term (``year`` is categorical), and ``effort`` if it was given.
    ``pcs`` is the number that the rule keeps. ``dropped`` gives the reason for each record
    that is in the logbook but not here.
    """

    options: Options
    data: pd.DataFrame
    catch: pd.DataFrame
    terms: tuple[Term, ...]
    zero_terms: tuple[Term, ...]
    pca: CatchPCA | None
    pcs: int
    dropped: pd.Series[str]
    warnings: tuple[str, ...]


@stored("index/part")
@dataclass(frozen=True, eq=False)
class Part:
    """One regression: ``gam(formula, data, family, method)``. A delta model has two.

    ``data`` is indexed by position in the logbook. ``reference`` is indexed by year, and holds
    the record for which that year is predicted. ``link`` takes a prediction to the response.
    """

    name: Literal["rate", "count", "presence", "positive"]
    formula: str
    family: str
    method: str
    link: Literal["log", "identity", "logit"]
    response: str
    terms: tuple[Term, ...]
    data: pd.DataFrame
    reference: pd.DataFrame
    fit: Fit | None = None


@stored("index/species")
@dataclass(frozen=True, eq=False)
class SpeciesResult:
    """One species' index and what lies behind it.

    ``dropped`` gives the reason for each record of the design that this species' model leaves
    out. A zero-inflated or Bayesian model is in ``counts``, and its part has no ``fit``.
    """

    name: str
    index: pd.DataFrame
    parts: tuple[Part, ...]
    engine: str
    converged: bool
    warnings: tuple[str, ...]
    dropped: pd.Series[str]
    subset: Subset | None = None
    comparison: Comparison | None = None
    counts: CountFit | None = None


@stored("index/result")
@dataclass(frozen=True, eq=False, repr=False)
class Standardization:
    """The indices of one logbook, by species, and the errors of species that have none."""

    logbook: Logbook
    design: Design
    species: dict[str, SpeciesResult]
    engine: str
    failures: dict[str, RBridgeError] = field(default_factory=dict)

    @property
    def index(self) -> pd.DataFrame:
        """The table of index.csv: species, year, n, nominal, index, se_log, lower, upper."""
        return pd.concat([one.index for one in self.species.values()], ignore_index=True)

    @property
    def fits(self) -> dict[str, Any]:
        """Each species' fitted model; for a delta model, a dict of its two parts."""
        return {name: _fit_of(one) for name, one in self.species.items()}

    @property
    def options(self) -> Options:
        """The options, with defaults filled in."""
        return self.design.options

    @property
    def pca(self) -> CatchPCA | None:
        """The PCA of the catch composition, under DPC and cluster targeting."""
        return self.design.pca

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything a reader of the index should know, failures first."""
        return (
            *(f"{name} has no index. {error}" for name, error in self.failures.items()),
            *self.design.warnings,
            *(f"{name}: {text}" for name, one in self.species.items() for text in one.warnings),
        )

    @property
    def agrees(self) -> bool | None:
        """Whether the engines agree on every species; None unless both were run."""
        comparisons = [one.comparison for one in self.species.values() if one.comparison]
        return all(each.agrees for each in comparisons) if comparisons else None

    def only(self, species: str) -> Standardization:
        """The result for one species."""
        if species not in self.species:
            raise InputError(f"{species!r} has no index here. Choose from {list(self.species)}.")
        return replace(self, species={species: self.species[species]}, failures={})

    def plot(self, species: str | None = None) -> Figure:
        """Draw the index, with its limits, beside nominal CPUE."""
        from rbridge.drawing import indices

        names = list(self.species)
        shown = names if species is None else [find_name(species, names, "species")]
        return indices.index({name: (estimates(self.species[name]), None) for name in shown})

    def _repr_html_(self) -> str:
        from rbridge.drawing.page import picture, render

        shown = replace(self, species=dict(list(self.species.items())[:_MOST_PANELS]))
        return render(
            "notebook.html",
            title="Standardised CPUE",
            warnings=(*self.warnings, *self.logbook.warnings),
            summary=f"{describe(self)} Engine: {self.engine}.",
            index=picture(shown.plot(), "Index of abundance"),
            undrawn=len(self.species) - len(shown.species),
            table=self.index,
        )

    def __repr__(self) -> str:
        options = self.options
        return (
            f"Standardization: family {options.family}, targeting {options.targeting}, "
            f"engine {self.engine}\n{self.index!r}"
        )


def estimates(one: SpeciesResult) -> pd.DataFrame:
    """The index table by year, without the years whose value comes from a prior."""
    table = one.index.set_index("year")
    if one.counts is not None:
        table.loc[table.index.isin(one.counts.empty_years), ["index", "lower", "upper"]] = np.nan
    return table


def _fit_of(one: SpeciesResult) -> Any:
    if one.counts is not None:
        return one.counts
    if one.parts[-1].name == "positive":
        return {part.name: part.fit for part in one.parts}
    return one.parts[0].fit
