"""Smooth maps that take a standard normal variable to a skewed one-dimensional density."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import integrate, special
from scipy.interpolate import PchipInterpolator

from rbridge.counts.terms import Floats

_STEP, _REACH = 0.25, 4.0
# Two knots beyond each end continue a curve as a straight line, so that it maps onto every number.
KNOTS = np.arange(-_REACH - 2 * _STEP, _REACH + 2.5 * _STEP, _STEP)
_DEPTH = 12.0


def explore(
    log_density: Callable[[float], float], centre: float, scale: float
) -> tuple[Floats, Floats]:
    """Points out to where the density is negligible on each side, and its log at each."""
    found = {centre: log_density(centre)}
    for direction in (-1, 1):
        here, step = centre, min(scale, 1.0)
        for _ in range(80):
            there = here + direction * step
            value = log_density(there)
            change = abs(value - found[here])
            if not change < 6:
                step /= 2
                continue
            found[there], here = value, there
            if value < max(found.values()) - _DEPTH:
                break
            step *= 1.6 if change < 0.5 else 1.0
    points = np.array(sorted(found))
    return points, np.array([found[point] for point in points])


def quantiles(points: Floats, log_density: Floats) -> Floats:
    """The quantiles of a tabulated density that match `KNOTS`."""
    if len(points) < 3:
        return np.asarray(points.mean() + KNOTS)
    fine = np.interp(np.linspace(0, len(points) - 1, 2000), np.arange(len(points)), points)
    density = np.exp(PchipInterpolator(points, log_density - log_density.max())(fine))
    below = integrate.cumulative_trapezoid(density, fine, initial=0)
    inner = np.interp(special.ndtr(KNOTS[2:-2]), below / below[-1], fine)
    return _extended(inner)


def interpolate(points: Floats, values: Floats, path: Floats) -> Floats:
    """Values tabulated by point (rows), along a path from `quantiles`."""
    if len(points) < 3:
        return np.tile(values[0], (len(path), 1))
    return _extended(PchipInterpolator(points, values)(path[2:-2]))


def _extended(inner: Floats) -> Floats:
    first, last = inner[1] - inner[0], inner[-1] - inner[-2]
    before, after = (
        [inner[0] - 2 * first, inner[0] - first],
        [inner[-1] + last, inner[-1] + 2 * last],
    )
    return np.concatenate([before, inner, after])


def pieces(values: Floats | Sequence[Floats]) -> Floats:
    """Monotone cubics through values at `KNOTS`, by curve, interval and falling power."""
    table = np.reshape(values, (-1, len(KNOTS)))
    if not len(table):
        return np.zeros((0, len(KNOTS) - 1, 4))
    return np.ascontiguousarray(PchipInterpolator(KNOTS, table, axis=1).c.transpose(2, 1, 0))
