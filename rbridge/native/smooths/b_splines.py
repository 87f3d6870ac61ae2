"""Penalised B-splines: by differences (Eilers and Marx 1996) or by derivatives (Wood 2017b)."""

import numpy as np

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.native.columns.regression_splines import BSplines
from rbridge.native.smooths.basis import Basis, Covariates, Kind, Levels, root_of
from rbridge.native.smooths.request import Margin

_OVERHANG = 0.001  # of the range, at each end: mgcv's convention


def _orders(margin: Margin) -> tuple[int, list[int]]:
    """Give the degree of the pieces, and the order of each penalty."""
    if margin.basis == "bs":
        degree = margin.order(0, margin.order(1, 2) + 1)
        orders = [margin.order(1, max(degree - 1, 0)), *margin.m[2:]]
    else:
        degree = margin.order(0, 2) + 1
        orders = [margin.order(1, degree - 1 if len(margin.m) == 1 else 2)]
    if not all(order >= 0 and order % 1 == 0 for order in [degree, *orders]):
        raise InputError(f"m in {margin.label} must be whole numbers, none negative.")
    return int(degree), list(map(int, orders))


def _size(margin: Margin, levels: Levels) -> int:
    degree, orders = _orders(margin)
    k = max(10, degree) if margin.k is None else margin.k
    if k <= max(degree - (margin.basis == "cp"), *orders):
        raise InputError(f"k = {k} is too small for the m of {margin.label}. Raise k, or lower m.")
    return k


def _differences(margin: Margin, data: Covariates) -> Basis:
    k, (degree, (order,)) = _size(margin, data.levels), _orders(margin)
    functions = BSplines(_knots(margin, data.points[0], k, degree), degree, np.eye(k))
    return Basis(functions, functions(data.points), (np.diff(np.eye(k), order, axis=0),))


def _derivatives(margin: Margin, data: Covariates) -> Basis:
    k, (degree, orders) = _size(margin, data.levels), _orders(margin)
    if max(orders) > degree:
        raise InputError(f"{margin.label} penalises a derivative above its degree. Correct m.")
    functions = BSplines(_knots(margin, data.points[0], k, degree), degree, np.eye(k))
    # Gauss's rule is exact for the square of each polynomial piece.
    places, weights = np.polynomial.legendre.leggauss(degree + 1)
    breaks = functions.knots[degree : k + 1]
    half = np.diff(breaks)[:, None] / 2
    x, weights = (breaks[:-1, None] + half * (places + 1)).ravel(), (half * weights).ravel()
    slopes = [functions.derivative(x, order) for order in orders]
    roots = [root_of(s * weights @ s.T, order) for s, order in zip(slopes, orders, strict=True)]
    return Basis(functions, functions(data.points), tuple(roots))


def _cyclic(margin: Margin, data: Covariates) -> Basis:
    k, (degree, (order,)) = _size(margin, data.levels), _orders(margin)
    x = data.points[0]
    given = _given(margin, (2, k + 1)) if margin.knots else np.array([x.min(), x.max()])
    _check_range(margin, x, given[0], given[-1])
    cycle = np.linspace(given[0], given[1], k + 1) if len(given) == 2 else given
    turns, at = np.divmod(np.arange(-degree, k + degree + 1), k)
    wrapped = np.eye(k)[np.arange(k + degree) % k]
    functions = BSplines(cycle[at] + turns * np.ptp(cycle), degree, wrapped, "cycle")
    steps = np.diff(np.eye(k)[np.arange(k + order) % k], order, axis=0)
    return Basis(functions, functions(data.points), (root_of(steps.T @ steps, min(order, 1)),))


def _knots(margin: Margin, x: Array, k: int, degree: int) -> Array:
    count, inner = k + degree + 1, k - degree + 1
    allowed = (2, 4, count) if margin.basis == "bs" else (2, count)
    given = _given(margin, allowed) if margin.knots else np.array([x.min(), x.max()])
    if len(given) == count:
        _check_range(margin, x, given[degree], given[k])
        return given
    _check_range(margin, x, given[0], given[-1])
    if len(given) == 2:
        more = np.ptp(given) * _OVERHANG
        middle = np.linspace(given[0] - more, given[1] + more, inner)
    else:
        middle = np.array([given[0], *np.linspace(given[1], given[2], inner - 2), given[3]])
    beyond = np.ptp(middle) / (inner - 1) * np.arange(1, degree + 1)
    return np.concatenate([middle[0] - beyond[::-1], middle, middle[-1] + beyond])


def _given(margin: Margin, counts: tuple[int, ...]) -> Array:
    if len(margin.knots[0]) not in counts:
        choices = " or ".join(map(str, counts))
        raise InputError(f"Give {margin.label} {choices} knots, not {len(margin.knots[0])}.")
    return np.sort(margin.knots[0])


def _check_range(margin: Margin, x: Array, low: float, high: float) -> None:
    if low == high:
        raise InputError(f"The covariate of {margin.label} does not vary. Leave the smooth out.")
    if x.min() < low or x.max() > high:
        raise InputError(
            f"The knots of {margin.label} cover {low:g} to {high:g}, but its values run from "
            f"{x.min():g} to {x.max():g}. Widen the knots."
        )


DIFFERENCES = Kind(_differences, _size, one_covariate=True)
DERIVATIVES = Kind(_derivatives, _size, one_covariate=True)
CYCLIC = Kind(_cyclic, _size, one_covariate=True)
