"""The negative binomial likelihood."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.native.families.arguments import Arguments
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import ByShape, Expansion, Likelihood, Rows, Shape
from rbridge.native.families.rising import log_rising


def read(arguments: Arguments) -> Distribution:
    """Read a call to nb or negbin. A positive theta is fixed, and a negative one is a start."""
    family, theta = arguments.family, arguments.number("theta", 0.0)
    if family.name == "negbin" and theta <= 0:
        raise InputError(f"{family} needs a positive theta. Use 'nb' to estimate it.")
    return Distribution(family.name, arguments.link, theta=abs(theta) or 1.0, estimated=theta <= 0)


class NegativeBinomial(Likelihood):
    """Variance mu + mu^2 / theta with a log link. Derivatives are polynomials in a share."""

    def __init__(self, distribution: Distribution, y: Array, weights: Array, trials: Array) -> None:
        super().__init__(distribution, y, weights, trials)
        self.start = (math.log(distribution.theta or 1.0),)
        self._counts, which = np.unique(y, return_inverse=True)
        self._frequencies = np.bincount(which, weights)
        self._log_factorials = float(self._frequencies @ special.gammaln(self._counts + 1))

    def at(self, shape: Shape) -> Distribution:
        if not self.distribution.estimated:
            return self.distribution
        return replace(self.distribution, theta=math.exp(shape[0]))

    def floor(self, shape: Shape) -> float:
        y, theta = self._counts, math.exp(shape[0])
        return float(self._frequencies @ ((y + theta) * np.log1p(y / theta) - special.xlogy(y, y)))

    def rows(self, eta: Array, shape: Shape) -> Rows:
        y, theta = self.y, math.exp(shape[0])
        odds = np.exp(eta - shape[0])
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
        weight: Array = self.weights * math.exp(rows.shape[0]) * share
        ratios = [np.ones_like(share), 1 - share, (1 - share) * (1 - 2 * share)]
        return np.stack([weight * ratio for ratio in ratios[: order + 1]])

    def by_shape(self, rows: Rows) -> ByShape:
        # The loss is w (y + theta) f(eta - shape) - w y eta, where f(x) = log(1 + exp(x)).
        share, spread = rows.parts[2:]
        bend = share * (1 - share)
        f = np.stack([spread, share, bend, bend * (1 - 2 * share), bend * (1 - 6 * bend)])
        own = self.weights * math.exp(rows.shape[0])
        both = own + self.weights * self.y
        first = own * f[:4] - both * f[1:]
        second = own * (f[:3] - 2 * f[1:4]) + both * f[2:]
        gradient, hessian = first[:1].sum(axis=1), second[None, :1].sum(axis=2)
        return ByShape(gradient, hessian, first[None, 1:], second[None, None, 1:])

    def normaliser(self, shape: Shape, log_scale: float) -> Expansion:
        y, theta = self._counts, math.exp(shape[0])
        total, slope, bend = log_rising(theta, y) @ self._frequencies
        total -= self._log_factorials
        if not self.shapes:
            return total, np.zeros(1), np.zeros((1, 1))
        return total, np.array([slope, 0]), np.array([[bend, 0], [0, 0]])
