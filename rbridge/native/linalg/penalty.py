"""The penalty S = sum(sp[k] S[k]): its products, its log determinant and their derivatives.

The total is always made diagonal. Its determinant is then a product, and a Cholesky factor of
X'WX + S stays accurate however far apart the smoothing parameters are. Nearly every term has a
basis in which all its penalties are diagonal. A term that has none is turned at each `sp`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array
from rbridge.native.linalg.turns import Turns

_NULL = 1e-12


@dataclass(frozen=True)
class Tangle:
    """Penalties of one term that cannot all be diagonal at once."""

    start: int
    owners: tuple[int, ...]
    """The smoothing parameter of each."""
    roots: tuple[Array, ...]
    """For each S, a B of full row rank with S = B'B."""
    rank: int


def tangle(start: int, owners: NDArray[np.intp], matrices: Array) -> Tangle:
    """Take dense penalties apart."""
    joint = _root(np.sum([matrix / matrix.trace() for matrix in matrices], axis=0))
    return Tangle(start, tuple(owners.tolist()), tuple(map(_root, matrices)), len(joint))


def _root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _NULL * values[-1]
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T)


@dataclass(frozen=True)
class Penalty:
    """A model's penalties. Those that share a smoothing parameter are summed."""

    diagonals: Array
    """One row for each smoothing parameter. Rows may overlap."""
    sp: Array
    """Negative where the smoothing parameter is to be estimated."""
    tangles: tuple[Tangle, ...] = ()

    @cached_property
    def free(self) -> NDArray[np.intp]:
        """The smoothing parameters that are estimated."""
        return np.flatnonzero(self.sp < 0)

    @cached_property
    def shrunk(self) -> NDArray[np.bool_]:
        """Whether each coefficient is penalised."""
        shrunk = np.abs(self.sp) @ self.diagonals > 0
        for term in self.tangles:
            shrunk[term.start : term.start + term.rank] = True
        return shrunk

    def balance(self, information: Array) -> Array:
        """Give each free log sp whose penalty equals a diagonal, on geometric average."""
        diagonals = self.diagonals.copy()
        for term in self.tangles:
            for k, root in zip(term.owners, term.roots, strict=True):
                diagonals[k, term.start : term.start + root.shape[1]] += (root**2).sum(axis=0)
        diagonals = diagonals[self.free]
        both = (diagonals > 0) & (information > 0)
        ratios = np.divide(information, diagonals, where=both, out=np.ones(both.shape))
        return np.asarray(np.log(ratios).sum(axis=1) / np.maximum(both.sum(axis=1), 1))

    def complete(self, log_sp: Array) -> Array:
        """Give every smoothing parameter, from the logs of the free ones."""
        sp = self.sp.copy()
        sp[self.free] = np.exp(log_sp)
        return sp

    def at(self, log_sp: Array, lead: int = 0) -> "Total":
        """Sum the penalties. Its derivatives start with `lead` parameters that do not move it."""
        sp = self.complete(log_sp)
        ridge, ridges = sp.dot(self.diagonals), np.zeros((lead + len(log_sp), len(self.shrunk)))
        ridges[lead:] = (sp[:, None] * self.diagonals)[self.free]
        turns, dense = [], []
        for term in self.tangles:
            roots = [np.sqrt(sp[k]) * root for k, root in zip(term.owners, term.roots, strict=True)]
            # The roots' condition number is the square root of the sum's.
            _, values, rotation = np.linalg.svd(np.vstack(roots))
            ridge[term.start : term.start + term.rank] = values[: term.rank] ** 2
            turns.append((term.start, rotation.T))
            span = slice(term.start, term.start + term.rank)
            for k, root in zip(term.owners, roots, strict=True):
                if self.sp[k] < 0:
                    place = lead + int(np.searchsorted(self.free, k))
                    dense.append((place, span, root @ rotation[: term.rank].T))
        return Total(ridge, ridges, self.shrunk, tuple(turns), tuple(dense))


@dataclass(frozen=True)
class Total:
    """The penalty at given smoothing parameters. S[k] here is its derivative by parameter k."""

    ridge: Array
    """The diagonal of S."""
    ridges: Array
    """The diagonal part of each S[k]."""
    shrunk: NDArray[np.bool_]
    turns: Turns
    dense: tuple[tuple[int, slice, Array], ...]
    """The other parts: k, the coefficients, and a root."""

    def log_determinant(self) -> float:
        """Give the log of the product of the positive eigenvalues."""
        return float(np.log(self.ridge[self.shrunk]).sum())

    @cached_property
    def determinant_derivatives(self) -> tuple[Array, Array]:
        """The gradient and Hessian of the log determinant."""
        reciprocal = np.divide(1, self.ridge, where=self.shrunk, out=np.zeros(len(self.ridge)))
        if self.dense:
            inverse = np.diag(reciprocal)
            slope, pairs = self.traces(inverse), self.pair_traces(inverse, inverse)
        else:
            shares = self.ridges * reciprocal
            slope, pairs = shares.sum(axis=1), shares.dot(shares.T)
        return slope, np.diag(slope) - pairs

    def times(self, vector: Array) -> Array:
        """Give each S[k] v."""
        products: Array = self.ridges * vector
        for k, span, root in self.dense:
            products[k, span] += root @ vector[span] @ root
        return products

    def traces(self, matrix: Array) -> Array:
        """Give each tr(S[k] A)."""
        traces: Array = self.ridges.dot(matrix.diagonal())
        for k, span, root in self.dense:
            traces[k] += (root @ matrix[span, span] * root).sum()
        return traces

    def product_traces(self, symmetric: Array, stack: Array) -> Array:
        """Give tr(S[k] A B) for each B of a stack, one a row."""
        traces: Array = np.einsum("ji,mji->mi", symmetric, stack).dot(self.ridges.T)
        for k, span, root in self.dense:
            traces[:, k] += (root @ symmetric[span] @ stack[:, :, span] * root).sum(axis=(1, 2))
        return traces

    def pair_traces(self, first: Array, second: Array) -> Array:
        """Give each tr(S[j] A S[k] B), for symmetric A and B."""
        if not self.dense:
            return np.asarray(self.ridges.dot(first * second).dot(self.ridges.T))
        stack = np.zeros((len(self.ridges), *first.shape))
        return self.product_traces(second, self.added_to(stack) @ first)

    def added_to(self, stack: Array) -> Array:
        """Add each S[k] to its matrix of a stack, in place."""
        np.einsum("kii->ki", stack)[:] += self.ridges
        for k, span, root in self.dense:
            stack[k, span, span] += root.T @ root
        return stack

    def root(self, k: int) -> Array:
        """Give a B with S[k] = B'B."""
        own = np.flatnonzero(self.ridges[k])
        root = np.zeros((len(own), len(self.ridge)))
        root[np.arange(len(own)), own] = np.sqrt(self.ridges[k, own])
        for _, span, part in (entry for entry in self.dense if entry[0] == k):
            root = np.vstack(
                [root, np.pad(part, ((0, 0), (span.start, len(self.ridge) - span.stop)))]
            )
        return root
