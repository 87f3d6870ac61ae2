"""Gaussian processes of a fixed range (Kammann and Wand 2003), cut to low rank."""

from dataclasses import dataclass

import numpy as np

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.smooths import radial
from rbridge.native.smooths.basis import Basis, Covariates, Kind, Levels, Mixed
from rbridge.native.smooths.knots import choose_knots
from rbridge.native.smooths.request import Margin

_SPHERICAL, _POWER_EXPONENTIAL = 1, 2
_MATERN = {3: (1, 1), 4: (1 / 3, 1, 1), 5: (1 / 15, 2 / 5, 1, 1)}


@stored("native/correlation")
@dataclass(frozen=True)
class Correlation:
    """One of the five correlation functions of Wood (2017, section 5.8.2), by mgcv's numbers."""

    shape: int
    range: float
    power: float

    def __call__(self, squares: Array) -> None:
        """Replace squared distances by correlations."""
        r = np.sqrt(squares) / self.range
        if self.shape == _SPHERICAL:
            squares[:] = (1 - 1.5 * r + 0.5 * r**3) * (r <= 1)
        elif self.shape == _POWER_EXPONENTIAL:
            squares[:] = np.exp(-(r**self.power))
        else:
            squares[:] = np.exp(-r) * np.polyval(_MATERN[self.shape], r)


def _size(margin: Margin, levels: Levels) -> int:
    d = len(margin.nodes)
    return d + 1 + (10, 30, 100)[min(d, 3) - 1] if margin.k is None else max(margin.k, d + 2)


def _build(margin: Margin, data: Covariates) -> Basis:
    shape, reach, power = margin.order(0, 3), margin.order(1, 0), margin.order(2, 1)
    if abs(shape) not in range(1, 6) or not 0 < power <= 2:
        raise InputError(
            f"In {margin.label}, m must start with a correlation function from 1 to 5 or -1 to -5, "
            "and its power must be above 0 and at most 2."
        )
    k, shift = _size(margin, data.levels), radial.centre(data.points)
    knots = choose_knots(margin, data.points, 0.0, k) - shift
    if reach <= 0:
        reach = float(radial.kernel_matrix(radial.PowerKernel(1, 1), knots, knots).max())
    kernel = Correlation(int(abs(shape)), reach, power)
    powers = radial.powers_below(2 if shape > 0 else 1, len(knots))
    found = radial.spectrum(kernel, knots, k - len(powers), data, shift)
    root = np.eye(len(found.values), k) * np.sqrt(np.abs(found.values))[:, None]
    functions = Mixed(radial.Radial(knots, found.vectors, kernel, powers), np.eye(k), shift)
    columns = np.vstack([found.sums, radial.monomials(data.points - shift, powers)])
    return Basis(functions, columns, (root,), suffixes=("S",))


PROCESS = Kind(_build, _size)
