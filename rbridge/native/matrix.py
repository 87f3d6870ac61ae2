"""A model matrix that keeps its factors as integer codes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rbridge.model.fit import Array
from rbridge.native import kernels
from rbridge.native.parametric import Block, Indicators

_LONGEST_RUN = 1024
_SHORTEST_MEAN_RUN = 32


def width(block: Block) -> int:
    """Count a block's columns."""
    return block.width if isinstance(block, Indicators) else len(block)


class ModelMatrix:
    """Products with X. Its rows are in its own order: see `arrange` and `restore`."""

    def __init__(self, rows: int, intercept: bool, blocks: Sequence[Block]) -> None:
        starts = np.cumsum([intercept, *map(width, blocks)]).tolist()
        self.rows = rows
        self.size: int = starts[-1]
        placed = list(zip(starts[:-1], blocks, strict=True))
        factors = sorted(
            ((start, block) for start, block in placed if isinstance(block, Indicators)),
            key=lambda entry: (entry[1].width * _SHORTEST_MEAN_RUN <= rows, entry[1].width),
        )
        codes = [np.where(b.codes < 0, self.size, start + b.codes) for start, b in factors]
        leading = np.full(rows, self.size)
        self._order = None
        if factors and factors[-1][1].width * _SHORTEST_MEAN_RUN <= rows:
            leading = codes.pop()
            if np.count_nonzero(np.diff(leading)) > factors[-1][1].width:
                keys = leading.astype(np.min_scalar_type(self.size))
                self._order = np.argsort(keys, kind="stable")
        numeric = [
            (start + j, row)
            for start, block in placed
            if not isinstance(block, Indicators)
            for j, row in enumerate(block)
        ]
        dense = np.empty((len(numeric) // 4 * 4 + 4, rows))
        column = np.full(len(dense), self.size, dtype=np.uint32)
        dense[0], column[0] = 1, 0 if intercept else self.size
        for j, (coefficient, row) in enumerate(numeric, start=1):
            dense[j], column[j] = self.arrange(row), coefficient
        dense[len(numeric) + 1 :] = 0
        others = np.array([self.arrange(c) for c in codes], dtype=np.uint32).reshape(
            len(codes), rows
        )
        self._layout = (dense, column, _runs(self.arrange(leading)), others, self.size)
        self._nothing = np.empty((0, rows))

    def arrange(self, values: Array) -> Array:
        """Put one value a row into the matrix's order."""
        return values if self._order is None else values[self._order]

    def restore(self, values: Array) -> Array:
        """Put one value a row back into the data's order."""
        if self._order is None:
            return values
        restored = np.empty_like(values)
        restored[self._order] = values
        return restored

    def times(self, beta: Array) -> Array:
        """Give X b for each row b of a matrix."""
        return kernels.product(self._layout, np.ascontiguousarray(beta))

    def moments(
        self, weights: Array | None = None, vectors: Array | None = None
    ) -> tuple[Array, Array]:
        """Give X'WX for each row of `weights`, and X'v for each row of `vectors`."""
        return kernels.moments(
            self._layout,
            self._nothing if weights is None else weights,
            self._nothing if vectors is None else vectors,
        )

    def gram(self, weights: Array) -> Array:
        """Give X'WX."""
        gram: Array = self.moments(weights[None])[0][0]
        return gram

    def quadratic(self, matrix: Array) -> Array:
        """Give the diagonal of X A X'."""
        return kernels.quadratic(self._layout, np.ascontiguousarray(matrix))


def _runs(level: Array) -> kernels.Index:
    edges = [0, *(np.flatnonzero(np.diff(level)) + 1).tolist(), len(level)]
    runs = [
        (start, min(start + _LONGEST_RUN, stop), level[start])
        for first, stop in pairwise(edges)
        for start in range(first, stop, _LONGEST_RUN)
    ]
    return np.array(runs, dtype=np.uint32).reshape(-1, 3)
