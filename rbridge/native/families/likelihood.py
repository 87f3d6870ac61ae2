"""A sample's log likelihood, as -loss / scale + normaliser, with the derivatives the fit needs.

The loss holds all that depends on the linear predictor eta: half the deviance plus a floor.
`shape` is the family's estimated parameter on an unbounded scale: logit for the Tweedie power,
log for the negative binomial's theta. d1 to d4 are the loss's derivatives by eta, row by row.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.links import inverse_link
from rbridge.native.families.tweedie import SeriesSum

Expansion = tuple[float, Array, Array]
"""A value with its gradient and Hessian by shape and log scale."""


class Rows(NamedTuple):
    """The loss at one linear predictor."""

    eta: Array
    shape: float
    loss: float
    parts: Array
    """What the family keeps so as not to compute it again."""


@dataclass(frozen=True)
class ByShape:
    """Derivatives by the shape."""

    loss: tuple[float, float]
    """The loss's first and second."""
    first: Array
    """The first, of d1, d2 and d3."""
    second: Array
    """The second, of d1 and d2."""


class Likelihood:
    """Any exponential family with any link. Subclasses are faster, or estimate a shape."""

    start = 0.0

    def __init__(self, distribution: Distribution, y: Array, weights: Array, trials: Array) -> None:
        self.distribution, self.y, self.weights, self.trials = distribution, y, weights, trials
        self._floors: dict[float, float] = {}

    def at(self, shape: float) -> Distribution:
        """Give the distribution that has this shape."""
        return self.distribution

    def floor(self, shape: float) -> float:
        """Give the loss of a perfect fit."""
        return 0.0

    def rows(self, eta: Array, shape: float) -> Rows:
        """Evaluate the loss. It is not finite where eta gives an impossible mean."""
        mu, slope, gain = self._gain(eta, 1)
        miss = mu - self.y
        loss = float(self.weights @ self.distribution.deviances(self.y, mu)) / 2
        if self.distribution.power and (mu.min() <= 0 or (slope[0] * gain[0]).min() < 0):
            loss = np.inf
        slopes = miss * gain[0], slope[0] * gain[0] + miss * gain[1]
        return Rows(eta, shape, loss, np.stack([*slopes, mu]))

    def slopes(self, rows: Rows) -> Array:
        """Give d1 and d2."""
        return rows.parts[:2]

    def sweep(
        self, design: Design, beta: Array, shape: float, expected: bool = False
    ) -> tuple[Rows, Array, Array]:
        """Give the loss at some coefficients, its Hessian (or the expected one) and gradient."""
        rows = self.rows(design.predictor(beta), shape)
        slopes = self.slopes(rows)
        weights = self.expected(rows) if expected else slopes[1:]
        (hessian,), (gradient,) = design.matrix.moments(weights, slopes[:1])
        return rows, hessian, gradient

    def higher(self, rows: Rows) -> Array:
        """Give d3 and d4."""
        mu, slope, gain = self._gain(rows.eta, 3)
        return np.stack([_leibniz([mu - self.y, *slope], gain, order) for order in (2, 3)])

    def expected(self, rows: Rows, order: int = 0) -> Array:
        """Give the expected d2, and its derivatives by eta up to `order`."""
        _, slope, gain = self._gain(rows.eta, order)
        return np.stack([_leibniz(slope, gain, k) for k in range(order + 1)])

    def dispersion(self, rows: Rows, edf: float) -> float:
        """Give Pearson's estimate, corrected for skew (Fletcher 2012; ?gam.scale)."""
        (mu,) = inverse_link(self.distribution.link, rows.eta)
        variance, slope = self.at(rows.shape).variance(mu, 1)
        ratio = (self.y - mu) / variance
        pearson = self.weights @ (ratio * (self.y - mu))
        return float(pearson / (len(mu) - edf) / max(0.1, 1 + float(slope @ ratio) / len(mu)))

    def by_shape(self, rows: Rows) -> ByShape:
        """Give the derivatives by an estimated shape."""
        raise TypeError(f"{self.distribution.name} has no shape.")

    def normaliser(self, shape: float, log_scale: float) -> Expansion:
        """Give the part of the log likelihood that is free of eta, as mgcv weights it."""
        y, weights, p = self.y, self.weights, self.distribution.power
        if p is not None and p > 1:
            # Those two leave out the loss that their own formula gives at a perfect fit.
            gap = (self.floor(shape) - self._power_floor(p)) * math.exp(-log_scale)
            value, first, second = self._by_scale(p, log_scale)
            return _in_scale(value + gap, first - gap, second + gap)
        if p == 0:
            constant = len(y) * (log_scale + math.log(2 * math.pi)) - np.log(weights).sum()
            return _in_scale(-constant / 2, -len(y) / 2, 0)
        if p == 1:
            saturated = weights @ (special.xlogy(y, y) - y - special.gammaln(y + 1))
            return _in_scale(float(saturated) + self.floor(shape), 0, 0)
        return _in_scale(self._binomial(y), 0, 0)

    def log_likelihood(self, rows: Rows, scale: float) -> float:
        """Give the log likelihood as R's AIC takes it."""
        y, name = self.y, self.distribution.name
        if name == "binomial":
            return self._binomial(rows.parts[2])
        deviance = 2 * (rows.loss - self.floor(rows.shape))
        if name == "Gamma":
            # Here weights count rows, where the REML criterion takes them as precisions.
            nu = 1 / scale
            saturated = self.weights @ (nu * math.log(nu) - nu - math.lgamma(nu) - np.log(y))
            return float(saturated - deviance / (2 * scale))
        if name == "gaussian":
            scale = deviance / len(y)
        return float(self.normaliser(rows.shape, np.log(scale))[0] - np.divide(rows.loss, scale))

    @cached_property
    def _series(self) -> SeriesSum:
        return SeriesSum(self.y, self.weights)

    def _power_floor(self, p: float) -> float:
        if p not in self._floors:
            (weights, log_y), floors = self._positive, self._floors
            if p in (1, 2):
                floors[p] = float(weights @ (np.exp(log_y) * (1 - log_y) if p == 1 else 1 + log_y))
            else:
                floors[p] = float(weights @ np.exp((2 - p) * log_y)) / ((2 - p) * (p - 1))
        return self._floors[p]

    @cached_property
    def _positive(self) -> tuple[Array, Array]:
        where = np.flatnonzero(self.y > 0)
        return self.weights[where], np.log(self.y[where])

    @cached_property
    def _distinct_weights(self) -> tuple[Array, np.typing.NDArray[np.intp]]:
        return np.unique(self.weights, return_counts=True)

    def _by_scale(self, p: float, log_scale: float) -> tuple[float, float, float]:
        """Give the Tweedie's or the gamma's normaliser, and its derivatives by log scale."""
        if p < 2:
            value, gradient, hessian = self._series(p, log_scale)
            return value, gradient[1], hessian[1, 1]
        weights, counts = self._distinct_weights
        nu = weights * math.exp(-log_scale)
        floor = self._power_floor(p) * math.exp(-log_scale)
        saturated = counts @ (nu * np.log(nu) - nu - special.gammaln(nu)) - self._positive[1].sum()
        first = counts @ (nu * (special.digamma(nu) - np.log(nu)))
        second = counts @ (nu - nu**2 * special.polygamma(1, nu)) - first
        return saturated + floor, float(first) - floor, float(second) + floor

    def _binomial(self, mu: Array) -> float:
        trials, wins = np.round(self.trials), np.round(self.trials * self.y)
        ways = -special.betaln(wins + 1, trials - wins + 1) - np.log1p(trials)
        density = ways + special.xlogy(wins, mu) + special.xlog1py(trials - wins, -mu)
        return float((self.weights / self.trials) @ density)

    def _gain(self, eta: Array, order: int) -> tuple[Array, list[Array], list[Array]]:
        """Give mu, then the derivatives of mu' and of weight * mu' / V(mu) up to `order`."""
        mu, *slope = inverse_link(self.distribution.link, eta, order + 1)
        if self.distribution.linear or self.distribution.link == "logit":
            return mu, slope, [self.weights, *[np.zeros_like(mu)] * order]
        v = self.distribution.variance(mu, order)
        by_eta = v[:1]
        if order >= 1:
            by_eta.append(v[1] * slope[0])
        if order >= 2:
            by_eta.append(v[2] * slope[0] ** 2 + v[1] * slope[1])
        if order >= 3:
            by_eta.append(v[3] * slope[0] ** 3 + 3 * v[2] * slope[0] * slope[1] + v[1] * slope[2])
        gain: list[Array] = []
        for k in range(order + 1):
            known = sum(math.comb(k, j) * gain[j] * by_eta[k - j] for j in range(k))
            gain.append((self.weights * slope[k] - known) / v[0])
        return mu, slope, gain


def _leibniz(first: list[Array], second: list[Array], order: int) -> Array:
    """Differentiate a product, given the derivatives of its factors."""
    products = (math.comb(order, j) * first[j] * second[order - j] for j in range(1, order + 1))
    return sum(products, first[0] * second[order])


def _in_scale(value: float, first: float, second: float) -> Expansion:
    return float(value), np.array([0.0, first]), np.array([[0.0, 0.0], [0.0, second]])
