"""The model matrix's layout in memory, and the work on one run of its rows.

Rows are sorted by the leading factor and cut into `runs` (start, stop, coefficient, first packet)
that share its level and fit in the cache. `dense[p, j]` is numeric column j in packet p, which is
four rows; a run is padded with zeros to a multiple of four packets. Column 0 is all ones, the
columns' count is even, and `column` gives the coefficient of each. Other factors are the rows of
`codes`. A column that is no coefficient has the number `size`, and its results are cut off.

`values` holds one number for each row of a run. Where it is read, its padding must be finite.
"""

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array
from rbridge.native.jit import compiled, inlined
from rbridge.native.linalg.simd import LANES, add, load, multiply, multiply_add, spread, store

Index = NDArray[np.uint32]
Layout = tuple[Array, Index, NDArray[np.int64], Index, int]
"""dense, column, runs, codes and size."""

PADDING = 4 * LANES
LONGEST = 512


@inlined
def span(layout: Layout, r: int) -> tuple[np.uint32, np.uint32]:
    """Give a run's first row and length. Unsigned, an index needs no test for wrap-around."""
    runs = layout[2]
    return np.uint32(runs[r, 0]), np.uint32(runs[r, 1] - runs[r, 0])


@compiled
def padded(beta: Array) -> Array:
    """Add the coefficient of columns that have none."""
    longer = np.zeros(len(beta) + 1)
    for j in range(len(beta)):
        longer[j] = beta[j]
    return longer


@compiled
def product(layout: Layout, r: int, beta: Array, values: Array) -> None:
    """Put X b into `values`, for a padded b."""
    dense, column, runs, codes, _ = layout
    width, (start, rows) = len(column), span(layout, r)
    for p in range(0, _packets(rows), 4):
        at = (runs[r, 3] + p) * width
        t0 = t1 = t2 = t3 = spread(beta[runs[r, 2]])
        for j in range(width):
            b = spread(beta[column[j]])
            t0 = multiply_add(b, load(dense, at + j), t0)
            t1 = multiply_add(b, load(dense, at + j + width), t1)
            t2 = multiply_add(b, load(dense, at + j + 2 * width), t2)
            t3 = multiply_add(b, load(dense, at + j + 3 * width), t3)
        for lane, total in enumerate((t0, t1, t2, t3)):
            store(values, p + lane, total)
    for f in range(len(codes)):
        for i in range(rows):
            values[i] += beta[codes[f, start + i]]


@compiled
def quadratic(layout: Layout, r: int, a: Array, lower: Array, values: Array) -> None:
    """Put x'Ax into `values`. `lower` is A's numeric block, folded into its lower triangle."""
    dense, column, runs, codes, _ = layout
    width, (start, rows), level = len(column), span(layout, r), runs[r, 2]
    for p in range(0, _packets(rows), 4):
        at = (runs[r, 3] + p) * width
        t0 = t1 = t2 = t3 = spread(a[level, level])
        for j in range(0, width, 2):
            u0 = u1 = u2 = u3 = spread(2 * a[level, column[j]])
            v0 = v1 = v2 = v3 = spread(2 * a[level, column[j + 1]])
            for k in range(j + 2):
                b, c = spread(lower[j, k]), spread(lower[j + 1, k])
                x0, x1 = load(dense, at + k), load(dense, at + k + width)
                x2, x3 = load(dense, at + k + 2 * width), load(dense, at + k + 3 * width)
                u0, v0 = multiply_add(b, x0, u0), multiply_add(c, x0, v0)
                u1, v1 = multiply_add(b, x1, u1), multiply_add(c, x1, v1)
                u2, v2 = multiply_add(b, x2, u2), multiply_add(c, x2, v2)
                u3, v3 = multiply_add(b, x3, u3), multiply_add(c, x3, v3)
            t0 = _add_pair(dense, at + j, u0, v0, t0)
            t1 = _add_pair(dense, at + j + width, u1, v1, t1)
            t2 = _add_pair(dense, at + j + 2 * width, u2, v2, t2)
            t3 = _add_pair(dense, at + j + 3 * width, u3, v3, t3)
        for lane, total in enumerate((t0, t1, t2, t3)):
            store(values, p + lane, total)
    for f in range(len(codes)):
        for i in range(rows):
            code, packet, lane = codes[f, start + i], runs[r, 3] + i // LANES, i % LANES
            cross = a[code, level]
            for g in range(f):
                cross += a[code, codes[g, start + i]]
            for j in range(width):
                cross += a[code, column[j]] * dense[packet, j, lane]
            values[i] += 2 * cross + a[code, code]


@compiled
def add_sums(layout: Layout, r: int, values: Array, lanes: Array, sums: Array) -> None:
    """Add to X'v, which is whole after the last run. `lanes` has a packet for each column."""
    dense, column, runs, codes, _ = layout
    width, (start, rows) = len(column), span(layout, r)
    for j in range(0, width, 2):
        a0 = a1 = b0 = b1 = spread(0.0)
        for p in range(0, _packets(rows), 2):
            at, a, b = (runs[r, 3] + p) * width + j, load(values, p), load(values, p + 1)
            a0, a1 = multiply_add(a, load(dense, at), a0), multiply_add(a, load(dense, at + 1), a1)
            at += width
            b0, b1 = multiply_add(b, load(dense, at), b0), multiply_add(b, load(dense, at + 1), b1)
        _gain(lanes, j, add(a0, b0))
        _gain(lanes, j + 1, add(a1, b1))
    for f in range(len(codes)):
        for i in range(rows):
            sums[codes[f, start + i]] += values[i]
    if _ends_level(runs, r):
        total = _take(lanes, 0)
        sums[runs[r, 2]] += total
        sums[column[0]] += total
    for j in range(1, width if r + 1 == len(runs) else 0):
        sums[column[j]] += _take(lanes, j)


@compiled
def add_gram(layout: Layout, r: int, values: Array, cells: Array, half: Array) -> None:
    """Add to X'WX, each product on one side of the diagonal. `cells` has a packet for each."""
    dense, column, runs, codes, _ = layout
    width, (start, rows), level = len(column), span(layout, r), runs[r, 2]
    first, count = runs[r, 3] * width, _packets(rows)
    for j in range(0, width - 2, 4):
        _add_diagonal_tile(dense, first, count, values, cells, j)
        for k in range(j + 4, width, 2):
            _add_tile(dense, first, count, values, cells, j, k)
    if width % 4:
        _add_corner(dense, first, count, values, cells, width - 2)
    for f in range(len(codes)):
        for i in range(rows):
            row, packet, lane = codes[f, start + i], runs[r, 3] + i // LANES, i % LANES
            half[row, row] += values[i] / 2
            half[row, level] += values[i]
            for g in range(f):
                half[row, codes[g, start + i]] += values[i]
            for j in range(width):
                half[row, column[j]] += values[i] * dense[packet, j, lane]
    # Within its runs a level's column is the ones, so its products come with theirs.
    for j in range(width if _ends_level(runs, r) else 0):
        total = _take(cells, j)
        half[level, column[j]] += total
        half[column[0], column[j]] += total if j else total / 2
        half[level, level] += 0 if j else total / 2
    for j in range(1, width if r + 1 == len(runs) else 0):
        for k in range(j, width):
            half[column[j], column[k]] += _take(cells, j * width + k) / (1 + (j == k))


@compiled
def mirrored(halves: Array) -> Array:
    """Complete each X'WX after the last run."""
    size = halves.shape[1] - 1
    grams = np.empty((len(halves), size, size))
    for m in range(len(halves)):
        for j in range(size):
            for k in range(size):
                grams[m, j, k] = halves[m, j, k] + halves[m, k, j]
    return grams


@inlined
def _packets(rows: np.uint32) -> int:
    return (int(rows) + PADDING - 1) // PADDING * 4


@inlined
def _ends_level(runs: NDArray[np.int64], r: int) -> bool:
    return r + 1 == len(runs) or bool(runs[r + 1, 2] != runs[r, 2])


@compiled
def _take(packets: Array, at: int) -> float:
    """Give the sum of a packet's lanes, and empty them."""
    total = 0.0
    for lane in range(LANES):
        total += packets[at, lane]
        packets[at, lane] = 0.0
    return total


@inlined
def _gain(packets: Array, at: int, packet: object) -> None:
    store(packets, at, add(load(packets, at), packet))


@inlined
def _add_pair(dense: Array, at: int, u: object, v: object, total: object) -> object:
    return multiply_add(v, load(dense, at + 1), multiply_add(u, load(dense, at), total))


@compiled
def _add_tile(dense: Array, first: int, count: int, w: Array, cells: Array, j: int, k: int) -> None:
    """Sum 4 by 2 cells of X'WX, as many as sixteen registers hold beside their factors."""
    width = dense.shape[1]
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = spread(0.0)
    for p in range(count):
        at, weight = first + p * width, load(w, p)
        a, b = multiply(weight, load(dense, at + k)), multiply(weight, load(dense, at + k + 1))
        x0, x1 = load(dense, at + j), load(dense, at + j + 1)
        x2, x3 = load(dense, at + j + 2), load(dense, at + j + 3)
        a0, b0 = multiply_add(a, x0, a0), multiply_add(b, x0, b0)
        a1, b1 = multiply_add(a, x1, a1), multiply_add(b, x1, b1)
        a2, b2 = multiply_add(a, x2, a2), multiply_add(b, x2, b2)
        a3, b3 = multiply_add(a, x3, a3), multiply_add(b, x3, b3)
    for row, (left, right) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
        _gain(cells, (j + row) * width + k, left)
        _gain(cells, (j + row) * width + k + 1, right)


@compiled
def _add_diagonal_tile(
    dense: Array, first: int, count: int, w: Array, cells: Array, j: int
) -> None:
    width = dense.shape[1]
    a0 = a1 = a2 = a3 = b1 = b2 = b3 = c2 = c3 = d3 = spread(0.0)
    for p in range(count):
        at, weight = first + p * width + j, load(w, p)
        x0, x1 = load(dense, at), load(dense, at + 1)
        x2, x3 = load(dense, at + 2), load(dense, at + 3)
        a = multiply(weight, x0)
        a0, a1 = multiply_add(a, x0, a0), multiply_add(a, x1, a1)
        a2, a3 = multiply_add(a, x2, a2), multiply_add(a, x3, a3)
        b = multiply(weight, x1)
        b1, b2, b3 = multiply_add(b, x1, b1), multiply_add(b, x2, b2), multiply_add(b, x3, b3)
        c = multiply(weight, x2)
        c2, c3 = multiply_add(c, x2, c2), multiply_add(c, x3, c3)
        d3 = multiply_add(multiply(weight, x3), x3, d3)
    totals, at = (a0, a1, a2, a3, b1, b2, b3, c2, c3, d3), 0
    for row in range(4):
        for k in range(row, 4):
            _gain(cells, (j + row) * width + j + k, totals[at])
            at += 1


@compiled
def _add_corner(dense: Array, first: int, count: int, w: Array, cells: Array, j: int) -> None:
    width = dense.shape[1]
    a0 = a1 = b1 = spread(0.0)
    for p in range(count):
        at, weight = first + p * width + j, load(w, p)
        x0, x1 = load(dense, at), load(dense, at + 1)
        a, b = multiply(weight, x0), multiply(weight, x1)
        a0, a1, b1 = multiply_add(a, x0, a0), multiply_add(a, x1, a1), multiply_add(b, x1, b1)
    _gain(cells, j * width + j, a0)
    _gain(cells, j * width + j + 1, a1)
    _gain(cells, (j + 1) * width + j + 1, b1)
