"""The natural parameterisation of a smooth (Wood 2017, section 5.4.2)."""

import numpy as np
from scipy.linalg import solve_triangular

from rbridge.model.fit import Array


def natural(columns: Array, root: Array) -> tuple[Array, Array]:
    """Give combinations that are orthonormal on the data and make the penalty diagonal.

    They are the rows of a matrix, from the roughest to the unpenalised. The second result is the
    root of the penalty on each penalised one.
    """
    triangle = np.linalg.qr(columns.T, mode="r")
    inverse = solve_triangular(triangle, np.eye(len(triangle)))
    _, sizes, turn = np.linalg.svd(root @ inverse)
    # Any basis of the null space would do. In mgcv's, all but one are as a rule orthogonal to the
    # first column, all but two to the second, and so on.
    null = turn[len(root) :]
    null[:] = np.linalg.qr(null, mode="r")
    return turn @ inverse.T, sizes
