"""The passes over the rows. Everything else in a fit works on matrices of the coefficients' size.

A pass does all that it can with a run of rows while the run is in the cache.
"""

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.jit import compiled
from rbridge.native.linalg import runs
from rbridge.native.linalg.runs import LONGEST, Layout, span
from rbridge.native.linalg.simd import LANES


@compiled
def product(layout: Layout, beta: Array) -> Array:
    """Give X b for each row b of `beta`."""
    out, values = np.empty((len(beta), layout[2][-1, 1])), np.zeros(LONGEST)
    longer = [runs.padded(b) for b in beta]
    for r in range(len(layout[2])):
        start, rows = span(layout, r)
        for m in range(len(beta)):
            runs.product(layout, r, longer[m], values)
            for i in range(rows):
                out[m, start + i] = values[i]
    return out


@compiled
def tallies(layout: Layout, grams: int, vectors: int) -> tuple[Array, Array, Array, Array]:
    """Give empty cells and halves for `runs.add_gram`, and lanes and sums for `runs.add_sums`."""
    width, size = len(layout[1]), layout[4] + 1
    return (
        np.zeros((grams, width * width, LANES)),
        np.zeros((grams, size, size)),
        np.zeros((vectors, width, LANES)),
        np.zeros((vectors, size)),
    )


@compiled
def moments(layout: Layout, weights: Array, vectors: Array) -> tuple[Array, Array]:
    """Give X'WX for each row of `weights` and X'v for each row of `vectors`."""
    cells, halves, lanes, sums = tallies(layout, len(weights), len(vectors))
    values = np.zeros(LONGEST)
    for r in range(len(layout[2])):
        start, rows = span(layout, r)
        for m in range(len(vectors)):
            _stage(vectors[m, start : start + rows], values)
            runs.add_sums(layout, r, values, lanes[m], sums[m])
        for m in range(len(weights)):
            _stage(weights[m, start : start + rows], values)
            runs.add_gram(layout, r, values, cells[m], halves[m])
    return runs.mirrored(halves), sums[:, :-1]


@compiled
def changes(
    layout: Layout, beta: Array, slope: Array, direct: Array, matrix: Array
) -> tuple[Array, Array, Array, Array]:
    """See `ModelMatrix.changes`."""
    eta, leverage = np.empty((len(beta), len(slope))), np.empty(len(slope))
    cells, halves, lanes, sums = tallies(layout, len(beta), 1)
    longer, values = [runs.padded(b) for b in beta], np.zeros(LONGEST)
    a, lower = _folded(layout, matrix)
    for r in range(len(layout[2])):
        start, rows = span(layout, r)
        for m in range(len(beta)):
            runs.product(layout, r, longer[m], values)
            _keep_and_weigh(values, eta[m, start : start + rows], slope[start : start + rows])
            for i in range(rows if m < len(direct) else 0):
                values[i] += direct[m, start + i]
            runs.add_gram(layout, r, values, cells[m], halves[m])
        runs.quadratic(layout, r, a, lower, values)
        _keep_and_weigh(values, leverage[start : start + rows], slope[start : start + rows])
        runs.add_sums(layout, r, values, lanes[0], sums[0])
    return eta, runs.mirrored(halves), leverage, sums[0, :-1]


@compiled
def pairs(
    layout: Layout, beta: Array, d3: Array, eta: Array, leverage: Array, bend: Array
) -> tuple[Array, Array]:
    """See `ModelMatrix.pairs`."""
    image, out = np.empty(len(d3)), np.zeros((len(eta), len(eta)))
    longer, values = runs.padded(beta), np.zeros(LONGEST)
    for r in range(len(layout[2])):
        start, rows = span(layout, r)
        runs.product(layout, r, longer, values)
        for i in range(rows):
            at = start + i
            image[at], values[i] = values[i], leverage[at] * bend[at] - d3[at] * values[i]
        for j in range(len(eta)):
            for k in range(j + 1):
                total = 0.0
                for i in range(rows):
                    total += values[i] * eta[j, start + i] * eta[k, start + i]
                out[j, k] += total
                out[k, j] = out[j, k]
    return image, out


@compiled
def close(values: Array, rows: int) -> None:
    """Clear the padding after a run's values."""
    for i in range(rows, min(rows + runs.PADDING, len(values))):
        values[i] = 0.0


@compiled
def _stage(source: Array, values: Array) -> None:
    for i in range(len(source)):
        values[i] = source[i]
    close(values, len(source))


@compiled
def _keep_and_weigh(values: Array, kept: Array, weights: Array) -> None:
    for i in range(len(kept)):
        kept[i] = values[i]
        values[i] *= weights[i]
    close(values, len(kept))


@compiled
def _folded(layout: Layout, matrix: Array) -> tuple[Array, Array]:
    column, size = layout[1], layout[4]
    a, lower = np.zeros((size + 1, size + 1)), np.zeros((len(column), len(column)))
    for j in range(size):
        for k in range(size):
            a[j, k] = matrix[j, k]
    for j in range(len(column)):
        for k in range(j + 1):
            lower[j, k] = a[column[j], column[k]] * (1 + (k < j))
    return a, lower
