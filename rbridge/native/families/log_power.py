"""The Poisson, Tweedie and gamma likelihoods with a log link."""

import math
from dataclasses import replace

import numpy as np

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.arguments import Arguments
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import (
    LEAST_SKEW_DIVISOR,
    ByShape,
    Expansion,
    Likelihood,
    Rows,
    Shape,
)
from rbridge.native.jit import compiled
from rbridge.native.linalg import kernels, runs
from rbridge.native.linalg.algebra import dot
from rbridge.native.linalg.elementary import exp
from rbridge.native.linalg.packed import PackedMatrix
from rbridge.native.linalg.runs import Layout


def read_tweedie(arguments: Arguments) -> Distribution:
    """Read a call to Tweedie, whose power is fixed."""
    if not 1 < (power := arguments.number("p", 1.0)) < 2:
        raise InputError(
            f"{arguments.family} needs a power between 1 and 2, such as Tweedie(1.3). "
            "For 1 use poisson, and for 2 Gamma."
        )
    return Distribution("Tweedie", arguments.link, power)


def read_tw(arguments: Arguments) -> Distribution:
    """Read a call to tw. A positive theta is a fixed power, and a negative one is a start."""
    low, high = arguments.number("a", 1.01), arguments.number("b", 1.99)
    given = arguments.number("theta", 0.0)
    power = abs(given) or (low + high) / 2
    if not 1 < low < power < high < 2:
        raise InputError(f"{arguments.family} needs 1 < a < power < b < 2. Correct its arguments.")
    return Distribution("tw", "log", power, estimated=given <= 0, bounds=(low, high))


class LogPower(Likelihood):
    """Variance mu^p with a log link: Poisson, Tweedie and gamma.

    With A = w y mu^(1-p) and B = w mu^(2-p), the k-th derivative of the loss by eta is
    (2-p)^(k-1) B - (1-p)^(k-1) A. So all derivatives are combinations of two vectors.
    """

    def __init__(self, distribution: Distribution, y: Array, weights: Array, trials: Array) -> None:
        super().__init__(distribution, y, weights, trials)
        if distribution.estimated and distribution.power is not None:
            low, high = distribution.bounds
            self.start = (math.log((distribution.power - low) / (high - distribution.power)),)

    def at(self, shape: Shape) -> Distribution:
        return replace(self.distribution, power=self._power(shape)[0])

    def floor(self, shape: Shape) -> float:
        return self._power_floor(self._power(shape)[0])

    def rows(self, eta: Array, shape: Shape) -> Rows:
        parts = np.empty((2, len(eta)))
        loss = _weigh(eta, self.y, self.weights, self._power(shape)[0], parts[0], parts[1])
        return Rows(eta, shape, loss, parts)

    def slopes(self, rows: Rows) -> Array:
        return _derivatives(rows.parts, self._power(rows.shape)[0], 1)

    def sweep(
        self, design: Design, beta: Array, shape: Shape, expected: bool = False
    ) -> tuple[Rows, Array, Array]:
        if not isinstance(design.matrix, PackedMatrix):
            return super().sweep(design, beta, shape, expected)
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
        if self.count < len(self.y):
            return super().dispersion(rows, edf)
        excess, pearson = _pearson(rows.parts)
        count, p = len(rows.eta), self._power(rows.shape)[0]
        skew = max(LEAST_SKEW_DIVISOR, 1 + p * excess / count)
        return float(np.divide(pearson, count - edf) / skew)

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
        gradient, hessian = first[:1] @ totals, second[None, :1] @ totals
        return ByShape(gradient, hessian, combined[None, :3], combined[None, None, 3:])

    def normaliser(self, shape: Shape, log_scale: float) -> Expansion:
        if not self.distribution.estimated:
            return super().normaliser(shape, log_scale)
        p, p1, p2 = self._power(shape)
        value, gradient, hessian = self._series(p, log_scale)
        chain = np.array([p1, 1])
        hessian = hessian * np.outer(chain, chain)
        hessian[0, 0] += p2 * gradient[0]
        return value, gradient * chain, hessian

    def _power(self, shape: Shape) -> tuple[float, float, float]:
        """Give the power and its two derivatives by the shape."""
        if not self.distribution.estimated:
            return self.distribution.power or 0.0, 0.0, 0.0
        low, high = self.distribution.bounds
        share = (1 + math.tanh(shape[0] / 2)) / 2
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
        # A zero catch can have a mean so small that its power overflows.
        mass = weights[i] * y[i]
        a[i] = exp((1 - p) * eta[i] if mass else 0.0) * mass
        a_sum += a[i]
    for i in range(len(eta)):
        b[i] = exp((2 - p) * eta[i] if weights[i] else 0.0) * weights[i]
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
        ratio = miss / parts[1, i] if parts[0, i] else -1.0
        excess, pearson = excess + ratio, pearson + ratio * miss
    return excess, pearson
