"""Chooses the smoothing parameters of a gam, with the family's shapes and scale."""

import math
from dataclasses import replace
from typing import NamedTuple

from rbridge.core.errors import FitError
from rbridge.model.fit import Array
from rbridge.native.fitting.cross_validation import CrossValidation
from rbridge.native.fitting.laplace import Laplace
from rbridge.native.fitting.pirls import find_mode
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem
from rbridge.native.fitting.profile import Quadratic
from rbridge.native.fitting.start import NO_START, first_guess, improve, settle
from rbridge.native.fitting.trust_region import minimise

_ROUGHEST, _FINEST = 1e-10, 1e-18
_ANCHOR = 1e-10
_MOST_BLUR = 1e-3
# Another valley earns a start if it is this many degrees of freedom away, and is lower than the
# minimum found or higher by less than this much log likelihood.
_APART, _PROMISING = 0.3, 0.5
_MOST_STARTS = 8
# With few rows, there can be minima that no one parameter's profile shows, and a start is cheap.
_FEW_ROWS, _ROWS_A_COEFFICIENT, _SHIFTS = 1000, 4, (-3.0, 3.0)
# Above this many coefficients, the first steps use a cheaper Hessian.
_LARGE, _LAST_HASTY_STEP, _MOST_HASTY_STEPS = 80, 2e-3, 12
# After so short a step, the Hessian from before it serves for the corrected covariance.
_SAME_CURVATURE = 5e-5


class Found(NamedTuple):
    """The end of a search."""

    point: Point
    converged: bool


def select(problem: Problem, start: Array | None = None) -> Found:
    """Find the lowest minimum of the criterion or, from a given start, the nearest."""
    middle, beta = first_guess(problem, start)
    parameters = middle if start is None else start
    if start is None and len(middle):
        parameters, beta = improve(problem, middle, beta)
    point = evaluate(problem, parameters, beta, _ROUGHEST if len(middle) else 1e-15)
    if point is None:
        raise FitError(NO_START)
    if not len(middle):
        return Found(point, point.mode.converged)
    if point.mode.last_step > 0.5:
        # A level without catch has no finite coefficient, and then no finite Laplace score either.
        problem = replace(problem, anchor=_ANCHOR * point.deviance)
        point = evaluate(problem, parameters, beta) or point
    found = _descend(point)
    if start is not None:
        return found
    return _try_other_valleys(_try_other_starts(found, middle), middle)


def evaluate(
    problem: Problem, parameters: Array, beta: Array, accuracy: float = _ROUGHEST
) -> Point | None:
    """Give the criterion, or None where it is not finite."""
    if max(map(abs, parameters.tolist()), default=0) > 300:
        return None
    try:
        mode = find_mode(problem, parameters, beta, accuracy)
        point = mode and (Laplace if problem.marginal else CrossValidation)(
            problem, parameters, mode
        )
    except FitError:
        return None
    return point if point and math.isfinite(point.score) else None


def _descend(point: Point) -> Found:
    problem = point.problem
    if problem.marginal and problem.gram is None and point.matrix.size > _LARGE:
        # The exact Hessian takes an X'WX for each parameter, so it is kept for the last steps.
        hasty: Point = Laplace(replace(problem, hasty=True), point.parameters, point.mode)
        hasty = minimise(hasty, _move, _LAST_HASTY_STEP, _MOST_HASTY_STEPS)[0]
        point = Laplace(problem, hasty.parameters, hasty.mode)
    point, converged = minimise(point, _move)
    return Found(point, converged and point.mode.converged)


def _move(origin: Point, step: Array, gain: float) -> Point | None:
    problem, target = origin.problem, origin.parameters + step
    # The smaller the gain, the more exact the fit must be to show it. GCV and UBRE take one more
    # step of their own.
    finest = _FINEST if problem.marginal else 1e-13
    accuracy = max(_ROUGHEST * min(gain, 1.0) ** 3, finest)
    reached = evaluate(problem, target, origin.motion.foresee(step), accuracy)
    reached = reached or evaluate(problem, target, origin.beta, accuracy)
    if reached and reached.blur > max(_MOST_BLUR, 2 * origin.blur):
        return None
    if reached and abs(step).max() < _SAME_CURVATURE:
        reached.curvature = origin.derivatives[1]
    return reached


def _try_other_starts(best: Found, middle: Array) -> Found:
    """On a small problem, start again from a rough fit and from a smooth one."""
    problem, own = best.point.problem, best.point.problem.smoothing
    small = _ROWS_A_COEFFICIENT * best.point.matrix.size <= problem.count <= _FEW_ROWS
    if not small or len(middle[own]) < 2 or best.point.perfect:
        return best
    for shift in _SHIFTS:
        parameters = best.point.parameters.copy()
        parameters[own] = middle[own] + shift
        best = _better(best, evaluate(problem, parameters, best.point.beta))
    return best


def _better(best: Found, start: Point | None) -> Found:
    """Descend from another start, and keep the lower minimum."""
    found = _descend(start) if start else best
    gain = (best.point.score - found.point.score) / best.point.unit
    return found if found.converged and gain > (1e-6 if best.converged else -1e-6) else best


def _try_other_valleys(best: Found, middle: Array) -> Found:
    """Start again wherever the profile along a smoothing parameter shows a rival minimum."""
    problem, tried = best.point.problem, list[tuple[int, float]]()
    model, rivals = _rivals(best.point, middle)
    while rivals and len(tried) < _MOST_STARTS and not best.point.perfect:
        _, k, log_sp = rivals.pop()
        if any(k == other and abs(log_sp - place) < 1 for other, place in tried):
            continue
        tried.append((k, log_sp))
        parameters = best.point.parameters.copy()
        parameters[k] = log_sp
        settle(model, parameters, held=k)
        found = _better(best, evaluate(problem, parameters, model.beta))
        if found is not best:
            best = found
            model, rivals = _rivals(best.point, middle)
    return best


def _rivals(point: Point, middle: Array) -> tuple[Quadratic, list[tuple[float, int, float]]]:
    """Give the height, parameter and place of each rival, the most promising last."""
    model, own = Quadratic(point.problem, point.mode, middle), point.problem.smoothing
    rivals = [
        (valley.height, k, valley.log_sp)
        for k in range(own.start, own.stop)
        for valley in model.valleys(point.parameters, k)
        if valley.distance > _APART
        and abs(valley.log_sp - point.parameters[k]) > 0.5
        and valley.height < _PROMISING
    ]
    return model, sorted(rivals, reverse=True)
