"""Finds columns that the data cannot tell apart, from their cross products."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dpstrf


def cosines(gram: NDArray[np.float64]) -> NDArray[np.float64]:
    """The cross products that the columns would have at unit length."""
    length = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    return np.asarray(gram / np.outer(length, length))


def rank(gram: NDArray[np.float64], tolerance: float = 1e-10) -> int:
    """The rank of columns with these cross products, whatever their units."""
    return int(dpstrf(cosines(gram), tol=tolerance)[2])


def confounded(blocks: Sequence[sparse.csr_array]) -> list[int]:
    """The positions of blocks that depend on each other, the earliest such set; none if none do."""
    matrix = sparse.hstack(blocks, format="csr")
    gram = (matrix.T @ matrix).toarray()
    owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])

    def is_deficient(positions: Sequence[int]) -> bool:
        used = np.isin(owner, positions)
        return bool(used.any()) and rank(gram[np.ix_(used, used)]) < used.sum()

    culprits = list(range(len(blocks)))
    if not is_deficient(culprits):
        return []
    for position in reversed(range(len(blocks))):
        others = [each for each in culprits if each != position]
        if is_deficient(others):
            culprits = others
    return culprits
