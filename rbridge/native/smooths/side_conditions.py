"""Columns to leave out where smooths share a covariate (Wood 2017, section 5.6.3)."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, qr

from rbridge.model.fit import Array

# That of ?gam.side. In mgcv's results it is relative to the longest earlier column.
_TOLERANCE = np.finfo(np.float64).eps ** 0.5


def independent(earlier: Array, columns: Array) -> NDArray[np.intp]:
    """Give the places of the columns to keep, so that none depends on the earlier ones."""
    both, count = np.vstack([earlier, columns]), len(earlier)
    gram = both @ both.T
    longest = np.sqrt(gram.diagonal()[:count].max())
    # Most models are far from dependent, which a Cholesky factor shows at a fraction of the cost.
    if lapack.dpotrf(gram - 1e-11 * gram.diagonal().max() * np.eye(len(gram)))[1] == 0:
        return np.arange(len(columns))
    if both.shape[1] < len(both):
        return np.arange(len(columns))
    rest = np.asarray(np.linalg.qr(both.T, mode="r"))[count:, count:]
    triangle, order = qr(rest, mode="r", pivoting=True)
    return np.sort(order[np.abs(triangle.diagonal()) >= _TOLERANCE * longest]).astype(np.intp)
