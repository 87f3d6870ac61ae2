"""Cholesky algebra on small matrices, with LAPACK called directly: checks would cost more."""

import numpy as np
from scipy.linalg import lapack

from rbridge.errors import FitError
from rbridge.model.fit import Array
from rbridge.native.jit import compiled


def cholesky(matrix: Array) -> Array | None:
    """Give the upper Cholesky factor, or None if there is none."""
    root, failed = lapack.dpotrf(matrix)
    return None if failed or not root[-1, -1] < np.inf else np.asarray(root)


def steady_cholesky(matrix: Array) -> Array:
    """Factor a matrix that is positive definite but for rounding."""
    for lift in (0, 1e-14, 1e-11, 1e-8):
        root = cholesky(penalised(matrix, lift * matrix.diagonal() + 1e-300) if lift else matrix)
        if root is not None:
            return root
    raise FitError("The fit broke down numerically. Simplify the model or rescale the response.")


def solve(root: Array, right: Array) -> Array:
    """Solve a system from its Cholesky factor."""
    return np.asarray(lapack.dpotrs(root, right)[0])


def invert_triangle(root: Array) -> Array:
    """Invert an upper triangular matrix."""
    return np.asarray(lapack.dtrtri(root)[0])


def invert(root: Array) -> Array:
    """Invert a matrix from its Cholesky factor."""
    half = invert_triangle(root)
    return half @ half.T


@compiled
def penalised(gram: Array, ridge: Array) -> Array:
    """Add a diagonal to a matrix."""
    total = gram.copy()
    for j in range(len(total)):
        total[j, j] += ridge[j]
    return total
