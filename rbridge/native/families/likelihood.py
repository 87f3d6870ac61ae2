"""A sample's log likelihood, as -loss / scale + normaliser, with the derivatives the fit needs.

The loss holds all that depends on the linear predictor eta: half the deviance plus a floor.
`shape` holds the family's own parameters on an unbounded scale, such as the log of the negative
binomial's theta. d1 to d4 are the loss's derivatives by eta, row by row.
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
from rbridge.native.families.links import LINKS, inverse_link
from rbridge.native.families.tweedie import SeriesSum

Shape = tuple[float, ...]
Expansion = tuple[float, Array, Array]
"""A value with its gradient and Hessian by each estimated shape and, last, the log scale."""

# mgcv's convention, seen in the scales that it reports: the least divisor in Fletcher's estimate.
LEAST_SKEW_DIVISOR = 0.1


class Rows(NamedTuple):
    """The loss at one linear predictor."""

    eta: Array
    shape: Shape
    loss: float
    parts: Array
    """What the family keeps so as not to compute it again."""


@dataclass(frozen=True)
class ByShape:
    """Derivatives by the estimated shapes, which are the leading axes."""

    gradient: Array
    """The loss's."""
    hessian: Array
    first: Array
    """Of d1, d2 and d3, by each shape."""
    second: Array
    """Of d1 and d2, by each pair of shapes."""


class Likelihood:
    """Any exponential family with any link. Subclasses are faster, or estimate a shape."""

    start: Shape = ()
    cautions: tuple[str, ...] = ()
    """What the user should know of how the response was taken."""

    def __init__(self, distribution: Distribution, y: Array, weights: Array, trials: Array) -> None:
        self.distribution, self.y, self.weights, self.trials = distribution, y, weights, trials
        self.count = int(np.count_nonzero(weights))
        self._floors: dict[float, float] = {}

    @property
    def shapes(self) -> int:
        """How many parameters the family estimates."""
        return len(self.start) if self.distribution.estimated else 0

    @cached_property
    def mean(self) -> float:
        """The weighted mean of the response."""
        return float(self.weights @ self.y / self.weights.sum())

    @cached_property
    def log_weights(self) -> float:
        """The sum of the logs of the weights that are not 0."""
        return float(np.log(self.weights[self.weights > 0]).sum())

    def starting_eta(self, share: float) -> Array:
        """Give a possible predictor, `share` of the way from the mean response to the data."""
        near = self.distribution.starting_mean(self.y, self.weights)
        mean = self.weights @ near / self.weights.sum()
        return LINKS[self.distribution.link](share * near + (1 - share) * mean)

    def at(self, shape: Shape) -> Distribution:
        """Give the distribution that has this shape."""
        return self.distribution

    def floor(self, shape: Shape) -> float:
        """Give the loss of a perfect fit."""
        return 0.0

    def deviance(self, rows: Rows) -> float:
        """Give twice the loss above that of a perfect fit."""
        return max(2 * (rows.loss - self.floor(rows.shape)), 0.0)

    def null_deviance(self, offset: Array, shape: Shape, centred: bool) -> float:
        """Give the deviance of the model with only its offset and, if `centred`, a constant."""
        if not centred:
            return self.deviance(self.rows(offset, shape))
        link = self.distribution.link
        level = LINKS[link](np.array([self.mean]))
        if not np.isfinite(level).all():
            level = self.starting_eta(0)
        rows = self.rows(offset - offset.mean() + level, shape)
        limit = np.inf if link == "identity" else 2
        for _ in range(100):
            slope = self.slopes(rows)[0].sum()
            step = np.clip(slope / self.expected(rows).sum(), -limit, limit)
            if not step * slope > 1e-14 * self.deviance(rows):
                break
            rows = self.rows(rows.eta - step, shape)
        return self.deviance(rows)

    def rows(self, eta: Array, shape: Shape) -> Rows:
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
        self, design: Design, beta: Array, shape: Shape, expected: bool = False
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
        """Give Pearson's estimate, corrected for skew (Fletcher 2012).

        Rows of weight 0 are counted, as they are in the scale that mgcv's gam reports.
        """
        (mu,) = inverse_link(self.distribution.link, rows.eta)
        variance, slope = self.at(rows.shape).variance(mu, 1)
        ratio = (self.y - mu) / variance
        pearson = self.weights @ (ratio * (self.y - mu))
        skew = max(LEAST_SKEW_DIVISOR, 1 + float(slope @ ratio) / len(mu))
        return float(pearson / (len(mu) - edf) / skew)

    def by_shape(self, rows: Rows) -> ByShape:
        """Give the derivatives by an estimated shape."""
        raise TypeError(f"{self.distribution.name} has no shape.")

    def normaliser(self, shape: Shape, log_scale: float) -> Expansion:
        """Give the part of the log likelihood that is free of eta."""
        value, first, second = self.saturated(log_scale)
        floor = self.floor(shape) * math.exp(-log_scale)
        return value + floor, np.array([first - floor]), np.array([[second + floor]])

    def saturated(self, log_scale: float) -> tuple[float, float, float]:
        """Give the log likelihood of a perfect fit, and its two derivatives by the log scale.

        mgcv's scores show its conventions for weights: they are precisions for the Gaussian and
        the gamma, and they count rows for the others.
        """
        y, p = self.y, self.distribution.power
        if p is None:
            return self._binomial(y), 0.0, 0.0
        if p == 0:
            constant = self.log_weights - self.count * (log_scale + math.log(2 * math.pi))
            return constant / 2, -self.count / 2, 0.0
        if p == 1:
            return (
                float(self.weights @ (special.xlogy(y, y) - y - special.gammaln(y + 1))),
                0.0,
                0.0,
            )
        if p < 2:
            value, gradient, hessian = self._series(p, log_scale)
            floor = self._power_floor(p) * math.exp(-log_scale)
            return value - floor, gradient[1] + floor, hessian[1, 1] - floor
        weights, counts = self._distinct_weights
        nu = weights * math.exp(-log_scale)
        value = counts @ (nu * np.log(nu) - nu - special.gammaln(nu)) - self._positive[1].sum()
        first = counts @ (nu * (special.digamma(nu) - np.log(nu)))
        second = counts @ (nu - nu**2 * special.polygamma(1, nu)) - first
        return float(value), float(first), float(second)

    def log_likelihood(self, rows: Rows, scale: float) -> float:
        """Give the log likelihood as R's AIC takes it."""
        y, name = self.y, self.distribution.name
        if name == "binomial":
            return self._binomial(rows.parts[2])
        deviance = self.deviance(rows)
        if name == "Gamma":
            # Here weights count rows, where the REML criterion takes them as precisions.
            nu = 1 / scale
            saturated = self.weights @ (nu * math.log(nu) - nu - math.lgamma(nu) - np.log(y))
            return float(saturated - deviance / (2 * scale))
        if name == "gaussian":
            scale = deviance / self.count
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
        where = np.flatnonzero((self.y > 0) & (self.weights > 0))
        return self.weights[where], np.log(self.y[where])

    @cached_property
    def _distinct_weights(self) -> tuple[Array, np.typing.NDArray[np.intp]]:
        return np.unique(self.weights[self.weights > 0], return_counts=True)

    def _binomial(self, mu: Array) -> float:
        trials, wins = np.round(self.trials), np.round(self.trials * self.y)
        ways = -special.betaln(wins + 1, trials - wins + 1) - np.log1p(trials)
        density = ways + special.xlogy(wins, mu) + special.xlog1py(trials - wins, -mu)
        return float((self.weights / np.where(self.trials > 0, self.trials, 1)) @ density)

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
