"""The columns and penalties of the terms other than year."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rbridge.model.fit import Array


class Penalty(NamedTuple):
    """The penalty matrices of one smooth or random effect, and the positions of its columns."""

    positions: NDArray[np.intp]
    matrices: Array


@dataclass(frozen=True, eq=False)
class Columns:
    """A model matrix whose dense columns come first, and those that are mostly zero last."""

    dense: Array
    thin: sparse.csr_array
    penalties: tuple[Penalty, ...] = ()

    @classmethod
    def none(cls, records: int) -> Self:
        return cls(np.empty((records, 0)), sparse.csr_array((records, 0)))

    @property
    def size(self) -> int:
        return int(self.dense.shape[1] + self.thin.shape[1])

    def take(self, rows: NDArray[np.intp]) -> Self:
        return replace(self, dense=self.dense[rows], thin=self.thin[rows])

    def times(self, effects: Array) -> Array:
        """X b for each row b of ``effects``."""
        first, last = np.hsplit(effects, [self.dense.shape[1]])
        return np.asarray(first @ self.dense.T + (self.thin @ last.T).T)

    def sums(self, values: Array) -> Array:
        """X'v for each row v of ``values``."""
        return np.hstack([values @ self.dense, (self._transposed @ values.T).T])

    def gram(self, weights: Array, year: NDArray[np.intp], years: int) -> Array:
        """X'WX, with a column for each year put before the others."""
        root = np.sqrt(weights)
        steps = sparse.csr_array((root, year, np.arange(len(year) + 1)), (len(year), years))
        thin = sparse.hstack([steps, self.thin * root[:, None]], format="csr")
        dense = self.dense * root[:, None]
        across = thin.T @ dense
        whole = np.block([[(thin.T @ thin).toarray(), across], [across.T, dense.T @ dense]])
        order = np.r_[:years, thin.shape[1] : len(whole), years : thin.shape[1]]
        return np.asarray(whole[np.ix_(order, order)])

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.thin.T
