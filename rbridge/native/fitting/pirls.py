"""Finds the coefficients for given smoothing parameters, by Newton's method (Wood 2011, 3.3)."""

import math
from typing import NamedTuple

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.likelihood import Likelihood, Rows, Shape
from rbridge.native.fitting.problem import Problem
from rbridge.native.jit import compiled
from rbridge.native.linalg.algebra import cholesky, dot, penalised, solve, steady_cholesky
from rbridge.native.linalg.penalty import Total
from rbridge.native.linalg.turns import turn, turn_both

_MOST_STEPS = 200
_MOST_HALVINGS = 40
_ROUNDING = 8 * np.finfo(np.float64).eps
# Below this accuracy, steps go on only while they converge quadratically.
_ENOUGH = 1e-15


class Mode(NamedTuple):
    """The minimum of the penalised loss, in the coefficients that make the penalty diagonal."""

    design: Design
    total: Total
    ridge: Array
    """The diagonal of the total penalty, with any anchor."""
    beta: Array
    rows: Rows
    gram: Array
    """The Hessian of the loss."""
    root: Array
    """The upper Cholesky factor of the penalised Hessian."""
    loss: float
    converged: bool
    noise: float
    """About how much of the penalised loss is rounding error."""
    last_gain: float
    """What the last step gained, as a share of the penalised deviance."""
    last_step: float
    """About 1 where a coefficient is running off to infinity; otherwise tiny."""


def rows_at(design: Design, likelihood: Likelihood, beta: Array, shape: Shape) -> Rows:
    """Evaluate the loss at some coefficients."""
    return likelihood.rows(design.predictor(beta), shape)


def scoring_system(
    design: Design, likelihood: Likelihood, rows: Rows, length: float = 1.0
) -> tuple[Array, Array]:
    """Give X'WX and X'Wz for a step of Fisher scoring from any linear predictor."""
    weights = likelihood.expected(rows)
    working = weights * (rows.eta - design.offset) - length * likelihood.slopes(rows)[0]
    (gram,), (right,) = design.matrix.moments(weights, working)
    return gram, right


def find_mode(problem: Problem, parameters: Array, beta: Array, accuracy: float) -> Mode | None:
    """Descend from `beta` until a step would gain under `accuracy` of the penalised deviance.

    That last step is taken, but the rows and the Hessian are those from just before it.
    Give None if the loss is not finite at the start.
    """
    likelihood, shape, total = (
        problem.likelihood,
        problem.shape(parameters),
        problem.penalty(parameters),
    )
    design, ridge, beta = (
        problem.design.turned(total.turns),
        problem.ridge(total),
        turn(total.turns, beta),
    )
    fixed = None if problem.gram is None else turn_both(total.turns, problem.gram)

    def sweep(beta: Array) -> tuple[Rows, Array, Array]:
        if fixed is None:
            return likelihood.sweep(design, beta, shape)
        rows = rows_at(design, likelihood, beta, shape)
        return rows, fixed, design.matrix.moments(vectors=likelihood.slopes(rows)[:1])[1][0]

    floor, root, before = likelihood.floor(shape), None, math.inf
    rows, gram, gradient = sweep(beta)
    objective = rows.loss + _penalty(ridge, beta)
    if not math.isfinite(objective):
        return None
    for _ in range(_MOST_STEPS):
        if fixed is None or root is None:
            root = cholesky(penalised(gram, ridge))
        if root is None:
            gram = design.matrix.gram(likelihood.expected(rows)[0])
            root = steady_cholesky(penalised(gram, ridge))
        target, gain, reach = _newton_step(root, gradient, ridge, beta)
        noise = _noise(objective, floor, float(gram.diagonal().dot(beta * beta)) / len(rows.eta))
        share = gain / (abs(objective - floor) + noise + 1e-300)
        stalled = share > before / 10 and (share <= _ENOUGH or gain < noise)
        # For least squares the first step is exact, and a second mends its rounding.
        if share <= accuracy or stalled or (fixed is not None and before < math.inf):
            loss = objective - gain / 2 - _penalty(ridge, target)
            return Mode(
                design, total, ridge, target, rows, gram, root, loss, True, noise, share, reach
            )
        for _ in range(_MOST_HALVINGS):
            trial = sweep(target)
            reached = trial[0].loss + _penalty(ridge, target)
            if reached <= objective + 100 * noise:
                break
            target = (beta + target) / 2
        else:
            break
        (rows, gram, gradient), beta, objective, before = trial, target, reached, share
    assert root is not None
    converged = bool(gain <= 100 * noise)
    return Mode(
        design, total, ridge, beta, rows, gram, root, rows.loss, converged, noise, share, reach
    )


def _noise(objective: float, floor: float, square: float) -> float:
    """Allow for rounding in the sum, and in a predictor of this weighted mean square."""
    blur = _ROUNDING * math.sqrt(abs(square))
    return _ROUNDING * (abs(objective) + abs(floor)) + blur * (
        math.sqrt(abs(objective - floor)) + blur
    )


@compiled
def _penalty(ridge: Array, beta: Array) -> float:
    total = 0.0
    for j in range(len(beta)):
        total += ridge[j] * beta[j] ** 2
    return total / 2


@compiled
def _newton_step(
    root: Array, score: Array, ridge: Array, beta: Array
) -> tuple[Array, float, float]:
    """Give where the step leads, twice its gain, and its longest move beside the coefficients."""
    pull = np.empty(len(beta))
    for j in range(len(beta)):
        pull[j] = score[j] + ridge[j] * beta[j]
    target = solve(root, pull)
    gain, longest, largest = dot(target, pull), 0.0, 0.0
    for j in range(len(beta)):
        longest, largest = max(longest, abs(target[j])), max(largest, abs(beta[j]))
        target[j] = beta[j] - target[j]
    return target, gain, longest / (1 + largest / 500)
