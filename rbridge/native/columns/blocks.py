"""The three ways in which a term's columns are held."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array

Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Indicators:
    """Columns of zeros and ones, as the column in which each row has its one (-1 for none)."""

    codes: Codes
    width: int


@dataclass(frozen=True)
class Grouped:
    """The same k columns for each level, of which a row fills only those of its own level."""

    codes: Codes
    """Each row's level, or -1 for a row of zeros."""
    levels: int
    values: Array
    """Row r has ``values[:, r]`` in the k columns from ``codes[r] * k`` on."""

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.levels * len(self.values)


Block = Indicators | Grouped | Array
"""A term's columns. An array holds one column in each of its rows."""


@dataclass(frozen=True)
class Slicing:
    """Another form of an array of columns: its row r is ``maps[codes[r]] @ values[:, r]``."""

    codes: Codes
    values: Array
    maps: Array

    def mixed(self, matrix: Array) -> "Slicing":
        """Give the slicing of ``matrix @ columns``."""
        return replace(self, maps=matrix @ self.maps)


def width(block: Block) -> int:
    """Count a block's columns."""
    return block.width if isinstance(block, Indicators | Grouped) else len(block)


def as_array(block: Block) -> Array:
    """Write a block out in full."""
    if isinstance(block, Indicators):
        return np.asarray(block.codes == np.arange(block.width)[:, None], dtype=np.float64)
    if isinstance(block, Grouped):
        return row_products(as_array(Indicators(block.codes, block.levels)), block.values)
    return block


def rows_of(block: Block, rows: Codes) -> Block:
    """Give some rows of a block."""
    if isinstance(block, Indicators):
        return replace(block, codes=block.codes[rows])
    if isinstance(block, Grouped):
        return replace(block, codes=block.codes[rows], values=block.values[:, rows])
    return block.take(rows, axis=1)


def row_products(slow: Array, fast: Array) -> Array:
    """Multiply every pair of columns, those of `fast` varying fastest."""
    return (slow[:, None] * fast).reshape(len(slow) * len(fast), -1 if fast.size else 0)


def interact(first: Block, second: Block) -> Block:
    """Multiply every pair of columns, the first block's varying fastest."""
    if isinstance(first, Indicators) and isinstance(second, Indicators):
        return cross(first, second)
    return row_products(as_array(second), as_array(first))


def cross(first: Indicators, second: Indicators) -> Indicators:
    """Combine the levels of two factors, the first's varying fastest."""
    absent = (first.codes < 0) | (second.codes < 0)
    codes = np.where(absent, -1, first.codes + first.width * second.codes)
    return Indicators(codes, first.width * second.width)
