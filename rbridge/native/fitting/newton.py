"""A safeguarded Newton search on a smoothness criterion (Wood 2011, section 3).

A criterion can have several minima, and is flat where a smooth tends to a straight line. So the
answer depends on where a search starts, how far it steps and when it stops. The limits here are
the defaults of ?gam.control, so that the search visits the points that mgcv's does.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

from rbridge.model.fit import Array
from rbridge.native.fitting.point import Point
from rbridge.native.jit import compiled
from rbridge.native.linalg.algebra import dot

TOLERANCE = 1e-6
_LONGEST_NEWTON_STEP = 5.0
_LONGEST_DESCENT_STEP = 2.0
_MOST_HALVINGS = 30
_MOST_STEPS = 200
_EPSILON = np.finfo(np.float64).eps

Move = Callable[[Point, Array], Point | None]
"""Evaluates the criterion one step from a point; None where it cannot."""


def minimise(point: Point, move: Move, tolerance: float = TOLERANCE) -> tuple[Point, bool]:
    """Descend from a point. Give the end, and whether it is a minimum."""
    active = np.abs(point.derivatives[0]) > tolerance * point.size
    for count in range(1, _MOST_STEPS + 1):
        step, convex, saddle = _newton_step(*point.derivatives, active, point.size)
        reached = _search_line(point, move, step, convex, early=count < 10)
        if reached is None:
            return point, _longest(point.derivatives[0]) <= 5 * TOLERANCE * point.size
        gain, point = point.score - reached.score, reached
        small = tolerance * point.size
        if not saddle and gain <= small and _longest(point.gradient()) <= 5 * small:
            return point, True
        gradient, hessian = point.derivatives
        level = not saddle and _longest(gradient) <= 5 * small
        # A parameter on which the score no longer depends is left where it is.
        active = level | (np.maximum(np.abs(gradient), np.abs(hessian.diagonal())) > small / 10)
    return point, False


def _newton_step(
    gradient: Array, hessian: Array, active: np.typing.NDArray[np.bool_], size: float
) -> tuple[Array, bool, bool]:
    """Give the step, whether the Hessian was safely positive, and whether it was indefinite."""
    moving = [k for k, moves in enumerate(active.tolist()) if moves]
    if len(moving) in (0, len(gradient)):
        return _safeguarded(gradient, size, *lapack.dsyev(hessian)[:2])
    step = np.zeros(len(gradient))
    values, vectors, _ = lapack.dsyev(hessian.take(moving, 0).take(moving, 1))
    step[moving], convex, saddle = _safeguarded(gradient[moving], size, values, vectors)
    return step, convex, saddle


@compiled
def _safeguarded(
    gradient: Array, size: float, values: Array, vectors: Array
) -> tuple[Array, bool, bool]:
    """Step as if every eigenvalue of the Hessian were positive, and not too far."""
    least, step = max(_longest(values) * _EPSILON**0.7, 1e-300), np.zeros(len(gradient))
    for k in range(len(values)):
        along = dot(gradient, vectors[:, k]) / max(abs(values[k]), least)
        for j in range(len(step)):
            step[j] -= along * vectors[j, k]
    excess = max(1.0, _longest(step) / _LONGEST_NEWTON_STEP)
    for j in range(len(step)):
        step[j] /= excess
    # A lone eigenvalue has no other to be measured against, so the score's size serves.
    saddle = -values[0] > (abs(values[-1]) if len(values) > 1 else size) * np.sqrt(_EPSILON)
    return step, values[0] >= least, saddle


def _search_line(point: Point, move: Move, step: Array, convex: bool, early: bool) -> Point | None:
    """Take the first Newton step that does as foreseen; on doubt, try steepest descent too."""
    gradient = point.derivatives[0]
    downhill = gradient / -max(_longest(gradient), 1e-300)
    best = None
    for halvings, shorter in enumerate(_retreat(step, downhill if early else None)):
        trial = move(point, shorter)
        if trial is None:
            continue
        # So near the minimum, the gradient is more exact than a difference of scores.
        noise = 1e-9 * point.size
        lost_in_noise = (
            convex and max(-_foreseen(point, shorter), trial.score - point.score) < noise
        )
        better = trial.score < point.score and (halvings > 5 or _as_foreseen(point, trial, shorter))
        if better or lost_in_noise:
            best = trial
            break
    return best if convex else _descend(point, move, downhill, best)


def _descend(point: Point, move: Move, downhill: Array, rival: Point | None) -> Point | None:
    """Halve a step downhill until the score rises again. Give the better of it and the rival."""
    bar, best = (rival or point).score, None
    for halvings in range(_MOST_HALVINGS):
        step = downhill / 2**halvings
        if point.score + 2 * min(point.derivatives[0] @ step, _foreseen(point, step)) > bar:
            break  # no step this short can win
        trial = move(point, step)
        if trial is None:
            continue
        if best is None or (trial.score <= best.score and _as_foreseen(point, trial, step)):
            best = trial
        if best.score < min(point.score, trial.score):
            break
    return best if best is not None and best.score < bar else rival


def _foreseen(point: Point, step: Array) -> float:
    return _quadratic(*point.derivatives, step)


@compiled
def _quadratic(gradient: Array, hessian: Array, step: Array) -> float:
    total = 0.0
    for k in range(len(step)):
        total += (gradient[k] + dot(hessian[k], step) / 2) * step[k]
    return total


@compiled
def _longest(vector: Array) -> float:
    """Give the largest absolute value, or NaN if there is one."""
    longest = 0.0
    for value in vector:
        if abs(value) > longest or value != value:
            longest = abs(value)
    return longest


def _as_foreseen(point: Point, trial: Point, step: Array) -> bool:
    foreseen, seen = _foreseen(point, step), trial.score - point.score
    return abs(foreseen - seen) < 0.8 * (max(abs(foreseen), abs(seen)) + TOLERANCE * point.size)


def _retreat(step: Array, downhill: Array | None) -> Iterator[Array]:
    """Halve a step again and again. After three halvings, turn downhill if that is allowed."""
    for halvings in range(_MOST_HALVINGS):
        yield step
        if halvings == 3 and downhill is not None:
            length = min(float(np.linalg.norm(step)), _LONGEST_DESCENT_STEP)
            step = downhill * length / max(float(np.linalg.norm(downhill)), 1e-300)
        else:
            step = step / 2
