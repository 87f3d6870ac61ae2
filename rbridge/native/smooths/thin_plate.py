"""Thin-plate regression splines of one and two dimensions (Wood 2003).

The kernel matrix of the knots is cut to its k eigenvalues of largest size, and the
coefficients are constrained to be orthogonal to the unpenalised polynomials.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.jit import compiled
from rbridge.native.smooths.cubic import PiecewiseCubic

_CELLS_AT_ONCE = 2**15


@stored("native/surface")
@dataclass(frozen=True)
class Surface:
    """The functions of a two-dimensional thin-plate basis."""

    knots: Array
    weights: Array

    def __call__(self, points: Array) -> Array:
        """Evaluate at points given as two rows. The result has a row for each function."""
        step = max(1, _CELLS_AT_ONCE // self.knots.shape[1])
        wiggly = [
            self.weights @ _surface_kernel(points[:, start : start + step], self.knots).T
            for start in range(0, max(points.shape[1], 1), step)
        ]
        return np.vstack([np.hstack(wiggly), np.ones(points.shape[1]), points])


def thin_plate(knots: Array, k: int) -> tuple[PiecewiseCubic | Surface, Array, bool]:
    """Give k basis functions on centred knots (a row per dimension), and their penalty.

    The last value says whether the knots are symmetric. The direction of a reflection, and with
    it the unit of sp, then hangs on the sign of a zero, which in mgcv is left to rounding.
    """
    dimension, count = knots.shape
    if dimension == 1:
        knots = np.sort(knots)
        values, vectors = _leading_eigenpairs(lambda v: _curve_product(knots[0], v), count, k)
    else:
        values, vectors = _leading_eigenpairs(_surface_kernel(knots, knots).dot, count, k)
    polynomials = vectors @ np.vstack([np.ones(count), knots]).T
    symmetric = bool(abs(polynomials[-1, 0]) < 1e-9 * np.linalg.norm(polynomials[:, 0]))
    if symmetric:  # the sign that R's reference BLAS gives for 12 months, and for 365 days
        polynomials[-1, 0] = np.copysign(1e-100, -polynomials[-1, 1])
    # Reflecting from the last row up gives mgcv's columns, on which the meaning of sp depends.
    reflection = np.linalg.qr(polynomials[::-1], mode="complete").Q[::-1, ::-1]
    free = reflection[:, : k - dimension - 1]
    penalty = np.zeros((k, k))
    penalty[: free.shape[1], : free.shape[1]] = free.T @ (values[:, None] * free)
    weights = free.T @ vectors
    functions = _curve(knots[0], weights) if dimension == 1 else Surface(knots, weights)
    return functions, penalty, symmetric


def _leading_eigenpairs(
    product: Callable[[Array], Array], size: int, k: int
) -> tuple[Array, Array]:
    """Run Lanczos with full reorthogonalisation. Values descend; the vectors are rows.

    ARPACK's overhead alone would be more than this whole set-up takes.
    """
    most = min(size, 4 * k + 100)
    basis = np.empty((most, size))
    diagonal, beside = np.zeros(most), np.zeros(most)
    basis[0] = _fresh_direction(basis[:0])
    for step in range(1, most + 1):
        image = product(basis[step - 1])
        diagonal[step - 1], beside[step - 1] = _orthogonalise(basis[:step], image)
        if step == most or (step >= k + 6 and (step - k) % 3 == 0):
            values, small, _ = lapack.dstev(diagonal[:step], beside[: step - 1])
            keep = np.sort(np.argsort(-np.abs(values))[:k])[::-1]
            error = np.abs(beside[step - 1] * small[-1, keep] / values[keep]).max()
            if step == most or error < 1e-13:
                break
        exhausted = beside[step - 1] < 1e-15 * beside[0]
        basis[step] = _fresh_direction(basis[:step]) if exhausted else image / beside[step - 1]
    return values[keep], small[:, keep].T @ basis[:step]


def _fresh_direction(basis: Array) -> Array:
    """Give a fixed unit vector with no symmetry, orthogonal to the basis."""
    direction = np.random.default_rng(len(basis)).random(len(basis.T)) - 0.5
    return direction / _orthogonalise(basis, direction)[1]


@compiled
def _orthogonalise(basis: Array, vector: Array) -> tuple[float, float]:
    """Remove the basis from a vector in place; give its share of the last row, and its length."""
    last = 0.0
    for _ in range(2):
        for j in range(len(basis) - 1, -1, -1):
            share = 0.0
            for i in range(len(vector)):
                share += basis[j, i] * vector[i]
            for i in range(len(vector)):
                vector[i] -= share * basis[j, i]
            if j == len(basis) - 1:
                last += share
    square = 0.0
    for i in range(len(vector)):
        square += vector[i] * vector[i]
    return last, np.sqrt(square)


@compiled
def _curve_product(knots: Array, vector: Array) -> Array:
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


def _curve(knots: Array, weights: Array) -> PiecewiseCubic:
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


def _surface_kernel(points: Array, knots: Array) -> Array:
    """Give r^2 log(r) / (8 pi) for each point and knot (Wood 2003, eq. 2)."""
    square: Array = (points[0, :, None] - knots[0]) ** 2 + (points[1, :, None] - knots[1]) ** 2
    square *= np.log(np.maximum(square, 1e-300))
    return square / (16 * np.pi)
