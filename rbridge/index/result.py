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
from rbridge.index.messages import in_order
from rbridge.index.options import Options
from rbridge.index.steps import YEARLY, Steps
from rbridge.index.terms import Term
from rbridge.model.spec import ModelSpec, model_spec
from rbridge.targeting.method import Subset
from rbridge.targeting.pca import CatchPCA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rbridge.counts.result import CountFit
    from rbridge.index.domain import Domain
    from rbridge.index.space import Space
    from rbridge.logbook.filters import Filtered
    from rbridge.logbook.logbook import Logbook
    from rbridge.model.fit import Fit
    from rbridge.model.quantity import Comparison
    from rbridge.targeting.mixture.result import GivenTactics, Mixture

_MOST_PANELS = 12


@stored("index/design")
@dataclass(frozen=True, eq=False)
class Design:
    """What the models of all species share. Frames are indexed by position in the logbook.

    ``data`` has a column for each term (``year`` is categorical), and ``effort`` if it was given.
    ``pcs`` is the number that the rule keeps. ``dropped`` gives the reason for each record
    that is in the logbook but not here.

    ``labels`` has the user's name for each column, and ``at`` the reference values that are
    fixed. The columns in ``by_step`` have one value in each step. A random effect is zero unless
    its factors are in ``named``. Without a ``domain``, each step is predicted for one record.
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
    steps: Steps = YEARLY
    labels: dict[str, str] = field(default_factory=dict)
    at: dict[str, str | float] = field(default_factory=dict)
    by_step: tuple[str, ...] = ()
    named: tuple[str, ...] = ()
    knots: dict[str, tuple[float, ...]] = field(default_factory=dict)
    space: Space | None = None
    domain: Domain | None = None
    filters: tuple[Filtered, ...] = ()
    notes: tuple[str, ...] = ()
    mixture: Mixture | None = None

    def is_zeroed(self, term: Term) -> bool:
        """Whether a term is a random effect that predictions leave at zero."""
        factors = set(self.data[list(term.columns)].select_dtypes("category"))
        return term.is_random and bool(factors - {"year", *self.by_step, *self.named})


@stored("index/part")
@dataclass(frozen=True, eq=False)
class Part:
    """One regression: ``gam(formula, data, family, method)``. A delta model has two.

    ``data`` is indexed by position in the logbook. ``reference`` is indexed by step, and holds
    the record for which that step is predicted. ``link`` takes a prediction to the response.
    ``constant`` is the c of log(CPUE + c).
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
    weights: str | None = None
    gamma: float = 1.0
    knots: dict[str, tuple[float, ...]] = field(default_factory=dict)
    constant: float = 0.0
    tactics: GivenTactics | None = None

    @property
    def spec(self) -> ModelSpec:
        """The model, as the engines take it."""
        return model_spec(
            "gam",
            self.formula,
            self.family,
            method=self.method,
            weights=self.weights,
            gamma=self.gamma,
            knots=self.knots,
        )


@stored("index/species")
@dataclass(frozen=True, eq=False)
class SpeciesResult:
    """One species' index and what lies behind it.

    ``dropped`` gives the reason for each record of the design that this species' model leaves
    out. A zero-inflated or Bayesian model is in ``counts``, and its part has no ``fit``.

    A model with positions has the predicted ``density`` by step and cell, and in
    ``extrapolation`` the share of each step's index that lies far from that step's records.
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
    steps: Steps = YEARLY
    regions: pd.DataFrame | None = None
    density: pd.DataFrame | None = None
    extrapolation: pd.Series[float] | None = None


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
    def regions(self) -> pd.DataFrame | None:
        """The index of each region and its share of the whole; None unless `region` was given."""
        tables = [one.regions for one in self.species.values() if one.regions is not None]
        return pd.concat(tables, ignore_index=True) if tables else None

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
    def mixture(self) -> Mixture | None:
        """The tactics, under mixture targeting."""
        return self.design.mixture

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything a reader of the index should know, failures first."""
        return in_order(
            [f"{name} has no index. {error}" for name, error in self.failures.items()],
            self.design.warnings,
            {name: one.warnings for name, one in self.species.items()},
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
        tables = {name: estimates(self.species[name]) for name in shown}
        if self.design.steps.per_year > 1:
            tables = {n: t.set_axis(self.design.steps.time(t.index)) for n, t in tables.items()}
        pairs = {name: (table, None) for name, table in tables.items()}
        return indices.index(pairs, indices.index_label(self.options.scale))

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
    """The index table by step, without the steps whose value comes from a prior."""
    table = one.index.assign(year=one.steps.keys_of(one.index)).set_index("year")
    if one.counts is not None:
        table.loc[table.index.isin(one.counts.empty_years), ["index", "lower", "upper"]] = np.nan
    return table


def _fit_of(one: SpeciesResult) -> Any:
    if one.counts is not None:
        return one.counts
    if one.parts[-1].name == "positive":
        return {part.name: part.fit for part in one.parts}
    return one.parts[0].fit
