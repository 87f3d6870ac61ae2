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
    turn[len(root) :] = staircase(turn[len(root) :])
    return turn @ inverse.T, sizes


def staircase(rows: Array) -> Array:
    """Turn orthonormal rows so that the second starts with one zero, the third with two, and so on.

    Any basis of a null space would do. This is the one that mgcv's results have as a rule.
    """
    return np.asarray(np.linalg.qr(rows, mode="r"))
