"""The negative binomial likelihood."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from rbridge.model.fit import Array
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import ByShape, Expansion, Likelihood, Rows


class NegativeBinomial(Likelihood):
    """Variance mu + mu^2 / theta with a log link. Derivatives are polynomials in a share."""

    def __init__(self, distribution: Distribution, y: Array, weights: Array, trials: Array) -> None:
        super().__init__(distribution, y, weights, trials)
        self.start = math.log(distribution.theta or 1.0)
        self._counts, which = np.unique(y, return_inverse=True)
        self._frequencies = np.bincount(which, weights)

    def at(self, shape: float) -> Distribution:
        if not self.distribution.estimated:
            return self.distribution
        return replace(self.distribution, theta=math.exp(shape))

    def floor(self, shape: float) -> float:
        y, theta = self._counts, math.exp(shape)
        return float(self._frequencies @ ((y + theta) * np.log1p(y / theta) - special.xlogy(y, y)))

    def rows(self, eta: Array, shape: float) -> Rows:
        y, theta = self.y, math.exp(shape)
        odds = np.exp(eta - shape)
        share, spread = odds / (1 + odds), np.log1p(odds)
        first = self.weights * (y + theta) * share
        slopes = first - self.weights * y, first / (1 + odds)
        loss = float(self.weights @ ((y + theta) * spread - y * eta))
        return Rows(eta, shape, loss, np.stack([*slopes, share, spread]))

    def higher(self, rows: Rows) -> Array:
        share: Array = rows.parts[2]
        return rows.parts[1:2] * np.stack([1 - 2 * share, 1 - 6 * share * (1 - share)])

    def expected(self, rows: Rows, order: int = 0) -> Array:
        share = rows.parts[2]
        weight: Array = self.weights * math.exp(rows.shape) * share
        ratios = [np.ones_like(share), 1 - share, (1 - share) * (1 - 2 * share)]
        return np.stack([weight * ratio for ratio in ratios[: order + 1]])

    def by_shape(self, rows: Rows) -> ByShape:
        # The loss is w (y + theta) f(eta - shape) - w y eta, where f(x) = log(1 + exp(x)).
        share, spread = rows.parts[2:]
        bend = share * (1 - share)
        f = np.stack([spread, share, bend, bend * (1 - 2 * share), bend * (1 - 6 * bend)])
        own = self.weights * math.exp(rows.shape)
        both = own + self.weights * self.y
        first = own * f[:4] - both * f[1:]
        second = own * (f[:3] - 2 * f[1:4]) + both * f[2:]
        return ByShape((first[0].sum(), second[0].sum()), first[1:], second[1:])

    def normaliser(self, shape: float, log_scale: float) -> Expansion:
        y, theta = self._counts, math.exp(shape)
        value = -special.betaln(y + 1, theta) - np.log(y + theta) - y * shape
        first = theta * (special.digamma(y + theta) - special.digamma(theta))
        second = first + theta**2 * (special.polygamma(1, y + theta) - special.polygamma(1, theta))
        total, slope, bend = np.stack([value, first - y, second]) @ self._frequencies
        return total, np.array([slope, 0]), np.array([[bend, 0], [0, 0]])
