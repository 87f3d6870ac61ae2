"""The eigenpairs of largest size of a symmetric matrix (Golub and Van Loan 2013, chapter 10).

Values descend, and the vectors are rows.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from rbridge.model.fit import Array
from rbridge.native.jit import compiled

_BLOCK = 8


def largest(values: Array, k: int) -> NDArray[np.intp]:
    """Give the places of the k values of largest size, in descending order of value."""
    chosen = np.argsort(-np.abs(values), kind="stable")[:k]
    return chosen[np.argsort(-values[chosen], kind="stable")]


def of_matrix(matrix: Array, k: int) -> tuple[Array, Array]:
    """Run block Lanczos, which reads the matrix once for several vectors."""
    size = len(matrix)
    most = min(size - _BLOCK, 6 * k + 400) // _BLOCK * _BLOCK
    check = (2 * k + 64) // _BLOCK * _BLOCK
    if 1.5 * check < size:
        basis, small = np.empty((most + _BLOCK, size)), np.zeros((most, most))
        basis[:_BLOCK] = np.linalg.qr(np.random.default_rng(0).random((size, _BLOCK)) - 0.5).Q.T
        for done in range(_BLOCK, most + 1, _BLOCK):
            known, last = basis[:done], slice(done - _BLOCK, done)
            image = known[last] @ matrix
            small[last, :done] = image @ known.T
            # Normalising between the two passes keeps a nearly exhausted block orthogonal.
            fresh, triangle = np.linalg.qr((image - small[last, :done] @ known).T)
            fresh -= known.T @ (known @ fresh)
            basis[done : done + _BLOCK] = np.linalg.qr(fresh).Q.T
            if done >= check:
                values, vectors = np.linalg.eigh(small[:done, :done])
                keep = largest(values, k)
                error = np.linalg.norm(triangle @ vectors[last, keep], axis=0)
                if (error < 1e-11 * np.abs(values[keep]) + 1e-16 * np.abs(values).max()).all():
                    return values[keep], _signed(vectors[:, keep].T @ known)
                check += max(_BLOCK, done // 8)
    values, vectors = np.linalg.eigh(matrix)
    keep = largest(values, k)
    return values[keep], _signed(vectors[:, keep].T)


def _signed(vectors: Array) -> Array:
    """Fix the sign of each vector, which would otherwise hang on rounding."""
    lean = vectors @ np.random.default_rng(0).random(vectors.shape[1])
    return np.asarray(vectors * np.where(lean < 0, -1, 1)[:, None])


def of_product(product: Callable[[Array], Array], size: int, k: int) -> tuple[Array, Array]:
    """Run Lanczos with full reorthogonalisation, on a matrix whose product is cheap.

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
            keep = largest(values, k)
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
