"""Piecewise cubic bases, and the cubic regression splines among them (Wood 2017, section 5.3)."""

from dataclasses import dataclass

import numpy as np

from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.model.splines import cardinal_spline
from rbridge.native.jit import compiled


@stored("native/piecewise cubic")
@dataclass(frozen=True)
class PiecewiseCubic:
    """Functions that are cubic between breaks, with one more piece beyond each end."""

    breaks: Array
    origins: Array
    """Each piece is a polynomial in x less its origin."""
    coefficients: Array
    """By piece, power (0 to 3) and function."""
    cyclic: bool = False

    def __call__(self, points: Array) -> Array:
        """Evaluate at points given as one row. The result has a row for each function."""
        x = points[0]
        if self.cyclic:
            low, high = self.breaks[0], self.breaks[-1]
            x = np.where((x < low) | (x > high), low + (x - low) % (high - low), x)
        return _evaluate(self.breaks, self.origins, self.coefficients, np.ascontiguousarray(x))


def cubic_spline(knots: Array, cyclic: bool) -> tuple[PiecewiseCubic, Array]:
    """Give the spline whose coefficients are its values at the knots, and its penalty."""
    spline = cardinal_spline(knots, cyclic)
    values = spline(knots).round() + 0.0
    ends = np.zeros((2, 4, values.shape[1]))
    ends[:, 0], ends[:, 1] = values[[0, -1]], spline(knots[[0, -1]], 1)
    pieces = np.concatenate([ends[:1], spline.c[::-1].transpose(1, 0, 2), ends[1:]])
    # The second derivative is linear on each piece, so the integral of its square is exact.
    curvature, width = spline(knots, 2), np.diff(knots)[:, None]
    middle, rise = (curvature[1:] + curvature[:-1]) / 2, np.diff(curvature, axis=0)
    penalty = middle.T @ (width * middle) + rise.T @ (width * rise) / 12
    origins = np.concatenate([knots[:1], knots])
    return PiecewiseCubic(knots, origins, np.ascontiguousarray(pieces), cyclic), penalty


@compiled
def _evaluate(breaks: Array, origins: Array, coefficients: Array, x: Array) -> Array:
    # Bisect for all points in step: no branch to mispredict.
    piece = np.zeros(len(x), np.uint32)
    span = len(breaks)
    while span > 1:
        half = span // 2
        for i in range(len(x)):
            piece[i] += half * (breaks[piece[i] + np.uint32(half - 1)] <= x[i])
        span -= half
    out = np.empty((coefficients.shape[2], len(x)))
    for i in range(len(x)):
        at = piece[i] + np.uint32(breaks[piece[i]] <= x[i])
        t = x[i] - origins[at]
        for j in range(len(out)):
            cubic = coefficients[at, 2, j] + t * coefficients[at, 3, j]
            out[j, i] = coefficients[at, 0, j] + t * (coefficients[at, 1, j] + t * cubic)
    return out
