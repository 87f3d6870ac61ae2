"""The usual thin plate of one covariate is a cubic spline, so it needs no kernel matrix."""

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.jit import compiled
from rbridge.native.smooths.cubic import PiecewiseCubic


@compiled
def kernel_product(knots: Array, vector: Array) -> Array:
    """Multiply by the kernel |x - k|^3 / 12 of sorted knots, with four running sums."""
    s0 = s1 = s2 = s3 = 0.0
    for i in range(len(knots)):
        x, v = knots[i], vector[i]
        s0, s1, s2, s3 = s0 - v, s1 - v * x, s2 - v * x * x, s3 - v * x * x * x
    out = np.empty(len(knots))
    for i in range(len(knots)):
        x, v = knots[i], 2 * vector[i]
        s0, s1, s2, s3 = s0 + v, s1 + v * x, s2 + v * x * x, s3 + v * x * x * x
        out[i] = (((s0 * x - 3 * s1) * x + 3 * s2) * x - s3) / 12
    return out


def as_cubics(knots: Array, weights: Array) -> PiecewiseCubic:
    """Give these sums of kernels, then 1 and x, as piecewise cubics."""
    return PiecewiseCubic(knots, np.zeros(len(knots) + 1), _curve_pieces(knots, weights))


@compiled
def _curve_pieces(knots: Array, weights: Array) -> Array:
    """Expand sums of kernels into cubics. Passing a knot turns the sign of its kernel."""
    wiggly, count = weights.shape
    pieces = np.zeros((count + 1, 4, wiggly + 2))
    pieces[:, 0, wiggly] = 1.0
    pieces[:, 1, wiggly + 1] = 1.0
    for j in range(wiggly):
        # The weights are orthogonal to 1 and x, so the first piece is a line.
        for i in range(count):
            pieces[0, 0, j] += weights[j, i] * knots[i] ** 3 / 12
            pieces[0, 1, j] -= weights[j, i] * knots[i] ** 2 / 4
    for i in range(count):
        x = knots[i]
        for j in range(wiggly):
            turn = weights[j, i] / 6
            pieces[i + 1, 0, j] = pieces[i, 0, j] - turn * x * x * x
            pieces[i + 1, 1, j] = pieces[i, 1, j] + turn * 3 * x * x
            pieces[i + 1, 2, j] = pieces[i, 2, j] - turn * 3 * x
            pieces[i + 1, 3, j] = pieces[i, 3, j] + turn
    pieces[count, 2:] = 0.0
    return pieces
