"""The cubic spline whose coefficients are its values at the knots."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def quantile_knots(values: ArrayLike, k: int) -> NDArray[np.float64]:
    """Knots spread evenly through the distinct values."""
    return np.asarray(np.quantile(np.unique(np.asarray(values)), np.linspace(0, 1, k)))


def cardinal_spline(knots: NDArray[np.float64], cyclic: bool = False) -> Any:
    """One function for each knot: 1 there and 0 at the others. A cycle's ends are one knot."""
    from scipy.interpolate import CubicSpline

    values = np.eye(len(knots))
    if cyclic:
        values = values[:, :-1]
        values[-1] = values[0]
    return CubicSpline(knots, values, bc_type="periodic" if cyclic else "natural")
