"""A wide model matrix, or one with a block of columns for each level of a factor.

Rows are sorted into panels that use the same columns. A panel holds only those columns, so a
smooth for each of 30 years costs what one smooth does, and BLAS does the work on it. Factors, and
blocks whose levels have too few rows for panels, are kept row by row as columns and values.
A column that is no coefficient has the number `size`, and its results are cut off.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from rbridge.model.fit import Array
from rbridge.native.columns.blocks import Block, Grouped, Indicators, width
from rbridge.native.jit import compiled
from rbridge.native.linalg.matrix import ModelMatrix

Index = NDArray[np.intp]

_CACHED_NUMBERS = 2**16
_FEWEST_ROWS_AT_ONCE = 256
_SHORTEST_MEAN_PANEL = 48


class PanelMatrix(ModelMatrix):
    """Products with X, a panel at a time."""

    def __init__(self, rows: int, intercept: bool, blocks: Sequence[Block]) -> None:
        starts = np.cumsum([intercept, *map(width, blocks)]).tolist()
        self.rows, self.size = rows, starts[-1]
        panel, aligned = _panels(rows, blocks)
        order = self.order = np.argsort(panel, kind="stable")
        firsts = np.flatnonzero(np.diff(panel[order], prepend=-1))
        self._spans = list(pairwise([*firsts.tolist(), rows]))
        # The first column is all ones, with or without an intercept.
        columns = [np.full((len(firsts), 1), 0 if intercept else self.size)]
        dense, places, values = [np.ones((1, rows))], [], []
        for at, (start, block) in enumerate(zip(starts, blocks, strict=False)):
            if isinstance(block, Indicators):
                places.append(self._columns_of(start, block.codes[order], 1))
                values.append(np.ones((rows, 1)))
            elif not isinstance(block, Grouped):
                columns.append(self._columns_of(start, 0 * firsts, len(block)))
                dense.append(block)
            elif at in aligned:
                codes = block.codes[order[firsts]]
                columns.append(self._columns_of(start, codes, len(block.values)))
                dense.append(block.values)
            else:
                places.append(self._columns_of(start, block.codes[order], len(block.values)))
                values.append(block.values.T[order])
        self._columns = np.hstack(columns)
        self._places = np.ascontiguousarray(np.hstack([np.empty((rows, 0), np.intp), *places]))
        self._values = np.ascontiguousarray(np.hstack([np.empty((rows, 0)), *values]))
        self._touched = [np.unique(self._places[start:stop]) for start, stop in self._spans]
        self._dense = np.empty((rows, self._columns.shape[1]))
        self._step = max(_CACHED_NUMBERS // self._dense.shape[1], _FEWEST_ROWS_AT_ONCE)
        edge = 0
        for part in dense:
            _transpose(np.ascontiguousarray(part), order, self._dense, edge)
            edge += len(part)

    def times(self, beta: Array) -> Array:
        longer = np.zeros((len(beta), self.size + 1))
        longer[:, :-1] = beta
        out = np.empty((len(beta), self.rows))
        for (start, stop), columns in zip(self._spans, self._columns, strict=True):
            out[:, start:stop] = longer[:, columns] @ self._dense[start:stop].T
        _add_scattered_product(self._places, self._values, longer, out)
        return out

    def moments(
        self, weights: Array | None = None, vectors: Array | None = None
    ) -> tuple[Array, Array]:
        weights = np.empty((0, self.rows)) if weights is None else weights
        vectors = np.empty((0, self.rows)) if vectors is None else vectors
        grams = np.zeros((len(weights), self.size, self.size))
        for gram, w in zip(grams, weights, strict=True):
            self._fill(gram, np.ascontiguousarray(w))
        sums = np.zeros((len(vectors), self.size + 1))
        for (start, stop), columns in zip(self._spans, self._columns, strict=True):
            sums[:, columns] += vectors[:, start:stop] @ self._dense[start:stop]
        for total, v in zip(sums, vectors, strict=True):
            weighted = (self._values * v[:, None]).ravel()
            total += np.bincount(self._places.ravel(), weighted, len(total))
        return grams, np.ascontiguousarray(sums[:, :-1])

    def changes(
        self, beta: Array, slope: Array, direct: Array | None, matrix: Array
    ) -> tuple[Array, Array, Array, Array]:
        eta, grams = self.times(beta), np.zeros((len(beta), self.size, self.size))
        for k, gram in enumerate(grams):
            self._fill(
                gram, eta[k] * slope + (0 if direct is None or k >= len(direct) else direct[k])
            )
        leverage = self._quadratic(matrix)
        return eta, grams, leverage, self.moments(vectors=(leverage * slope)[None])[1][0]

    def _columns_of(self, start: int, codes: Index, count: int) -> Index:
        columns = start + codes[:, None].astype(np.intp) * count + np.arange(count)
        return np.where(codes[:, None] < 0, self.size, columns)

    def _pieces(self, start: int, stop: int) -> Iterator[slice]:
        """Cut a panel into pieces that fit in the cache."""
        return (slice(at, min(at + self._step, stop)) for at in range(start, stop, self._step))

    def _fill(self, gram: Array, weights: Array) -> None:
        """Put X'WX into an empty matrix."""
        count = self._dense.shape[1]
        scaled = np.empty((self._step, count))
        cross = np.zeros((self.size + 1, count))
        for span, columns, touched in zip(self._spans, self._columns, self._touched, strict=True):
            square = np.zeros((count, count), order="F")
            for rows in self._pieces(*span):
                dense, w = self._dense[rows], weights[rows]
                # A symmetric product takes half the work, but needs the weights' roots.
                above, below = _scale_by_sign(dense, w, scaled)
                for sign, part in ((1.0, scaled[:above]), (-1.0, scaled[below:])):
                    if len(part):
                        square = blas.dsyrk(sign, part.T, 1.0, square, overwrite_c=True)
                _add_cross(dense, w, self._places[rows], self._values[rows], cross)
            _add_panel(square.T, cross, columns, touched, gram)
        _add_scattered_gram(self._places, self._values, weights, gram)
        _mirror(gram)

    def _quadratic(self, matrix: Array) -> Array:
        """Give the diagonal of X A X'."""
        longer, out = np.pad(matrix, (0, 1)), np.empty(self.rows)
        for span, columns in zip(self._spans, self._columns, strict=True):
            side = np.ascontiguousarray(longer[columns].T)
            folded = side[columns]
            folded[np.diag_indices(len(folded))] /= 2
            for rows in self._pieces(*span):
                dense = self._dense[rows]
                image = blas.dtrmm(1.0, folded.T, dense.T).T
                places, values = self._places[rows], self._values[rows]
                _sum_quadratic(dense, image, places, values, side, longer, out[rows])
        return out


def _panels(rows: int, blocks: Sequence[Block]) -> tuple[Index, set[int]]:
    """Give each row's panel, and the grouped blocks that have one level in each panel."""
    panel, aligned = np.zeros(rows, dtype=np.intp), set()
    grouped = {at: block for at, block in enumerate(blocks) if isinstance(block, Grouped)}
    for at, block in sorted(grouped.items(), key=lambda entry: -len(entry[1].values)):
        keys, finer = np.unique(panel * (block.levels + 1) + block.codes, return_inverse=True)
        if len(keys) * _SHORTEST_MEAN_PANEL <= rows:
            panel = finer
            aligned.add(at)
    return panel, aligned


@compiled
def _transpose(part: Array, order: Index, dense: Array, edge: int) -> None:
    for first in range(0, len(part), 8):
        for i in range(len(order)):
            for j in range(first, min(first + 8, len(part))):
                dense[i, edge + j] = part[j, order[i]]


@compiled
def _scale_by_sign(dense: Array, weights: Array, scaled: Array) -> tuple[int, int]:
    """Scale rows by root weight: positive ones to the top of `scaled`, others to its bottom."""
    above, below = 0, len(scaled)
    for i in range(len(dense)):
        if weights[i] >= 0:
            at, above = above, above + 1
        else:
            at = below = below - 1
        root, source, target = np.sqrt(abs(weights[i])), dense[i], scaled[at]
        for j in range(len(source)):
            target[j] = root * source[j]
    return above, below


@compiled
def _add_cross(dense: Array, weights: Array, places: Index, values: Array, cross: Array) -> None:
    for i in range(len(dense)):
        for e in range(places.shape[1]):
            factor, source, target = weights[i] * values[i, e], dense[i], cross[places[i, e]]
            for j in range(len(source)):
                target[j] += factor * source[j]


@compiled
def _add_panel(lower: Array, cross: Array, columns: Index, touched: Index, half: Array) -> None:
    """Add a panel's products, each on one side of the diagonal, and empty `cross`."""
    size = len(half)
    for j in range(len(columns)):
        for k in range(j + 1 if columns[j] < size else 0):
            if columns[k] < size:
                half[columns[j], columns[k]] += lower[j, k] / (1 + (j == k))
    for row in touched:
        for j in range(len(columns) if row < size else 0):
            if columns[j] < size:
                half[row, columns[j]] += cross[row, j]
            cross[row, j] = 0.0


@compiled
def _add_scattered_gram(places: Index, values: Array, weights: Array, half: Array) -> None:
    size = len(half)
    for i in range(len(places)):
        for e in range(places.shape[1]):
            row, factor = places[i, e], weights[i] * values[i, e]
            if row < size:
                half[row, row] += factor * values[i, e] / 2
                for f in range(e):
                    if places[i, f] < size:
                        half[row, places[i, f]] += factor * values[i, f]


@compiled
def _mirror(half: Array) -> None:
    for first in range(0, len(half), 32):
        for j in range(first, len(half)):
            for k in range(first, min(first + 32, j + 1)):
                half[j, k] = half[k, j] = half[j, k] + half[k, j]


@compiled
def _add_scattered_product(places: Index, values: Array, beta: Array, out: Array) -> None:
    for m in range(len(beta)):
        for i in range(len(places)):
            for e in range(places.shape[1]):
                out[m, i] += values[i, e] * beta[m, places[i, e]]


@compiled
def _sum_quadratic(
    dense: Array, image: Array, places: Index, values: Array, side: Array, a: Array, out: Array
) -> None:
    for i in range(len(dense)):
        total, row, own = 0.0, dense[i], image[i]
        for j in range(len(row)):
            total += row[j] * own[j]
        for e in range(places.shape[1]):
            place = places[i, e]
            inner, other = a[place, place] * values[i, e] / 2, side[place]
            for j in range(len(row)):
                inner += row[j] * other[j]
            for f in range(e):
                inner += a[place, places[i, f]] * values[i, f]
            total += inner * values[i, e]
        out[i] = 2 * total
