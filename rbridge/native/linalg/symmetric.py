"""A large symmetric matrix that is multiplied many times by a few columns.

The cost is that of reading the matrix from memory, so only its lower triangle is kept, and each
number that is read serves both of its places.
"""

from collections.abc import Callable

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.jit import compiled
from rbridge.native.linalg.simd import LANES, add, load, multiply_add, spread, store

COLUMNS = 2 * LANES
_TILE = 128

Entries = Callable[[slice, slice], Array]
"""Gives a matrix's entries in some rows and columns."""


class Symmetric:
    """The lower triangle in square tiles, padded with zeros, with pairs of rows interleaved."""

    def __init__(self, entries: Entries, size: int) -> None:
        cuts = [slice(start, start + _TILE) for start in range(0, size, _TILE)]
        self._padded = len(cuts) * _TILE
        self._tiles = np.empty((len(cuts) * (len(cuts) + 1) // 2, _TILE // 2, _TILE, 2))
        for tile, i, j in zip(self._tiles, *np.tril_indices(len(cuts)), strict=True):
            part = entries(cuts[i], cuts[j])
            if len(part) < _TILE:
                part = np.pad(part, [(0, _TILE - length) for length in part.shape])
            # Every tile also acts as its transpose, which counts one on the diagonal twice.
            part = part / 2 if i == j else part
            tile[..., 0], tile[..., 1] = part[::2], part[1::2]

    def times(self, columns: Array) -> Array:
        """Multiply by exactly `COLUMNS` columns."""
        block, out = np.zeros((2, self._padded, COLUMNS))
        block[: len(columns)] = columns
        _product(self._tiles.ravel(), block, out)
        return np.asarray(out[: len(columns)])


@compiled
def _product(tiles: Array, block: Array, out: Array) -> None:
    at = 0
    for top in range(0, len(block), _TILE):
        for left in range(0, top + 1, _TILE):
            for i in range(0, _TILE, 2):
                # Two rows at a time, each as two packets, fill the registers.
                row = 2 * (top + i)
                a0, a1 = load(block, row), load(block, row + 1)
                b0, b1 = load(block, row + 2), load(block, row + 3)
                s0 = s1 = t0 = t1 = spread(0.0)
                for j in range(_TILE):
                    # Unsigned places spare the test for a negative index.
                    a = spread(tiles[np.uint64(at + 2 * j)])
                    b = spread(tiles[np.uint64(at + 2 * j + 1)])
                    low, high = 2 * (left + j), 2 * (left + j) + 1
                    v0, v1 = load(block, low), load(block, high)
                    s0, s1 = multiply_add(a, v0, s0), multiply_add(a, v1, s1)
                    t0, t1 = multiply_add(b, v0, t0), multiply_add(b, v1, t1)
                    store(out, low, multiply_add(b, b0, multiply_add(a, a0, load(out, low))))
                    store(out, high, multiply_add(b, b1, multiply_add(a, a1, load(out, high))))
                store(out, row, add(load(out, row), s0))
                store(out, row + 1, add(load(out, row + 1), s1))
                store(out, row + 2, add(load(out, row + 2), t0))
                store(out, row + 3, add(load(out, row + 3), t1))
                at += 2 * _TILE
