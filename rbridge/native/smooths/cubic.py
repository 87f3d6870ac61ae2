"""Piecewise cubic bases, and the cubic regression splines among them (Wood 2017, section 5.3)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, lapack

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.model.splines import cardinal_spline
from rbridge.native.jit import compiled
from rbridge.native.smooths.basis import Basis, Covariates, Kind, Levels, check_count, root_of
from rbridge.native.smooths.request import Margin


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


def _size(margin: Margin, levels: Levels) -> int:
    cyclic = margin.basis == "cc"
    return (10 if margin.k is None else max(margin.k, 3 + cyclic)) - cyclic


def _build(margin: Margin, data: Covariates) -> Basis:
    cyclic = margin.basis == "cc"
    knots = _knots(margin, data.points[0], _size(margin, data.levels) + cyclic)
    functions, penalty = cubic_spline(knots, cyclic)
    root = _shrinking_root(knots) if margin.basis == "cs" else root_of(penalty, 2 - cyclic)
    return Basis(functions, functions(data.points), (root,))


def _knots(margin: Margin, x: Array, k: int) -> Array:
    given = np.array(margin.knots[0] if margin.knots else ())
    if len(given) == k and (np.diff(given) > 0).all():
        return given
    if len(given) not in ((0, 2) if margin.basis == "cc" else (0,)):
        raise InputError(
            f"{margin.label} has k = {k}, so give {k} increasing knots, not {len(given)}."
        )
    distinct = np.unique(np.concatenate([given, x]))
    check_count(margin, k, len(distinct))
    # Quantiles by the formula of R's ?quantile, to the last bit: see _shrinking_root.
    share, place = np.modf(1 + (len(distinct) - 1) * np.linspace(0, 1, k))
    below = place.astype(np.intp) - 1
    above = np.minimum(below + 1, len(distinct) - 1)
    return np.asarray((1 - share) * distinct[below] + share * distinct[above])


def _shrinking_root(knots: Array) -> Array:
    """Penalise the two straight lines too, by 1/10 and 1/100 of the least eigenvalue, as mgcv does.

    Which line gets which is decided by the rounding errors in two zero eigenvalues. The penalty
    D' B^-1 D (Wood 2017, table 5.1), summed in this order, has the same errors as mgcv's.
    """
    h, inner = np.diff(knots), np.arange(len(knots) - 2)
    d = np.zeros((len(inner), len(knots)))
    d[inner, inner], d[inner, inner + 2] = 1 / h[:-1], 1 / h[1:]
    d[inner, inner + 1] = -1 / h[:-1] - 1 / h[1:]
    middle = (h[:-1] + h[1:]) / 3
    solved = lapack.dptsv(middle, h[1:-1] / 6, d)[2] if len(inner) > 1 else d * (1 / middle)
    penalty = sum(map(np.outer, d, solved), np.zeros((len(knots), len(knots))))
    values, vectors = eigh((penalty + penalty.T) / 2, driver="evr")
    values[:2] = values[2] / 100, values[2] / 10
    return np.asarray((vectors * np.sqrt(values)).T)


NATURAL = SHRINKING = CYCLIC = Kind(_build, _size, one_covariate=True, by_values=True)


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
