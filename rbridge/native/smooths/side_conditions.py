"""Columns to leave out where smooths share a covariate (Wood 2017, section 5.6.3)."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, qr

from rbridge.model.fit import Array

# That of ?gam.side. In mgcv's results it is relative to the longest earlier column.
_TOLERANCE = np.finfo(np.float64).eps ** 0.5


def independent(earlier: Array, columns: Array) -> tuple[NDArray[np.intp], bool]:
    """Give the places of the columns to keep, so that none depends on the earlier ones.

    The second result says whether a column that is dropped had just as good a claim to stay.
    """
    both, count = np.vstack([earlier, columns]), len(earlier)
    gram = both @ both.T
    longest = np.sqrt(gram.diagonal()[:count].max())
    # Most models are far from dependent, which a Cholesky factor shows at a fraction of the cost.
    if lapack.dpotrf(gram - 1e-11 * gram.diagonal().max() * np.eye(len(gram)))[1] == 0:
        return np.arange(len(columns)), False
    if both.shape[1] < len(both):
        return np.arange(len(columns)), False
    rest = np.asarray(np.linalg.qr(both.T, mode="r"))[count:, count:]
    triangle, order = qr(rest, mode="r", pivoting=True)
    lengths = np.abs(triangle.diagonal())
    rank = int((lengths >= _TOLERANCE * longest).sum())
    rivals = np.sqrt(np.cumsum(triangle[::-1, rank:] ** 2, axis=0))[::-1][:rank]
    tied = bool((rivals > (1 - 1e-10) * lengths[:rank, None]).any())
    return np.sort(order[:rank]).astype(np.intp), tied
