"""Working coefficients in which all of a smooth's penalties are diagonal at once.

This is the generalised singular value decomposition (Golub and Van Loan 2013, section 8.7). It
always exists for two penalties, and for more where they come from a plain tensor product.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv

from rbridge.model.fit import Array

_ZERO = 1e-11  # of a singular value of the roots, relative to the largest


@dataclass(frozen=True)
class Working:
    """A change of coefficients, and the penalties after it.

    The unpenalised directions are orthonormal, and orthogonal to the others. Neither REML nor ML
    is then altered by the change.
    """

    to_reported: Array
    to_working: Array
    penalties: Array
    """Diagonals with exact zeros, one a row; or whole matrices where there is no other way."""
    null: int
    """How many coefficients are unpenalised. Among whole matrices these come first."""


def null_space(roots: Sequence[Array]) -> Array:
    """Give orthonormal rows that span what no penalty touches."""
    _, sizes, turn = np.linalg.svd(_stacked(roots))
    return np.asarray(turn[_rank(sizes) :])


def diagonalise(roots: Sequence[Array], size: int) -> Working:
    """Find the working coefficients of the penalties R'R."""
    if all(np.count_nonzero(root) == np.count_nonzero(root.any(axis=1)) for root in roots):
        diagonals = np.array([(root**2).sum(axis=0) for root in roots]).reshape(len(roots), size)
        return Working(np.eye(size), np.eye(size), diagonals, int((~diagonals.any(axis=0)).sum()))
    stacked = _stacked(roots)
    left, sizes, turn = np.linalg.svd(stacked, full_matrices=len(stacked) < size)
    rank = _rank(sizes)
    null, penalised = turn[rank:], turn[:rank]
    if len(roots) == 1:
        diagonal = np.zeros((1, size))
        diagonal[0, size - rank :] = (sizes[:rank] * np.linalg.norm(roots[0])) ** 2
        change = np.vstack([null, penalised])
        return Working(change.T, change, diagonal, len(null))
    parts = np.split(left[:, :rank], np.cumsum([len(root) for root in roots])[:-1])
    shares = np.array([part.T @ part for part in parts])
    # The shares sum to the identity. If they commute, a generic mixture has their eigenvectors.
    mixture = np.tensordot(np.log(np.arange(len(roots)) + 1), shares, 1)
    vectors = np.linalg.eigh(mixture).eigenvectors
    shares = vectors.T @ shares @ vectors
    if np.abs(shares * (1 - np.eye(rank))).max() > 1e-9:
        change = np.vstack([null, penalised])
        turned = [np.pad(root @ penalised.T, ((0, 0), (len(null), 0))) for root in roots]
        return Working(change.T, change, np.array([r.T @ r for r in turned]), len(null))
    present = np.array([((part @ vectors) ** 2).sum(axis=0) for part in parts]) > 1e-16
    directions = vectors / sizes[:rank, None]
    for own in present & (present.sum(axis=0) == 1):
        # Directions that only one penalty touches may be turned freely. Orthogonal ones are best.
        directions[:, own] = np.linalg.svd(directions[:, own], full_matrices=False).U
    directions = penalised.T @ (directions / np.linalg.norm(directions, axis=0))
    diagonals = present * np.array([((root @ directions) ** 2).sum(axis=0) for root in roots])
    change = np.hstack([null.T, directions])
    diagonals = np.pad(diagonals, ((0, 0), (len(null), 0)))
    return Working(change, inv(change), diagonals, len(null))


def _stacked(roots: Sequence[Array]) -> Array:
    return np.vstack([root / np.linalg.norm(root) for root in roots])


def _rank(sizes: Array) -> int:
    return int((sizes > _ZERO * sizes[0]).sum())
