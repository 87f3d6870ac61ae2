"""Minimises a criterion by a trust region on its Hessian (Nocedal and Wright 2006, chapter 4).

One thing is added to their algorithm 4.1. Where a smoothing parameter's best value is infinite or
zero, the criterion approaches its limit as exp(-|log sp|), and Newton's method would gain one unit
of log sp a step. The search leaps along such a tail instead.

Changes of the criterion are measured in units of log likelihood.
"""

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array
from rbridge.native.jit import compiled

_MOST_STEPS = 200
_FIRST_RADIUS, _LONGEST_RADIUS, _SHORTEST_RADIUS = 2.0, 16.0, 1e-7
# A parameter whose slope and curvature are below this has reached the end of its tail.
_FLAT = 1e-7
_NO_GAIN = 1e-10
# A Newton step this short leaves an error of about its square.
_LAST_STEP = 1e-3
_EXACT = 1e-6


class Trial(Protocol):
    """A criterion at one value of its parameters."""

    score: float
    unit: float
    """The change of the score that stands for one unit of log likelihood."""
    lag: float
    """The error of the score, in those units, that a more exact inner fit would remove."""
    perfect: bool
    """Whether the fit has no residuals, so that no point is better than another."""

    @property
    def rounding(self) -> float:
        """The error that nothing would remove."""

    @property
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Hessian."""

    def at_floor(self) -> NDArray[np.bool_]:
        """Say for each parameter whether it may not be lowered."""

    def in_tail(self) -> NDArray[np.bool_]:
        """Say for each parameter whether its penalty is nearly all or nothing."""


_Trial = TypeVar("_Trial", bound=Trial)
Move = Callable[[_Trial, Array, float], _Trial | None]
"""Evaluates the criterion a step away, given the gain expected. None where it is not finite."""


def minimise(
    point: _Trial, move: Move[_Trial], last_step: float = _LAST_STEP, most_steps: int | None = None
) -> tuple[_Trial, bool]:
    """Give the minimum, and whether it was reached."""
    radius, may_leap = _FIRST_RADIUS, True
    for _ in range(most_steps or _MOST_STEPS):
        if point.perfect:
            return point, True
        gradient, hessian = (part / point.unit for part in point.derivatives)
        if not math.isfinite(hessian.sum() + gradient.sum()):
            return point, False
        live = np.abs(gradient) + np.abs(hessian.diagonal()) > 2 * max(_FLAT, point.rounding)
        live &= ~(point.at_floor() & (gradient > 0))
        step, gain = _step(gradient, hessian, live, radius)
        length = math.sqrt(step.dot(step))
        close = gain < max(_NO_GAIN, point.rounding / 10) or length < min(last_step, radius / 2)
        if close and point.lag < _EXACT:
            return (length > _EXACT and gain > 0 and _finish(point, move, step)) or point, True
        leap = _leap(point, gradient, hessian, live, step) if may_leap else None
        step, gain = leap or (step, gain)
        trial = move(point, step, gain)
        ratio = -math.inf
        if trial is not None:
            # A gain too small to measure is taken on trust.
            noise = point.lag + trial.lag + point.rounding
            ratio = ((point.score - trial.score) / point.unit + noise) / (gain + noise + 1e-300)
        if not leap and ratio < 0.25:
            radius = length / 4
        elif not leap and ratio > 0.75 and length > 0.99 * radius:
            radius = min(2 * radius, _LONGEST_RADIUS)
        may_leap = ratio > 0.01
        if trial is not None and ratio > 0.01:
            point = trial
        elif radius < _SHORTEST_RADIUS:
            # No step lowers the score: rounding hides the rest, or the criterion has an edge.
            return point, _step(gradient, hessian, live, 1.0)[1] < 1e-4
    return point, False


def _finish(point: _Trial, move: Move[_Trial], step: Array) -> _Trial | None:
    """Take a last step, unless it does harm."""
    trial = move(point, step, 0.0)
    allowed = point.score + (_EXACT + point.rounding) * point.unit
    return trial if trial is not None and trial.score <= allowed else None


def _leap(
    point: Trial, gradient: Array, hessian: Array, live: NDArray[np.bool_], step: Array
) -> tuple[Array, float] | None:
    """Give a step to the end of each tail, once the other parameters have nearly settled."""
    slope = np.abs(gradient)
    # On an exponential tail the curvature equals the slope.
    tails = live & (np.abs(hessian.diagonal() - slope) < slope / 2)
    if not tails.any():
        return None
    tails &= point.in_tail()
    if not tails.any() or np.abs(step[~tails]).max(initial=0) > 0.3:
        return None
    # To the others, the whole tail looks like a step of one.
    way = -np.sign(gradient) * tails
    step, gain = _step(gradient + hessian.dot(way), hessian, live & ~tails, 1.0)
    step[tails] = way[tails] * (np.log(slope[tails] / _FLAT) + 1)
    return step, gain + float(slope[tails].sum())


def _step(
    gradient: Array, hessian: Array, live: NDArray[np.bool_], radius: float
) -> tuple[Array, float]:
    """Minimise the quadratic model over the live parameters. Give the step and its gain."""
    step = np.zeros(len(gradient))
    if not live.any():
        return step, 0.0
    values, vectors = np.linalg.eigh(hessian[live][:, live])
    along, gain = _bounded(gradient[live].dot(vectors), values, radius)
    step[live] = vectors.dot(along)
    return step, gain


@compiled
def _bounded(slopes: Array, values: Array, radius: float) -> tuple[Array, float]:
    """Solve the subproblem along the Hessian's eigenvectors (their section 4.3)."""
    step, gain = np.zeros(len(slopes)), 0.0
    lowest = min(values[0], 0.0)
    # Newton's method on 1 / length rises to the root from any shift below it.
    shift = 1e-14
    for _ in range(100):
        square = cubic = 0.0
        for j in range(len(step)):
            curvature = values[j] - lowest + shift
            step[j] = -slopes[j] / curvature
            square, cubic = square + step[j] ** 2, cubic + step[j] ** 2 / curvature
        excess = np.sqrt(square) / radius - 1
        if excess < 1e-3:
            break
        shift += excess * square / cubic
    if lowest < -_FLAT and excess < 0:
        # The hard case: no slope along the direction that curves down.
        step[0] = np.sqrt(radius**2 - square + step[0] ** 2)
    for j in range(len(step)):
        gain -= step[j] * (slopes[j] + values[j] * step[j] / 2)
    return step, gain
