"""The passes over the rows. Everything else in a fit works on matrices of the coefficients' size.

The model matrix is never formed. Numeric columns are the rows of `dense`, whose first row is all
ones and whose count is a multiple of four; `column` gives the coefficient of each. Rows are sorted
by the leading factor and cut into `runs` (start, stop, coefficient) that share its level and fit
in the cache. Other factors are the rows of `codes`. A column that is no coefficient has the number
`size`, and its results are cut off.
"""

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array
from rbridge.native.jit import compiled

Index = NDArray[np.uint32]
Layout = tuple[Array, Index, Index, Index, int]
"""dense, column, runs, codes and size."""


@compiled
def product(layout: Layout, beta: Array) -> Array:
    """Give X b for each row b of `beta`."""
    dense, column, runs, codes, size = layout
    padded = np.zeros((len(beta), size + 1))
    padded[:, :size] = beta
    out = np.empty((len(beta), dense.shape[1]))
    for start, stop, level in runs:
        for m in range(len(beta)):
            b = padded[m]
            for i in range(start, stop):
                out[m, i] = b[level]
            for j in range(0, len(dense), 4):
                b0, b1, b2, b3 = b[column[j]], b[column[j + 1]], b[column[j + 2]], b[column[j + 3]]
                x0, x1 = dense[j, start:stop], dense[j + 1, start:stop]
                x2, x3 = dense[j + 2, start:stop], dense[j + 3, start:stop]
                total = out[m, start:stop]
                for i in range(len(total)):
                    total[i] += b0 * x0[i] + b1 * x1[i] + b2 * x2[i] + b3 * x3[i]
            for f in range(len(codes)):
                for i in range(start, stop):
                    out[m, i] += b[codes[f, i]]
    return out


@compiled
def moments(layout: Layout, weights: Array, vectors: Array) -> tuple[Array, Array]:
    """Give X'WX for each row of `weights` and X'v for each row of `vectors`, in one pass."""
    dense, column, runs, codes, size = layout
    # Each product is added on one side of the diagonal; the transpose supplies the other.
    halves = np.zeros((len(weights), size + 1, size + 1))
    sums = np.zeros((len(vectors), size + 1))
    tiles = np.empty((len(dense), len(dense)))
    for start, stop, level in runs:
        for m in range(len(vectors)):
            _add_sums(layout, start, stop, level, vectors[m, start:stop], sums[m])
        for m in range(len(weights)):
            w, half = weights[m, start:stop], halves[m]
            for j in range(0, len(dense), 4):
                _diagonal_tile(dense, j, start, stop, w, tiles)
                for k in range(j + 4, len(dense), 4):
                    _tile(dense, j, k, start, stop, w, tiles)
            half[level, level] += tiles[0, 0] / 2
            for j in range(len(dense)):
                half[level, column[j]] += tiles[0, j]
                half[column[j], column[j]] += tiles[j, j] / 2
                for k in range(j + 1, len(dense)):
                    half[column[j], column[k]] += tiles[j, k]
            for f in range(len(codes)):
                _add_factor(layout, f, start, stop, level, w, half)
    grams = np.empty((len(weights), size, size))
    for m in range(len(weights)):
        for j in range(size):
            for k in range(size):
                grams[m, j, k] = halves[m, j, k] + halves[m, k, j]
    return grams, sums[:, :size]


@compiled
def quadratic(layout: Layout, matrix: Array) -> Array:
    """Give x'Ax for each row x of X, for a symmetric A."""
    dense, column, runs, codes, size = layout
    a = np.zeros((size + 1, size + 1))
    a[:size, :size] = matrix
    out = np.zeros(dense.shape[1])
    for start, stop, level in runs:
        total = out[start:stop]
        for j in range(len(dense)):
            row, xj = a[column[j]], dense[j, start:stop]
            for k in range(j - j % 4, len(dense), 4):
                twice = 1.0 if k <= j else 2.0
                base = 2 * row[level] + (j == 0) * a[level, level] if k <= j else 0.0
                a0, a1 = twice * row[column[k]], twice * row[column[k + 1]]
                a2, a3 = twice * row[column[k + 2]], twice * row[column[k + 3]]
                x0, x1 = dense[k, start:stop], dense[k + 1, start:stop]
                x2, x3 = dense[k + 2, start:stop], dense[k + 3, start:stop]
                for i in range(len(total)):
                    total[i] += xj[i] * (base + a0 * x0[i] + a1 * x1[i] + a2 * x2[i] + a3 * x3[i])
        for f in range(len(codes)):
            for i in range(start, stop):
                code = codes[f, i]
                cross = a[code, level]
                for g in range(f):
                    cross += a[code, codes[g, i]]
                for j in range(len(dense)):
                    cross += a[code, column[j]] * dense[j, i]
                out[i] += 2 * cross + a[code, code]
    return out


@compiled
def _add_sums(layout: Layout, start: int, stop: int, level: int, v: Array, sums: Array) -> None:
    dense, column, _, codes, _ = layout
    for j in range(0, len(dense), 4):
        x0, x1 = dense[j, start:stop], dense[j + 1, start:stop]
        x2, x3 = dense[j + 2, start:stop], dense[j + 3, start:stop]
        s0 = s1 = s2 = s3 = 0.0
        for i in range(len(v)):
            s0, s1, s2, s3 = (
                s0 + v[i] * x0[i],
                s1 + v[i] * x1[i],
                s2 + v[i] * x2[i],
                s3 + v[i] * x3[i],
            )
        for k, total in enumerate((s0, s1, s2, s3)):
            sums[column[j + k]] += total
        if j == 0:
            sums[level] += s0
    for f in range(len(codes)):
        code = codes[f, start:stop]
        for i in range(len(v)):
            sums[code[i]] += v[i]


@compiled
def _tile(dense: Array, j: int, k: int, start: int, stop: int, w: Array, out: Array) -> None:
    """Sum a 4 by 4 tile of X'WX. Named sums stay in vector registers; an array would not."""
    x0, x1 = dense[j, start:stop], dense[j + 1, start:stop]
    x2, x3 = dense[j + 2, start:stop], dense[j + 3, start:stop]
    z0, z1 = dense[k, start:stop], dense[k + 1, start:stop]
    z2, z3 = dense[k + 2, start:stop], dense[k + 3, start:stop]
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = 0.0
    for i in range(len(w)):
        a, b, c, d = w[i] * x0[i], w[i] * x1[i], w[i] * x2[i], w[i] * x3[i]
        a0, a1, a2, a3 = a0 + a * z0[i], a1 + a * z1[i], a2 + a * z2[i], a3 + a * z3[i]
        b0, b1, b2, b3 = b0 + b * z0[i], b1 + b * z1[i], b2 + b * z2[i], b3 + b * z3[i]
        c0, c1, c2, c3 = c0 + c * z0[i], c1 + c * z1[i], c2 + c * z2[i], c3 + c * z3[i]
        d0, d1, d2, d3 = d0 + d * z0[i], d1 + d * z1[i], d2 + d * z2[i], d3 + d * z3[i]
    out[j, k], out[j, k + 1], out[j, k + 2], out[j, k + 3] = a0, a1, a2, a3
    out[j + 1, k], out[j + 1, k + 1], out[j + 1, k + 2], out[j + 1, k + 3] = b0, b1, b2, b3
    out[j + 2, k], out[j + 2, k + 1], out[j + 2, k + 2], out[j + 2, k + 3] = c0, c1, c2, c3
    out[j + 3, k], out[j + 3, k + 1], out[j + 3, k + 2], out[j + 3, k + 3] = d0, d1, d2, d3


@compiled
def _diagonal_tile(dense: Array, j: int, start: int, stop: int, w: Array, out: Array) -> None:
    x0, x1 = dense[j, start:stop], dense[j + 1, start:stop]
    x2, x3 = dense[j + 2, start:stop], dense[j + 3, start:stop]
    a0 = a1 = a2 = a3 = b1 = b2 = b3 = c2 = c3 = d3 = 0.0
    for i in range(len(w)):
        a, b, c, d = w[i] * x0[i], w[i] * x1[i], w[i] * x2[i], w[i] * x3[i]
        a0, a1, a2, a3 = a0 + a * x0[i], a1 + a * x1[i], a2 + a * x2[i], a3 + a * x3[i]
        b1, b2, b3 = b1 + b * x1[i], b2 + b * x2[i], b3 + b * x3[i]
        c2, c3, d3 = c2 + c * x2[i], c3 + c * x3[i], d3 + d * x3[i]
    out[j, j], out[j, j + 1], out[j, j + 2], out[j, j + 3] = a0, a1, a2, a3
    out[j + 1, j + 1], out[j + 1, j + 2], out[j + 1, j + 3] = b1, b2, b3
    out[j + 2, j + 2], out[j + 2, j + 3], out[j + 3, j + 3] = c2, c3, d3


@compiled
def _add_factor(
    layout: Layout, f: int, start: int, stop: int, level: int, w: Array, half: Array
) -> None:
    dense, column, _, codes, _ = layout
    code = codes[f, start:stop]
    for i in range(len(w)):
        row, weight, at = code[i], w[i], np.uint64(start + i)
        half[row, row] += weight / 2
        half[row, level] += weight
        for g in range(f):
            half[row, codes[g, at]] += weight
        for j in range(len(dense)):
            half[row, column[j]] += weight * dense[j, at]
