"""What either engine returns for a count model, and the distribution that parameters imply."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rbridge.core.stored import stored
from rbridge.counts.design import CountDesign
from rbridge.counts.terms import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """Maximum likelihood: the parameters, and the negative Hessian there."""

    engine: str
    versions: Mapping[str, str]
    params: Floats
    information: Floats
    loglik: float
    converged: bool
    warnings: tuple[str, ...] = ()

    @property
    def cov(self) -> Floats:
        """The parameters' covariance."""
        return covariance(self.information)


@stored("counts/draws")
@dataclass(frozen=True, eq=False)
class Draws:
    """A posterior sample, by chain, draw and parameter. Only NUTS can diverge."""

    engine: str
    versions: Mapping[str, str]
    params: Floats
    diverging: NDArray[np.bool_] | None = None
    warnings: tuple[str, ...] = ()

    @property
    def pooled(self) -> Floats:
        """The draws of all chains, one a row."""
        return self.params.reshape(-1, self.params.shape[-1])


def covariance(information: Floats) -> Floats:
    """Invert an information matrix. A direction without information gets a vast variance."""
    scale = 1 / np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-12))
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    root = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-12))
    return np.asarray(root @ root.T)


@stored("counts/catches")
@dataclass(frozen=True, eq=False)
class Catches:
    """The distribution of each record's catch (rows) under each parameter vector (columns).

    `mean` is L, the mean of the count part. `dispersion` is D, None for Poisson. `excess` is
    pi, the probability of an excess zero, None without zero inflation.
    """

    mean: Floats
    dispersion: Floats | None
    excess: Floats | None

    @classmethod
    def of(cls, design: CountDesign, params: Floats, rows: slice = slice(None)) -> Self:
        """From parameter vectors, one a row."""
        p, end = design.n_count, design.n_coef
        mean = np.exp(design.x[rows] @ params[:, :p].T + design.offset[rows, None])
        dispersion = np.exp(params[:, end]) if design.overdispersed else None
        excess = special.expit(design.z[rows] @ params[:, p:end].T) if design.inflated else None
        return cls(mean, dispersion, excess)

    @property
    def expected(self) -> Floats:
        """The expected catch."""
        return self.mean if self.excess is None else (1 - self.excess) * self.mean

    def log_probability(self, y: Floats) -> Floats:
        """The log probability of each record's catch."""
        # McKechnie and Hoyle (2013), section 3.
        column, d = y[:, None], self.dispersion
        logs = column * np.log(np.maximum(self.mean, 1e-300)) - special.gammaln(column + 1)
        if d is None:
            logs -= self.mean
        else:
            values, where = np.unique(y, return_inverse=True)
            each = values[:, None]
            rising = special.gammaln(each + d) - special.gammaln(d) - each * np.log(d)
            logs += rising[where] - (column + d) * np.log1p(self.mean / d)
        if self.excess is not None:
            with np.errstate(divide="ignore"):
                logs += np.log1p(-self.excess)
                logs[y == 0] = np.log(self.excess[y == 0] + np.exp(logs[y == 0]))
        return np.asarray(logs)

    def cdf(self, y: Floats) -> Floats:
        """The probability of each record's catch or less."""
        column, d = np.maximum(y, 0)[:, None], self.dispersion
        if d is None:
            below = special.pdtr(column, self.mean)
        else:
            below = special.betaincc(column + 1, d, self.mean / (d + self.mean))
        if self.excess is not None:
            below = self.excess + (1 - self.excess) * below
        return np.where(y[:, None] < 0, 0.0, below)

    def simulate(self, rng: np.random.Generator) -> NDArray[np.int64]:
        """One catch for each record and parameter vector."""
        rate, d = self.mean, self.dispersion
        if d is not None:
            rate = rate * rng.gamma(d, 1 / d, rate.shape)
        if self.excess is not None:
            rate = rate * (rng.random(rate.shape) >= self.excess)
        return rng.poisson(np.minimum(rate, 1e15))
