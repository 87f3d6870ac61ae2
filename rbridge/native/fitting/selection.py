"""Chooses the smoothing parameters of a gam, with the family's shape and scale."""

import math
from dataclasses import replace

import numpy as np

from rbridge.core.errors import FitError
from rbridge.model.fit import Array
from rbridge.native.families.links import LINKS
from rbridge.native.fitting.cross_validation import CrossValidation
from rbridge.native.fitting.laplace import Laplace
from rbridge.native.fitting.newton import TOLERANCE, minimise
from rbridge.native.fitting.pirls import find_mode, first_guess
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem

_SEARCH_ACCURACY = 1e-12
_FINAL_ACCURACY = 1e-15
_SETTLED = 1e-8
_ANCHOR = 1e-10
# For least squares under GCV mgcv uses another search, which stops closer to the minimum.
_LEAST_SQUARES_TOLERANCE = 1e-9


def select(problem: Problem, tolerance: float = TOLERANCE) -> tuple[Point, Point, bool]:
    """Give the optimum as the search left it, the same polished, and whether it converged."""
    parameters = _starting_parameters(problem)
    ridge = problem.ridge(parameters)
    beta = first_guess(problem.design, problem.likelihood, ridge, problem.shape(parameters))
    point = _evaluate(problem, parameters, beta)
    if point is None:
        raise FitError(
            "No starting values give a possible mean in every row. Try the log link, "
            "or rescale the response."
        )
    if point.mode.last_step > 0.5 and len(parameters) and isinstance(point, Laplace):
        # A level without catch has no finite coefficient, and then no finite Laplace score either.
        problem = replace(problem, anchor=_ANCHOR * point.deviance)
        point = _evaluate(problem, parameters, beta) or point

    def move(origin: Point, step: Array) -> Point | None:
        target = origin.parameters + step
        reached = _evaluate(problem, target, origin.motion.foresee(step))
        return reached or _evaluate(problem, target, origin.mode.beta)

    converged = True
    if len(parameters):
        exact = problem.likelihood.distribution.linear and problem.method == "GCV"
        point, converged = minimise(point, move, _LEAST_SQUARES_TOLERANCE if exact else tolerance)
    final = point
    if point.lag > _SETTLED:
        final = _evaluate(problem, point.parameters, point.mode.beta, _FINAL_ACCURACY) or point
    return point, final, converged and point.mode.converged


def _evaluate(
    problem: Problem, parameters: Array, beta: Array, accuracy: float = _SEARCH_ACCURACY
) -> Point | None:
    if max(map(abs, parameters.tolist()), default=0) > 300:
        return None
    ridge = problem.ridge(parameters)
    shape = problem.shape(parameters)
    mode = find_mode(problem.design, problem.likelihood, ridge, shape, beta, accuracy)
    if mode is None:
        return None
    kind = Laplace if problem.method in ("REML", "ML") else CrossValidation
    point = kind(problem, parameters, mode)
    return point if math.isfinite(point.score) else None


def _starting_parameters(problem: Problem) -> Array:
    likelihood = problem.likelihood
    start = [likelihood.start] * problem.shapes
    if len(problem.free):
        start += np.log(_starting_sp(problem)[problem.design.sp < 0]).tolist()
    if problem.scales:
        y, weights = likelihood.y, likelihood.weights
        spread = weights @ likelihood.distribution.deviances(y, y.mean(keepdims=True)) / len(y)
        start.append(np.log(max(float(spread), 1e-100) / 10))
    return np.array(start)


def _starting_sp(problem: Problem) -> Array:
    """Balance each penalty against its columns, for about 0.4 edf a coefficient (?initial.sp)."""
    design, likelihood = problem.design, problem.likelihood
    distribution = likelihood.distribution
    mu = distribution.starting_mean(likelihood.y, likelihood.weights)
    rows = likelihood.rows(LINKS[distribution.link](mu), likelihood.start)
    weights = likelihood.expected(rows)[0]
    change = design.to_working
    information = ((design.matrix.gram(weights) @ change) * change).sum(axis=0)
    diagonals = design.penalties @ change**2
    penalises = diagonals > 1e-13 * diagonals.max(axis=1, keepdims=True)
    sp: Array = (penalises @ information) / (penalises * diagonals).sum(axis=1)
    shrunk = penalises.any(axis=0) & (information > 0)
    odds = (sp @ diagonals)[shrunk] / information[shrunk]
    factor, wanted = 1.0, 0.4 * len(odds)
    while (1 / (1 + factor * odds)).sum() > wanted:
        factor *= 10
    while (1 / (1 + factor * odds)).sum() < wanted:
        factor /= 10
    return sp * factor
