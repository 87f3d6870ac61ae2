"""A fitted count model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.counts.convergence import named_draws
from rbridge.counts.criteria import DIC, LOO
from rbridge.counts.design import CountDesign
from rbridge.counts.diagnostics import bayes_library
from rbridge.counts.estimates import Catches, Draws
from rbridge.counts.model import Bayes, CountModel
from rbridge.counts.predictive import Predictive
from rbridge.counts.terms import Floats

if TYPE_CHECKING:
    from rbridge.model.quantity import Comparison


@stored("counts/fit")
@dataclass(frozen=True, eq=False, repr=False)
class CountFit:
    """A zero-inflated or Bayesian fit. The fields from `bayes` on are None for maximum likelihood.

    `index` has a row for every year of the data. `empty_years` had no catch: they take no part in
    the scaling, and their estimates are empty or, in a Bayesian fit, driven by the prior.
    """

    design: CountDesign
    index: pd.DataFrame
    empty_years: tuple[Any, ...]
    coef: "pd.Series[float]"
    cov: pd.DataFrame
    engine: str
    versions: Mapping[str, str]
    converged: bool
    warnings: tuple[str, ...]
    _params: Floats
    _catches: Catches
    loglik: float = math.nan
    comparison: "Comparison | None" = None
    bayes: Bayes | None = None
    summary: pd.DataFrame | None = None
    dic: DIC | None = None
    loo: LOO | None = None
    predictive: Predictive | None = None
    selection: pd.DataFrame | None = None
    _sample: Draws | None = None
    _index_draws: Floats | None = None

    @property
    def model(self) -> CountModel:
        """The model, after any selection."""
        return self.design.model

    @property
    def formula(self) -> str:
        """The model in words close to R's."""
        return self.model.formula

    @property
    def notes(self) -> tuple[str, ...]:
        """How the model differs from the one that mgcv would fit."""
        if not self.model.smooths:
            return ()
        return (
            f"Each smooth is a natural cubic spline with {self.model.k - 1} degrees of freedom. "
            "Its smoothness is set by --k, and not estimated.",
        )

    @property
    def theta(self) -> float | None:
        """The dispersion D, in variance L + L^2 / D; the harmonic mean of a posterior."""
        d = self._catches.dispersion
        return None if d is None else float(d[0])

    @property
    def aic(self) -> float:
        """Akaike's criterion, for maximum likelihood."""
        return -2 * self.loglik + 2 * self.design.size

    @property
    def bic(self) -> float:
        """Schwarz's criterion, for maximum likelihood."""
        return -2 * self.loglik + math.log(len(self.rows)) * self.design.size

    @property
    def divergences(self) -> int | None:
        """How many draws diverged. Only the native sampler has the notion."""
        diverging = None if self._sample is None else self._sample.diverging
        return None if diverging is None else int(diverging.sum())

    @property
    def rows(self) -> NDArray[np.intp]:
        """The positions of the records fitted."""
        return self.design.rows

    @property
    def observed(self) -> Floats:
        """Their catches."""
        return self.design.y

    @property
    def fitted(self) -> Floats:
        """Their expected catches."""
        return self._catches.expected[:, 0]

    def term_effects(self) -> pd.DataFrame:
        """Each term's part of the log mean of the counts, by record, up to a constant."""
        count_part = self.design.positions[: len(self.design.count_terms)]
        return pd.DataFrame({t.column: t.matrix @ self._params[at] for t, at in count_part})

    def quantile_residuals(self, rng: np.random.Generator) -> Floats:
        """Randomised quantile residuals (Dunn and Smyth 1996)."""
        low, high = (self._catches.cdf(self.observed - step)[:, 0] for step in (1, 0))
        uniform = low + rng.random(len(low)) * (high - low)
        return np.asarray(special.ndtri(np.clip(uniform, 1e-15, 1 - 1e-15)))

    def simulate(self, rng: np.random.Generator) -> Floats:
        """A new catch for each record."""
        return self._catches.simulate(rng)[:, 0].astype(np.float64)

    @property
    def draws(self) -> Any:
        """The posterior as ArviZ's InferenceData."""
        return self.to_arviz()

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """The posterior as InferenceData. The log-likelihood takes 8 bytes a record and draw."""
        sample, design = self._sample, self.design
        if sample is None:
            raise InputError("A maximum-likelihood fit has no draws. Fit with bayes=True.")
        _, values = named_draws(design, sample.params)
        posterior = {"index": self._index_draws, "coef": values[..., : design.n_coef]}
        if design.overdispersed:
            posterior["dispersion"] = values[..., design.n_coef]
        if design.random:
            posterior["random_sd"] = values[..., -len(design.random) :]
        groups: dict[str, Any] = {"posterior": posterior, "observed_data": {"catch": design.y}}
        if sample.diverging is not None:
            groups["sample_stats"] = {"diverging": sample.diverging}
        if log_likelihood:
            logs = Catches.of(design, sample.pooled).log_probability(design.y)
            groups["log_likelihood"] = {"catch": logs.T.reshape(*values.shape[:2], -1)}
        dims = {"index": ["year"], "coef": ["term"], "random_sd": ["group"], "catch": ["record"]}
        coords = {"year": list(self.index["year"]), "term": design.names}
        coords["group"] = list(self.model.random)
        return bayes_library().from_dict(**groups, coords=coords, dims=dims)

    def __repr__(self) -> str:
        method = "maximum likelihood" if self.bayes is None else "Bayesian"
        return f"CountFit: {self.formula} ({self.model.family}, {method}, engine {self.engine})"
