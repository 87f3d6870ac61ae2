"""A narrow model matrix, packed for compiled loops, with its factors as integer codes."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array
from rbridge.native.columns.blocks import Indicators, width
from rbridge.native.linalg import kernels
from rbridge.native.linalg.matrix import ModelMatrix
from rbridge.native.linalg.runs import LONGEST, PADDING, Layout
from rbridge.native.linalg.simd import LANES

_CACHED_NUMBERS = 4096
_SHORTEST_MEAN_RUN = 32


class PackedMatrix(ModelMatrix):
    """Products with X by the loops of `kernels`, which beat BLAS while X is narrow."""

    def __init__(self, rows: int, intercept: bool, blocks: Sequence[Indicators | Array]) -> None:
        starts = np.cumsum([intercept, *map(width, blocks)]).tolist()
        self.rows = rows
        self.size = starts[-1]
        placed = list(zip(starts[:-1], blocks, strict=True))
        factors = sorted(
            ((start, block) for start, block in placed if isinstance(block, Indicators)),
            key=lambda entry: (entry[1].width * _SHORTEST_MEAN_RUN <= rows, entry[1].width),
        )
        codes = [np.where(b.codes < 0, self.size, start + b.codes) for start, b in factors]
        leading = np.full(rows, self.size)
        if factors and factors[-1][1].width * _SHORTEST_MEAN_RUN <= rows:
            leading = codes.pop()
            if np.count_nonzero(np.diff(leading)) > factors[-1][1].width:
                keys = leading.astype(np.min_scalar_type(self.size))
                self.order = np.argsort(keys, kind="stable")
        numeric = [
            (start + j, row)
            for start, block in placed
            if not isinstance(block, Indicators)
            for j, row in enumerate(block)
        ]
        column = np.full(len(numeric) // 2 * 2 + 2, self.size, dtype=np.uint32)
        column[: len(numeric) + 1] = [0 if intercept else self.size, *(at for at, _ in numeric)]
        runs = _runs(self.arrange(leading), len(column))
        dense = _pack([np.ones(rows), *(row for _, row in numeric)], self.arrange, runs)
        others = np.array([self.arrange(c) for c in codes], dtype=np.uint32)
        self.layout: Layout = (dense, column, runs, others.reshape(len(codes), rows), self.size)
        self._nothing = np.empty((0, rows))

    def times(self, beta: Array) -> Array:
        return kernels.product(self.layout, np.ascontiguousarray(beta))

    def moments(
        self, weights: Array | None = None, vectors: Array | None = None
    ) -> tuple[Array, Array]:
        return kernels.moments(self.layout, self._given(weights), self._given(vectors))

    def changes(
        self, beta: Array, slope: Array, direct: Array | None, matrix: Array
    ) -> tuple[Array, Array, Array, Array]:
        beta, matrix = np.ascontiguousarray(beta), np.ascontiguousarray(matrix)
        return kernels.changes(self.layout, beta, slope, self._given(direct), matrix)

    def pairs(
        self, beta: Array, d3: Array, eta: Array, leverage: Array, bend: Array
    ) -> tuple[Array, Array]:
        return kernels.pairs(self.layout, beta, d3, eta, leverage, bend)

    def _given(self, values: Array | None) -> Array:
        return self._nothing if values is None else np.ascontiguousarray(values)


def _runs(level: Array, columns: int) -> NDArray[np.int64]:
    """Cut the rows into runs; there is always one, though it may be empty."""
    steps = _CACHED_NUMBERS // columns // PADDING
    longest = min(max(steps, 4) * PADDING, LONGEST)
    edges = [0, *(np.flatnonzero(np.diff(level)) + 1).tolist(), len(level)]
    spans = [
        (start, min(start + longest, stop), level[start], 0)
        for first, stop in pairwise(edges)
        for start in range(first, stop, longest)
    ]
    runs = np.array(spans or [(0, 0, 0, 0)], dtype=np.int64)
    runs[1:, 3] = np.cumsum(_padded(runs)[:-1]) // LANES
    return runs


def _padded(runs: NDArray[np.int64]) -> NDArray[np.int64]:
    return -((runs[:, 0] - runs[:, 1]) // PADDING) * PADDING


def _pack(
    columns: list[Array], arrange: Callable[[Array], Array], runs: NDArray[np.int64]
) -> Array:
    """Lay the numeric columns out in packets, the first of which starts a cache line."""
    count = len(columns) + len(columns) % 2
    size = int(_padded(runs).sum()) * count
    flat = np.zeros(size + 8)
    flat = flat[-flat.ctypes.data % 64 // 8 :][:size]
    slot = np.arange(runs[-1, 1]) + np.repeat(
        runs[:, 3] * LANES - runs[:, 0], runs[:, 1] - runs[:, 0]
    )
    place = slot // LANES * count * LANES + slot % LANES
    for j, values in enumerate(columns):
        flat[j * LANES :][place] = arrange(values)
    return flat.reshape(-1, count, LANES)
