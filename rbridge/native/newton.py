"""A safeguarded Newton search on a smoothness criterion (Wood 2011, section 3).

A criterion can have several minima, and is flat where a smooth tends to a straight line. So the
answer depends on where a search starts, how far it steps and when it stops. The limits here are
the defaults of ?gam.control, so that the search visits the points that mgcv's does.
"""

from collections.abc import Callable, Iterator

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.criteria import Point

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
        step, convex, saddle = _newton_step(point, active)
        reached = _search_line(point, move, step, convex, early=count < 10)
        if reached is None:
            return point, bool(np.abs(point.derivatives[0]).max() <= 5 * TOLERANCE * point.size)
        gain, point = point.score - reached.score, reached
        gradient, hessian = point.derivatives
        small = tolerance * point.size
        if not saddle and gain <= small and np.abs(gradient).max() <= 5 * small:
            return point, True
        # A parameter on which the score no longer depends is left where it is.
        active = np.maximum(np.abs(gradient), np.abs(hessian.diagonal())) > small / 10
        active |= gain > small and np.abs(gradient).max() <= 5 * small
    return point, False


def _newton_step(point: Point, active: np.typing.NDArray[np.bool_]) -> tuple[Array, bool, bool]:
    """Give the step, whether the Hessian was safely positive, and whether it was indefinite."""
    gradient, hessian = point.derivatives
    if not active.any():
        active = ~active
    moving = np.flatnonzero(active)
    values, vectors = np.linalg.eigh(hessian[moving][:, moving])
    least = max(np.abs(values).max() * _EPSILON**0.7, 1e-300)
    step = np.zeros(len(gradient))
    step[moving] = -vectors @ (gradient[moving] @ vectors / np.maximum(np.abs(values), least))
    step /= max(1.0, np.abs(step).max() / _LONGEST_NEWTON_STEP)
    saddle = len(values) > 1 and -values[0] > abs(values[-1]) * np.sqrt(_EPSILON)
    return step, bool(values[0] >= least), bool(saddle)


def _search_line(point: Point, move: Move, step: Array, convex: bool, early: bool) -> Point | None:
    """Take the first Newton step that does as predicted; on doubt, try steepest descent too."""
    gradient, hessian = point.derivatives
    downhill = -gradient / max(np.abs(gradient).max(), 1e-300)

    def predicted(trial: Point, step: Array) -> bool:
        foreseen, seen = gradient @ step + step @ hessian @ step / 2, trial.score - point.score
        return bool(
            abs(foreseen - seen) < 0.8 * (max(abs(foreseen), abs(seen)) + TOLERANCE * point.size)
        )

    best = None
    for halvings, shorter in enumerate(_retreat(step, downhill if early else None)):
        trial = move(point, shorter)
        if trial is not None and trial.score < point.score:  # noqa: SIM102 - two questions
            if halvings > 5 or predicted(trial, shorter):
                best = trial
                break
    if convex:
        return best
    descended = None
    for halvings in range(1, _MOST_HALVINGS):
        shorter = downhill * _LONGEST_DESCENT_STEP / 2**halvings
        trial = move(point, shorter)
        if trial is None:
            continue
        if descended is None or (trial.score <= descended.score and predicted(trial, shorter)):
            descended = trial
        if descended.score < min(point.score, trial.score):
            break
    if descended is not None and descended.score < (best or point).score:
        return descended
    return best


def _retreat(step: Array, downhill: Array | None) -> Iterator[Array]:
    """Halve a step again and again. After three halvings, turn downhill if that is allowed."""
    for halvings in range(_MOST_HALVINGS):
        yield step
        if halvings == 3 and downhill is not None:
            length = min(float(np.linalg.norm(step)), _LONGEST_DESCENT_STEP)
            step = downhill * length / max(float(np.linalg.norm(downhill)), 1e-300)
        else:
            step = step / 2
