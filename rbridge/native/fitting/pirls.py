"""Finds the coefficients for given smoothing parameters, by Newton's method (Wood 2011, 3.3)."""

import math
from typing import NamedTuple

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.likelihood import Likelihood, Rows
from rbridge.native.families.links import LINKS
from rbridge.native.jit import compiled
from rbridge.native.linalg.algebra import cholesky, dot, penalised, solve, steady_cholesky

_MOST_STEPS = 200
_MOST_HALVINGS = 40
_ROUNDING = 8 * np.finfo(np.float64).eps


class Mode(NamedTuple):
    """The minimum of the penalised loss."""

    beta: Array
    rows: Rows
    ridge: Array
    """The diagonal of the total penalty."""
    hessian: Array
    root: Array
    """The Hessian's upper Cholesky factor."""
    loss: float
    converged: bool
    last_step: float
    """About 1 where a coefficient is running off to infinity; otherwise tiny."""


def rows_at(design: Design, likelihood: Likelihood, beta: Array, shape: float) -> Rows:
    """Evaluate the loss at some coefficients."""
    return likelihood.rows(design.predictor(beta), shape)


def scoring_step(
    design: Design, likelihood: Likelihood, rows: Rows, ridge: Array, length: float = 1.0
) -> tuple[Array, Array]:
    """Take a step of Fisher scoring from any linear predictor. Give beta and its root."""
    weights = likelihood.expected(rows)
    working = weights * (rows.eta - design.offset) - length * likelihood.slopes(rows)[0]
    (gram,), (right,) = design.matrix.moments(weights, working)
    root = steady_cholesky(penalised(gram, ridge))
    return solve(root, right), root


def first_guess(design: Design, likelihood: Likelihood, ridge: Array, shape: float) -> Array:
    """Give coefficients to start from, with possible means in every row."""
    y, link = likelihood.y, LINKS[likelihood.distribution.link]
    mean = (y @ likelihood.weights + 0.5 * (y.min() == 1)) / likelihood.weights.sum()
    for share in (0.5, 0.0):
        eta = link(
            likelihood.distribution.starting_mean(y, likelihood.weights) * share
            + mean * (1 - share)
        )
        rows = likelihood.rows(eta, shape)
        beta = scoring_step(design, likelihood, rows, ridge, length=1.0 if share else 0.0)[0]
        if likelihood.distribution.link in ("log", "logit"):
            break
        if np.isfinite(rows_at(design, likelihood, beta, shape).loss):
            break
    return beta


def find_mode(
    design: Design, likelihood: Likelihood, ridge: Array, shape: float, beta: Array, accuracy: float
) -> Mode | None:
    """Descend from `beta` until a step would gain under `accuracy` of the penalised deviance.

    That last step is taken, but the rows and the Hessian are those from just before it.
    Give None if the loss is not finite at the start.
    """
    floor = likelihood.floor(shape)
    rows, gram, gradient = likelihood.sweep(design, beta, shape)
    objective = rows.loss + _penalty(ridge, beta)
    if not math.isfinite(objective):
        return None
    for _ in range(_MOST_STEPS):
        hessian = penalised(gram, ridge)
        if (root := cholesky(hessian)) is None:
            hessian = penalised(design.matrix.gram(likelihood.expected(rows)[0]), ridge)
            root = steady_cholesky(hessian)
        target, gain, reach = _newton_step(root, gradient, ridge, beta)
        noise = _ROUNDING * (abs(objective) + abs(floor))
        if gain <= accuracy * (objective - floor + noise) + 1e-300:
            loss = objective - gain / 2 - _penalty(ridge, target)
            return Mode(target, rows, ridge, hessian, root, loss, True, reach)
        for _ in range(_MOST_HALVINGS):
            trial, gram, gradient = likelihood.sweep(design, target, shape)
            reached = trial.loss + _penalty(ridge, target)
            if reached <= objective + 100 * noise:
                break
            target = (beta + target) / 2
        else:
            break
        beta, rows, objective = target, trial, reached
    assert root is not None
    return Mode(beta, rows, ridge, hessian, root, rows.loss, bool(gain <= 100 * noise), reach)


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
