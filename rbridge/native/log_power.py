"""The Poisson, Tweedie and gamma likelihoods with a log link."""

import math
from dataclasses import replace

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.distribution import Distribution
from rbridge.native.jit import compiled
from rbridge.native.likelihood import ByShape, Expansion, Likelihood, Rows


class LogPower(Likelihood):
    """Variance mu^p with a log link: Poisson, Tweedie and gamma.

    With A = w y mu^(1-p) and B = w mu^(2-p), the k-th derivative of the loss by eta is
    (2-p)^(k-1) B - (1-p)^(k-1) A. So all derivatives are combinations of two vectors.
    """

    def __init__(self, distribution: Distribution, y: Array, weights: Array, trials: Array) -> None:
        super().__init__(distribution, y, weights, trials)
        self._floors: dict[float, float] = {}
        if distribution.estimated and distribution.power is not None:
            low, high = distribution.bounds
            self.start = math.log((distribution.power - low) / (high - distribution.power))

    def at(self, shape: float) -> Distribution:
        return replace(self.distribution, power=self._power(shape)[0])

    def floor(self, shape: float) -> float:
        if shape not in self._floors:
            self._floors[shape] = self._power_floor(self._power(shape)[0])
        return self._floors[shape]

    def rows(self, eta: Array, shape: float) -> Rows:
        p = self._power(shape)[0]
        parts = np.exp(_exponents(eta, p))  # numpy's exp is vectorised, and numba's is not
        loss, slopes = _weigh(parts, eta, self.y, self.weights, p)
        return Rows(eta, shape, loss, slopes, parts)

    def higher(self, rows: Rows) -> Array:
        p = self._power(rows.shape)[0]
        return np.asarray(np.array([[-((1 - p) ** k), (2 - p) ** k] for k in (2, 3)]) @ rows.parts)

    def expected(self, rows: Rows, order: int = 0) -> Array:
        p = self._power(rows.shape)[0]
        return np.outer([(2 - p) ** k for k in range(order + 1)], rows.parts[1])

    def dispersion(self, rows: Rows, edf: float) -> float:
        excess = -rows.slopes[0] / rows.parts[1]  # y / mu - 1
        skew = self._power(rows.shape)[0] * excess.sum() / len(excess)
        return float(-(excess @ rows.slopes[0]) / (len(excess) - edf) / max(0.1, 1 + skew))

    def by_shape(self, rows: Rows) -> ByShape:
        p, p1, p2 = self._power(rows.shape)
        powers = np.empty((3, *rows.parts.shape))
        powers[0] = rows.parts
        np.multiply(rows.parts, rows.eta, out=powers[1])
        np.multiply(powers[1], rows.eta, out=powers[2])
        # Each term is c^k exp(c eta) with c = 1 - p or 2 - p; k is -1 for the loss itself.
        c, k = np.array([1 - p, 2 - p]), np.arange(-1, 3)[:, None]
        term = c**k * [-1, 1]
        by_p = -np.hstack([k * term / c, term, 0 * term])
        by_pp = np.hstack([k * (k - 1) * term / c**2, 2 * k * term / c, term])
        first, second = p1 * by_p, p1**2 * by_pp + p2 * by_p
        basis = powers.reshape(6, -1)
        totals, combined = basis.sum(axis=1), np.vstack([first[1:], second[1:3]]) @ basis
        return ByShape((first[0] @ totals, second[0] @ totals), combined[:3], combined[3:])

    def normaliser(self, shape: float, log_scale: float) -> Expansion:
        if not self.distribution.estimated:
            return super().normaliser(shape, log_scale)
        p, p1, p2 = self._power(shape)
        value, gradient, hessian = self._series(p, log_scale)
        chain = np.array([p1, 1])
        hessian = hessian * np.outer(chain, chain)
        hessian[0, 0] += p2 * gradient[0]
        return value, gradient * chain, hessian

    def _power(self, shape: float) -> tuple[float, float, float]:
        """Give the power and its two derivatives by the shape."""
        if not self.distribution.estimated:
            return self.distribution.power or 0.0, 0.0, 0.0
        low, high = self.distribution.bounds
        share = (1 + math.tanh(shape / 2)) / 2
        slope = (high - low) * share * (1 - share)
        return low + (high - low) * share, slope, slope * (1 - 2 * share)


@compiled
def _exponents(eta: Array, p: float) -> Array:
    exponents = np.empty((2, len(eta)))
    for i in range(len(eta)):
        exponents[0, i], exponents[1, i] = (1 - p) * eta[i], (2 - p) * eta[i]
    return exponents


@compiled
def _weigh(parts: Array, eta: Array, y: Array, weights: Array, p: float) -> tuple[float, Array]:
    """Turn the two powers of the mean into A and B, in place. Give the loss, and d1 and d2."""
    slopes = np.empty((2, len(eta)))
    a_sum = b_sum = a_eta = b_eta = 0.0
    for i in range(len(eta)):
        a, b = parts[0, i] * weights[i] * y[i], parts[1, i] * weights[i]
        parts[0, i], parts[1, i] = a, b
        slopes[0, i], slopes[1, i] = b - a, (p - 1) * a + (2 - p) * b
        a_sum, b_sum, a_eta, b_eta = a_sum + a, b_sum + b, a_eta + a * eta[i], b_eta + b * eta[i]
    return (b_eta if p == 2 else b_sum / (2 - p)) - (a_eta if p == 1 else a_sum / (1 - p)), slopes
