"""Bases of radial functions, cut to the leading eigenvectors of their kernel (Wood 2003)."""

from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np

from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.jit import compiled
from rbridge.native.linalg.elementary import log
from rbridge.native.smooths import eigen
from rbridge.native.smooths.basis import Covariates
from rbridge.native.smooths.knots import distinct_points

_CELLS_AT_ONCE = 2**15
_POINTS_AT_ONCE = 256

Powers = tuple[tuple[int, ...], ...]
"""Monomials, each as the power of every covariate."""


class Kernel(Protocol):
    """A function of distance. Each kind is a stored dataclass."""

    def __call__(self, squares: Array) -> None:
        """Replace squared distances by the kernel's values."""


@stored("native/power kernel")
@dataclass(frozen=True)
class PowerKernel:
    """A multiple of r^p, or of r^p log(r) where p is even (Duchon 1977)."""

    power: int
    factor: float

    def __call__(self, squares: Array) -> None:
        """Replace squared distances by the kernel's values."""
        if self.power == 2:
            _square_log(squares.ravel(), self.factor / 2)
            return
        whole, odd = divmod(self.power, 2)
        rest = np.sqrt(squares) if odd else np.log(squares)
        if whole != 1:
            squares **= whole
        _multiply(squares.ravel(), rest.ravel(), self.factor if odd else self.factor / 2)


@stored("native/radial functions")
@dataclass(frozen=True)
class Radial:
    """Weighted sums of a kernel over knots, and then some monomials."""

    knots: Array
    weights: Array
    kernel: Kernel
    powers: Powers

    def __call__(self, points: Array) -> Array:
        """Evaluate at points."""
        sums = _kernel_sums(self.kernel, self.knots, self.weights, points)
        return np.vstack([sums, monomials(points, self.powers)])


@dataclass(frozen=True)
class Spectrum:
    """The leading eigenpairs of a kernel on some knots."""

    values: Array
    vectors: Array
    sums: Array
    """The kernel's sums at the data, with each eigenvector as weights."""


def centre(points: Array) -> Array:
    """Give the mean of each covariate, summed in extended precision as in R."""
    return np.asarray(points.mean(axis=1, keepdims=True, dtype=np.longdouble), dtype=np.float64)


def powers_below(order: int, dimension: int) -> Powers:
    """List the monomials of degree below an order, the first covariate's power varying fastest."""
    return tuple(p[::-1] for p in product(range(order), repeat=dimension) if sum(p) < order)


def monomials(points: Array, powers: Powers) -> Array:
    """Evaluate monomials, one a row."""
    rows = np.ones((len(powers), points.shape[1]))
    for row, exponents in zip(rows, powers, strict=True):
        for x, exponent in zip(points, exponents, strict=True):
            if exponent:
                row *= x**exponent
    return rows


def eigenpairs(kernel: Kernel, knots: Array, k: int) -> tuple[Array, Array]:
    """Find the k leading eigenpairs of the kernel between the knots."""
    return eigen.of_matrix(
        lambda some, others: kernel_matrix(kernel, knots[:, some], knots[:, others]),
        knots.shape[1],
        k,
    )


def spectrum(kernel: Kernel, knots: Array, k: int, data: Covariates, shift: Array) -> Spectrum:
    """Find k eigenpairs, or take them from a larger basis of the model on the same points."""
    key = kernel, knots.tobytes()
    found: Spectrum | None
    points, found = data.shared.get(key, (None, None))
    if found is None or len(found.values) < k or not np.array_equal(points, data.points):
        values, vectors = eigenpairs(kernel, knots, k)
        # At a knot, the sum that an eigenvector weights is its own element times its eigenvalue.
        sums = _kernel_sums(kernel, knots, vectors, data.points - shift, values[:, None] * vectors)
        found = Spectrum(values, vectors, sums)
        data.shared[key] = data.points, found
    if len(found.values) == k:
        return found
    keep = eigen.largest(found.values, k)
    return Spectrum(found.values[keep], found.vectors[keep], found.sums[keep])


def reduced(
    kernel: Kernel, knots: Array, k: int, data: Covariates, shift: Array
) -> tuple[Array, Array, Array]:
    """Give k weightings of the knots, the kernel between them, and their sums at the data."""
    if knots.shape[1] == k:  # nothing to cut, so each knot stands alone
        sums = kernel_matrix(kernel, knots, data.points - shift)
        return np.eye(k), kernel_matrix(kernel, knots, knots), sums
    found = spectrum(kernel, knots, k, data, shift)
    return found.vectors, np.diag(found.values), found.sums


def kernel_matrix(kernel: Kernel, points: Array, knots: Array) -> Array:
    """Give the kernel between each point and each knot."""
    matrix = np.empty((points.shape[1], knots.shape[1]))
    by_point, knots = np.ascontiguousarray(points.T), np.ascontiguousarray(knots)
    step = max(1, _CELLS_AT_ONCE // knots.shape[1])
    for start in range(0, len(matrix), step):
        _squared_distances(by_point[start : start + step], knots, matrix[start : start + step])
        kernel(matrix[start : start + step])
    return matrix


def _kernel_sums(
    kernel: Kernel, knots: Array, weights: Array, points: Array, at_knots: Array | None = None
) -> Array:
    known = 0 if at_knots is None else knots.shape[1]
    distinct, back = distinct_points(np.hstack([knots[:, :known], points]))
    sums = np.empty((distinct.shape[1], len(weights)))
    unknown = np.ones(len(sums), dtype=np.bool_)
    if at_knots is not None:
        sums[back[:known]], unknown[back[:known]] = at_knots.T, False
    places = np.flatnonzero(unknown)
    for start in range(0, len(places), _POINTS_AT_ONCE):
        some = places[start : start + _POINTS_AT_ONCE]
        sums[some] = kernel_matrix(kernel, distinct[:, some], knots) @ weights.T
    return sums[back[known:]].T


@compiled
def _squared_distances(points: Array, knots: Array, out: Array) -> None:
    for i in range(len(points)):
        row = out[i]
        row[:] = 1e-300  # so that the logarithm is finite
        for axis in range(len(knots)):
            x, along = points[i, axis], knots[axis]
            for j in range(len(row)):
                row[j] += (x - along[j]) * (x - along[j])


@compiled
def _multiply(values: Array, others: Array, factor: float) -> None:
    for i in range(len(values)):
        values[i] = values[i] * others[i] * factor if values[i] > 1e-290 else 0.0


@compiled
def _square_log(values: Array, factor: float) -> None:
    """The kernel of a thin plate in two dimensions, which is the one that most time goes to."""
    for i in range(len(values)):
        value = values[i] * log(values[i]) * factor
        values[i] = value if values[i] > 1e-290 else 0.0
