"""The eigenpairs of largest size of a symmetric matrix (Golub and Van Loan 2013, chapter 10).

Values descend, and the vectors are rows.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, qr

from rbridge.model.fit import Array
from rbridge.native.jit import compiled
from rbridge.native.linalg.simd import load, multiply_add, spread, store
from rbridge.native.linalg.symmetric import COLUMNS, Entries, Symmetric

_BLOCK = COLUMNS


def largest(values: Array, k: int) -> NDArray[np.intp]:
    """Give the places of the k values of largest size, in descending order of value."""
    chosen = np.argsort(-np.abs(values), kind="stable")[:k]
    return chosen[np.argsort(-values[chosen], kind="stable")]


def of_matrix(entries: Entries, size: int, k: int) -> tuple[Array, Array]:
    """Find k eigenpairs of a matrix that can be written out."""
    found = _block_lanczos(Symmetric(entries, size), size, k) if 4 * k + 100 < size else None
    if found is None:
        values, vectors = np.linalg.eigh(entries(slice(size), slice(size)))
        keep = largest(values, k)
        found = values[keep], vectors[:, keep].T
    return found[0], _signed(found[1])


def _block_lanczos(matrix: Symmetric, size: int, k: int) -> tuple[Array, Array] | None:
    """A block reads the matrix once for several vectors, and finds both of two tied values."""
    most = min(size - _BLOCK, 6 * k + 400) // _BLOCK * _BLOCK
    basis, small = np.empty((most + _BLOCK, size)), np.zeros((most, most))
    image = np.random.default_rng(0).random((size, _BLOCK)) - 0.5
    basis[:_BLOCK] = _fresh_block(image, basis[:0])[0]
    check = 1.9 * k + 88  # about where thin plates converge
    for done in range(_BLOCK, most + 1, _BLOCK):
        last, near = slice(done - _BLOCK, done), slice(max(done - 2 * _BLOCK, 0), done)
        image = matrix.times(basis[last].T)
        small[last, near] = (basis[near] @ image).T
        image -= basis[near].T @ small[last, near].T
        basis[done : done + _BLOCK], triangle = _fresh_block(image, basis[:done])
        if done >= check:
            values, vectors = np.linalg.eigh(small[:done, :done])
            keep = largest(values, k)
            error = np.linalg.norm(triangle @ vectors[last, keep], axis=0)
            if (error < 1e-10 * np.abs(values[keep]) + 1e-16 * np.abs(values).max()).all():
                return values[keep], vectors[:, keep].T @ basis[:done]
            check = done * 1.1
    return None


def _fresh_block(columns: Array, basis: Array) -> tuple[Array, Array]:
    """Give orthonormal rows that span some columns less the basis, and their triangular factor."""
    fresh, triangle = qr(columns, mode="economic", check_finite=False)
    for _ in range(3):
        fresh = np.ascontiguousarray(fresh, dtype=np.float64)
        _remove(basis, fresh)
        gram = fresh.T @ fresh
        if np.abs(gram - np.eye(len(gram))).max() < 1e-2:
            return np.asarray(np.linalg.inv(np.linalg.cholesky(gram)) @ fresh.T), np.asarray(
                triangle
            )
        fresh = qr(fresh, mode="economic")[0]  # the columns were mostly rounding error
    return np.asarray(fresh.T), np.asarray(triangle)


@compiled
def _remove(basis: Array, columns: Array) -> None:
    """Take orthonormal rows out of a block, four at a time. BLAS is slow on so thin a product."""
    for first in range(0, len(basis), 4):
        p, q, r, s = basis[first], basis[first + 1], basis[first + 2], basis[first + 3]
        p0 = p1 = q0 = q1 = r0 = r1 = s0 = s1 = spread(0.0)
        for j in range(len(p)):
            low, high = load(columns, 2 * j), load(columns, 2 * j + 1)
            a, b, c, d = spread(p[j]), spread(q[j]), spread(r[j]), spread(s[j])
            p0, p1 = multiply_add(a, low, p0), multiply_add(a, high, p1)
            q0, q1 = multiply_add(b, low, q0), multiply_add(b, high, q1)
            r0, r1 = multiply_add(c, low, r0), multiply_add(c, high, r1)
            s0, s1 = multiply_add(d, low, s0), multiply_add(d, high, s1)
        for j in range(len(p)):
            a, b, c, d = spread(-p[j]), spread(-q[j]), spread(-r[j]), spread(-s[j])
            low = multiply_add(b, q0, multiply_add(a, p0, load(columns, 2 * j)))
            high = multiply_add(b, q1, multiply_add(a, p1, load(columns, 2 * j + 1)))
            store(columns, 2 * j, multiply_add(d, s0, multiply_add(c, r0, low)))
            store(columns, 2 * j + 1, multiply_add(d, s1, multiply_add(c, r1, high)))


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
            keep = np.sort(np.argsort(-np.abs(values))[:k])[::-1]
            error = np.abs(beside[step - 1] * small[-1, keep] / values[keep]).max()
            if step == most or error < 1e-13:
                break
        exhausted = beside[step - 1] < 1e-15 * beside[0]
        basis[step] = _fresh_direction(basis[:step]) if exhausted else image / beside[step - 1]
    return values[keep], small[:, keep].T @ basis[:step]


@lru_cache(maxsize=16)
def _noise(seed: int, size: int) -> Array:
    return np.random.default_rng(seed).random(size) - 0.5


def _fresh_direction(basis: Array) -> Array:
    """Give a fixed unit vector with no symmetry, orthogonal to the basis."""
    direction = _noise(len(basis), basis.shape[1]).copy()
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
