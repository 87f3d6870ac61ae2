"""The matrices of a count model, which both engines fit.

Parameters come in one vector: the count part, the zero part, the log of the dispersion (not for
Poisson), then the log SD of each random effect.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse, special

from rbridge.core.stored import stored
from rbridge.counts.model import CountModel
from rbridge.counts.terms import CountTerm, Floats


@stored("counts/design")
@dataclass(frozen=True, eq=False)
class CountDesign:
    """The records fitted (`rows` of the data), with the terms of each part. Year comes first.

    `offset` is log effort less its mean, `offset_centre`, so that no prior depends on its unit.
    """

    model: CountModel
    rows: NDArray[np.intp]
    y: Floats
    offset: Floats
    offset_centre: float
    count_terms: tuple[CountTerm, ...]
    zero_terms: tuple[CountTerm, ...]

    @cached_property
    def x(self) -> sparse.csr_array:
        """The count part's matrix."""
        return self._stack(self.count_terms)

    @cached_property
    def z(self) -> sparse.csr_array:
        """The zero part's matrix, which has no column unless the family is zinb."""
        return self._stack(self.zero_terms)

    @cached_property
    def positions(self) -> tuple[tuple[CountTerm, slice], ...]:
        """Each term, with its place among the parameters."""
        terms = self.count_terms + self.zero_terms
        ends = accumulate(term.width for term in terms)
        return tuple((t, slice(end - t.width, end)) for t, end in zip(terms, ends, strict=True))

    @property
    def n_count(self) -> int:
        """The number of parameters in the count part."""
        return int(self.x.shape[1])

    @property
    def n_coef(self) -> int:
        """The number of parameters in the two parts."""
        return self.n_count + int(self.z.shape[1])

    @property
    def overdispersed(self) -> bool:
        """Whether the counts are negative binomial."""
        return self.model.family != "poisson"

    @property
    def inflated(self) -> bool:
        """Whether there is a zero part."""
        return bool(self.zero_terms)

    @cached_property
    def random(self) -> tuple[tuple[slice, int], ...]:
        """For each random effect, the positions of its levels and of its log SD."""
        blocks = [at for term, at in self.positions if term.kind == "random"]
        return tuple((at, self.n_coef + self.overdispersed + i) for i, at in enumerate(blocks))

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.n_coef + self.overdispersed + len(self.random)

    @cached_property
    def fixed(self) -> NDArray[np.bool_]:
        """Which coefficients are not random effects."""
        return np.concatenate([np.full(t.width, t.kind != "random") for t, _ in self.positions])

    @property
    def years(self) -> tuple[str, ...]:
        """The years fitted."""
        return self.count_terms[0].levels

    @cached_property
    def caught(self) -> NDArray[np.bool_]:
        """Which of the years fitted have any catch."""
        return np.asarray(self.y @ self.count_terms[0].matrix > 0)

    @cached_property
    def prior_map(self) -> Floats:
        """From parameters to the coefficients that have priors, with first levels at zero."""
        return self._coefficient_map(raw=False)

    @property
    def names(self) -> list[str]:
        """The coefficients' names; a zero-inflated model's have pscl's prefixes."""
        parts = {"count_": self.count_terms, "zero_": self.zero_terms}
        return [
            prefix + name
            for prefix, terms in (parts if self.inflated else {"": self.count_terms}).items()
            for name in ("(Intercept)", *(name for term in terms for name in term.names))
        ]

    @cached_property
    def coefficient_map(self) -> Floats:
        """From parameters to coefficients in the data's own units, but for the offset's centre."""
        return self._coefficient_map(raw=True)

    def coefficients(self, params: Floats) -> Floats:
        """The coefficients of the plain R formula. Parameters run along the last axis."""
        values = params[..., : self.n_coef] @ self.coefficient_map.T
        values[..., 0] -= self.offset_centre
        return values

    @cached_property
    def yearly_zero(self) -> Floats:
        """The zero part's row for each year, at its commonest levels and mean numbers."""
        year = self.count_terms[0].matrix
        rows = np.zeros((len(self.years), self.n_coef))
        for term, at in self.positions[len(self.count_terms) :]:
            if term.kind == "means" or (term.kind == "factor" and term.column == self.model.year):
                rows[:, at] = (year.T @ term.matrix).toarray() > 0
        return rows

    def log_index(self, params: Floats) -> Floats:
        """Log of (1 - pi) L by year, less its mean over the years with catch.

        A year without catch has a log that only its prior bounds. In the mean it would pass that
        uncertainty to every other year.
        """
        logs = params[..., : len(self.years)]
        if self.inflated:
            logs = logs + special.log_expit(-params[..., : self.n_coef] @ self.yearly_zero.T)
        return np.asarray(logs - logs[..., self.caught].mean(axis=-1, keepdims=True))

    def log_index_se(self, params: Floats, cov: Floats) -> Floats:
        """The canonical SE of `log_index`, by the delta method."""
        pi = special.expit(self.yearly_zero @ params[: self.n_coef])
        slope = np.eye(len(self.years), self.n_coef) - pi[:, None] * self.yearly_zero
        slope -= slope[self.caught].mean(axis=0)
        variance = (slope @ cov[: self.n_coef, : self.n_coef] * slope).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def _stack(self, terms: tuple[CountTerm, ...]) -> sparse.csr_array:
        if not terms:
            return sparse.csr_array((len(self.y), 0))
        return sparse.csr_array(sparse.hstack([term.matrix for term in terms], format="csr"))

    def _coefficient_map(self, raw: bool) -> Floats:
        parts = []
        for terms in filter(None, (self.count_terms, self.zero_terms)):
            intercept = np.concatenate([t.base - (t.centre if raw else 0) for t in terms])
            others = linalg.block_diag(*(t.contrast / (t.unit if raw else 1) for t in terms))
            parts.append(np.vstack([intercept, others]))
        return np.asarray(linalg.block_diag(*parts))
