"""A model matrix with a tensor product, one margin of which takes few values, as the year does.

Within a year, the product's columns are combinations of those of its other margins. Each year's
rows are therefore held with those few columns, and only the small results are widened.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.columns.blocks import Block, Codes, Grouped, Indicators, Slicing, rows_of, width
from rbridge.native.linalg.matrix import ModelMatrix
from rbridge.native.linalg.panels import PanelMatrix

# What each slice adds to an X'WX, in multiplications: a fixed part, and one for each cell.
_FIXED_COST, _CELL_COST = 3e6, 50


def saving(rows: int, blocks: Sequence[Block], slicing: Slicing) -> float:
    """Give about how many multiplications an X'WX is spared by slicing one of the blocks."""
    levels, wide, narrow = slicing.maps.shape
    dense = sum(
        len(block.values) if isinstance(block, Grouped) else len(block)
        for block in blocks
        if not isinstance(block, Indicators)
    )
    size = sum(map(width, blocks)) - wide + narrow
    cost = _FIXED_COST + _CELL_COST * size**2 + 2 * size * wide * narrow
    return float(rows * (dense**2 - (dense - wide + narrow) ** 2) - levels * cost)


class SlicedMatrix(ModelMatrix):
    """Products with X, a slice at a time. A slice has the other blocks first, and then its own."""

    def __init__(
        self, rows: int, intercept: bool, blocks: Sequence[Block], at: int, slicing: Slicing
    ) -> None:
        starts = np.cumsum([intercept, *map(width, blocks)]).tolist()
        self.rows, self.size, self._maps = rows, starts[-1], slicing.maps
        self._own = slice(starts[at], starts[at + 1])
        self._others = np.delete(np.arange(self.size), self._own)
        self._edge = len(self._others)
        narrow = [*blocks[:at], *blocks[at + 1 :], slicing.values]
        order = self.order = np.argsort(slicing.codes, kind="stable")
        ends = np.cumsum(np.bincount(slicing.codes)).tolist()
        self._spans = [slice(*span) for span in pairwise([0, *ends])]
        self._slices = []
        for span in self._spans:
            own = order[span]
            part = PanelMatrix(len(own), intercept, [rows_of(block, own) for block in narrow])
            order[span] = own[part.order]
            self._slices.append(part)

    def times(self, beta: Array) -> Array:
        parts = zip(self._slices, self._narrowed(beta), strict=True)
        return np.hstack([part.times(own) for part, own in parts])

    def moments(
        self, weights: Array | None = None, vectors: Array | None = None
    ) -> tuple[Array, Array]:
        weights = np.empty((0, self.rows)) if weights is None else weights
        vectors = np.empty((0, self.rows)) if vectors is None else vectors
        total = _Total(self._maps, self._edge, len(weights), len(vectors))
        for level, (part, span) in enumerate(zip(self._slices, self._spans, strict=True)):
            total.add(level, *part.moments(weights[:, span], vectors[:, span]))
        return total.widened(self._others, self._own)

    def changes(
        self, beta: Array, slope: Array, direct: Array | None, matrix: Array
    ) -> tuple[Array, Array, Array, Array]:
        eta, leverage = np.empty((len(beta), self.rows)), np.empty(self.rows)
        total, edge = _Total(self._maps, self._edge, len(beta), 1), self._edge
        betas, sides = self._narrowed(beta), self._maps.swapaxes(1, 2) @ matrix[self._own]
        square = np.empty((self._slices[0].size,) * 2)
        square[:edge, :edge] = matrix[np.ix_(self._others, self._others)]
        for level, (part, span) in enumerate(zip(self._slices, self._spans, strict=True)):
            square[edge:, :edge] = sides[level][:, self._others]
            square[:edge, edge:] = square[edge:, :edge].T
            square[edge:, edge:] = sides[level][:, self._own] @ self._maps[level]
            eta[:, span], grams, leverage[span], sums = part.changes(
                betas[level], slope[span], None if direct is None else direct[:, span], square
            )
            total.add(level, grams, sums[None])
        grams, (sums,) = total.widened(self._others, self._own)
        return eta, grams, leverage, sums

    def _narrowed(self, beta: Array) -> Array:
        """Give each slice's coefficients."""
        out = np.empty((len(self._maps), len(beta), self._slices[0].size))
        out[..., : self._edge] = beta[:, self._others]
        out[..., self._edge :] = beta[:, self._own] @ self._maps
        return out


class _Total:
    """The slices' X'WX and X'v. What concerns the sliced block is widened once, at the end."""

    def __init__(self, maps: Array, edge: int, grams: int, vectors: int) -> None:
        levels, wide, narrow = maps.shape
        self._maps, self._edge = maps, edge
        self._shared, self._sums = np.zeros((grams, edge, edge)), np.zeros((vectors, edge + wide))
        self._strips = np.empty((grams, levels, narrow, edge + wide))

    def add(self, level: int, grams: Array, sums: Array) -> None:
        edge, widen = self._edge, self._maps[level].T
        self._shared += grams[:, :edge, :edge]
        self._strips[:, level, :, :edge] = grams[:, edge:, :edge]
        self._strips[:, level, :, edge:] = grams[:, edge:, edge:] @ widen
        self._sums[:, :edge] += sums[:, :edge]
        self._sums[:, edge:] += sums[:, edge:] @ widen

    def widened(self, others: Codes, own: slice) -> tuple[Array, Array]:
        edge, size = self._edge, self._sums.shape[1]
        stacked = np.hstack(tuple(self._maps))
        grams, sums = np.empty((len(self._shared), size, size)), np.empty_like(self._sums)
        for gram, shared, strips in zip(grams, self._shared, self._strips, strict=True):
            band = stacked @ strips.reshape(-1, size)
            gram[np.ix_(others, others)] = shared
            gram[own, others], gram[others, own] = band[:, :edge], band[:, :edge].T
            gram[own, own] = (band[:, edge:] + band[:, edge:].T) / 2
        sums[:, others], sums[:, own] = self._sums[:, :edge], self._sums[:, edge:]
        return grams, sums
