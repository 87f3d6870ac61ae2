"""Algebra on matrices of the coefficients' size. Factors are upper triangles in C's order."""

import numpy as np
from scipy.linalg import lapack

from rbridge.core.errors import FitError
from rbridge.model.fit import Array
from rbridge.native.jit import compiled

# Up to this size, a call into LAPACK costs more than plain loops do.
_SMALL = 64


def cholesky(matrix: Array) -> Array | None:
    """Give the Cholesky factor, or None if there is none."""
    if len(matrix) <= _SMALL:
        root = np.array(matrix, order="C")
        return root if _factor(root) else None
    lower, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed or not lower[-1, -1] < np.inf else np.asarray(lower.T)


def steady_cholesky(matrix: Array) -> Array:
    """Factor a matrix that is positive definite but for rounding."""
    for lift in (0, 1e-14, 1e-11, 1e-8):
        root = cholesky(penalised(matrix, lift * matrix.diagonal() + 1e-300) if lift else matrix)
        if root is not None:
            return root
    raise FitError("The fit broke down numerically. Simplify the model or rescale the response.")


def invert_triangle(root: Array) -> Array:
    """Invert an upper triangular matrix."""
    if len(root) <= _SMALL:
        return _invert_triangle(root)
    return np.asarray(lapack.dtrtri(root.T, lower=True)[0].T)


def invert(root: Array) -> Array:
    """Invert a matrix from its Cholesky factor."""
    if len(root) <= _SMALL:
        return _invert(root)
    lower = lapack.dpotri(root.T, lower=True)[0]
    inverse: Array = np.add(lower, lower.T, order="C")
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse


def solve_each(root: Array, right: Array) -> Array:
    """Solve a system for each row of `right`, from its Cholesky factor."""
    if not len(right):
        return right
    return np.asarray(lapack.dpotrs(root.T, right.T, lower=True)[0].T)


@compiled
def solve(root: Array, right: Array) -> Array:
    """Solve a system from its Cholesky factor."""
    x = right.copy()
    for j in range(len(x)):
        x[j] /= root[j, j]
        _subtract(x[j + 1 :], x[j], root[j, j + 1 :])
    for j in range(len(x) - 1, -1, -1):
        x[j] = (x[j] - dot(root[j, j + 1 :], x[j + 1 :])) / root[j, j]
    return x


@compiled
def dot(a: Array, b: Array) -> float:
    """Give the inner product of two vectors."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@compiled
def penalised(gram: Array, ridge: Array) -> Array:
    """Add a diagonal to a matrix."""
    total = gram.copy()
    for j in range(len(total)):
        total[j, j] += ridge[j]
    return total


def times_each(stack: Array, matrix: Array) -> Array:
    """Give A B for each A of a stack."""
    return np.asarray(stack.reshape(-1, len(matrix)).dot(matrix).reshape(stack.shape))


def traces(first: Array, second: Array) -> Array:
    """Give tr(A B) for each A of one stack and B of another."""
    flat = second.reshape(len(second), -1)
    if first.shape[1] <= _SMALL:
        return np.asarray(first.transpose(0, 2, 1).reshape(flat.shape).dot(flat.T))
    # A few rows at a time, so that no stack is copied whole.
    sums = np.zeros((len(first), len(second)))
    for at in range(0, first.shape[1], _SMALL):
        part = first[:, :, at : at + _SMALL].transpose(0, 2, 1).reshape(len(first), -1)
        sums += part @ second[:, at : at + _SMALL].reshape(len(second), -1).T
    return sums


@compiled
def _subtract(target: Array, factor: float, source: Array) -> None:
    for j in range(len(target)):
        target[j] -= factor * source[j]


@compiled
def _factor(matrix: Array) -> bool:
    """Turn a matrix into its Cholesky factor, and say whether it has one."""
    size = np.uint32(len(matrix))
    for j in range(size):
        for k in range(j):
            factor, matrix[j, k] = matrix[k, j], 0.0
            for i in range(j, size):
                matrix[j, i] -= factor * matrix[k, i]
        if not 0 < matrix[j, j] < np.inf:
            return False
        factor = 1 / np.sqrt(matrix[j, j])
        for i in range(j, size):
            matrix[j, i] *= factor
    return True


@compiled
def _invert_triangle(root: Array) -> Array:
    size = len(root)
    half = np.zeros((size, size))
    for j in range(size):
        half[j, j] = 1.0
        for k in range(j, size):
            half[j, k] /= root[k, k]
            _subtract(half[j, k + 1 :], half[j, k], root[k, k + 1 :])
    return half


@compiled
def _invert(root: Array) -> Array:
    half = _invert_triangle(root)
    inverse = np.empty_like(half)
    for j in range(len(half)):
        for k in range(j + 1):
            inverse[j, k] = inverse[k, j] = dot(half[j, j:], half[k, j:])
    return inverse
