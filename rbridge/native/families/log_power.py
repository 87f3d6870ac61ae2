"""The Poisson, Tweedie and gamma likelihoods with a log link."""

import math
from dataclasses import replace

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.exponential import exp
from rbridge.native.families.likelihood import ByShape, Expansion, Likelihood, Rows
from rbridge.native.jit import compiled
from rbridge.native.linalg import kernels, runs
from rbridge.native.linalg.algebra import dot
from rbridge.native.linalg.runs import Layout


class LogPower(Likelihood):
    """Variance mu^p with a log link: Poisson, Tweedie and gamma.

    With A = w y mu^(1-p) and B = w mu^(2-p), the k-th derivative of the loss by eta is
    (2-p)^(k-1) B - (1-p)^(k-1) A. So all derivatives are combinations of two vectors.
    """

    def __init__(self, distribution: Distribution, y: Array, weights: Array, trials: Array) -> None:
        super().__init__(distribution, y, weights, trials)
        if distribution.estimated and distribution.power is not None:
            low, high = distribution.bounds
            self.start = math.log((distribution.power - low) / (high - distribution.power))

    def at(self, shape: float) -> Distribution:
        return replace(self.distribution, power=self._power(shape)[0])

    def floor(self, shape: float) -> float:
        return self._power_floor(self._power(shape)[0])

    def rows(self, eta: Array, shape: float) -> Rows:
        parts = np.empty((2, len(eta)))
        loss = _weigh(eta, self.y, self.weights, self._power(shape)[0], parts[0], parts[1])
        return Rows(eta, shape, loss, parts)

    def slopes(self, rows: Rows) -> Array:
        return _derivatives(rows.parts, self._power(rows.shape)[0], 1)

    def sweep(
        self, design: Design, beta: Array, shape: float, expected: bool = False
    ) -> tuple[Rows, Array, Array]:
        layout, p = design.matrix.layout, self._power(shape)[0]
        eta, loss, parts, hessian, gradient = _sweep(
            layout, beta, design.offset, self.y, self.weights, p, expected
        )
        return Rows(eta, shape, loss, parts), hessian, gradient

    def higher(self, rows: Rows) -> Array:
        return _derivatives(rows.parts, self._power(rows.shape)[0], 3)

    def expected(self, rows: Rows, order: int = 0) -> Array:
        if not order:
            return rows.parts[1:]
        return _multiples(rows.parts[1], 2 - self._power(rows.shape)[0], order + 1)

    def dispersion(self, rows: Rows, edf: float) -> float:
        excess, pearson = _pearson(rows.parts)
        count, p = len(rows.eta), self._power(rows.shape)[0]
        return float(np.divide(pearson, count - edf) / max(0.1, 1 + p * excess / count))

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
def _sweep(
    layout: Layout, beta: Array, offset: Array, y: Array, weights: Array, p: float, expected: bool
) -> tuple[Array, float, Array, Array, Array]:
    """Do the work of `Likelihood.sweep` in one pass over the rows."""
    eta, parts = np.empty(len(y)), np.empty((2, len(y)))
    cells, halves, lanes, sums = kernels.tallies(layout, 1, 1)
    longer, values, loss = runs.padded(beta), np.zeros(runs.LONGEST), 0.0
    of_a, of_b = (0.0, 1.0) if expected else (p - 1, 2 - p)
    for r in range(len(layout[2])):
        start, rows = runs.span(layout, r)
        run = slice(start, start + rows)
        linear, shift, a, b = eta[run], offset[run], parts[0, run], parts[1, run]
        runs.product(layout, r, longer, values)
        for i in range(rows):
            linear[i] = values[i] + shift[i]
        loss += _weigh(linear, y[run], weights[run], p, a, b)
        kernels.close(values, len(a))
        for i in range(rows):
            values[i] = b[i] - a[i]
        runs.add_sums(layout, r, values, lanes[0], sums[0])
        for i in range(rows):
            values[i] = of_a * a[i] + of_b * b[i]
        runs.add_gram(layout, r, values, cells[0], halves[0])
    return eta, loss, parts, runs.mirrored(halves)[0], sums[0, :-1]


@compiled
def _weigh(eta: Array, y: Array, weights: Array, p: float, a: Array, b: Array) -> float:
    """Fill in A and B, and give the loss."""
    a_sum = b_sum = 0.0
    for i in range(len(eta)):
        a[i] = exp((1 - p) * eta[i]) * weights[i] * y[i]
        a_sum += a[i]
    for i in range(len(eta)):
        b[i] = exp((2 - p) * eta[i]) * weights[i]
        b_sum += b[i]
    from_b = dot(b, eta) if p == 2 else b_sum / (2 - p)
    return from_b - (dot(a, eta) if p == 1 else a_sum / (1 - p))


@compiled
def _derivatives(parts: Array, p: float, order: int) -> Array:
    """Give the loss's derivatives of this order and the next."""
    out = np.empty_like(parts)
    for k in range(2):
        of_a, of_b = (1 - p) ** (order + k - 1), (2 - p) ** (order + k - 1)
        for i in range(out.shape[1]):
            out[k, i] = of_b * parts[1, i] - of_a * parts[0, i]
    return out


@compiled
def _multiples(values: Array, ratio: float, count: int) -> Array:
    out = np.empty((count, len(values)))
    for k in range(count):
        factor = ratio**k
        for i in range(len(values)):
            out[k, i] = factor * values[i]
    return out


@compiled
def _pearson(parts: Array) -> tuple[float, float]:
    """Give the sum of y / mu - 1, and Pearson's statistic."""
    excess = pearson = 0.0
    for i in range(parts.shape[1]):
        miss = parts[0, i] - parts[1, i]
        ratio = miss / parts[1, i]
        excess, pearson = excess + ratio, pearson + ratio * miss
    return excess, pearson
