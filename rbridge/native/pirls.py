"""Finds the coefficients for given smoothing parameters, by Newton's method (Wood 2011, 3.3)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from rbridge.errors import FitError
from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.likelihood import Likelihood, Rows
from rbridge.native.links import LINKS

_MOST_STEPS = 200
_MOST_HALVINGS = 40
_ROUNDING = 8 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class Mode:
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


def cholesky(matrix: Array) -> Array | None:
    """Give the upper Cholesky factor, or None if there is none."""
    root, failed = lapack.dpotrf(matrix)
    return None if failed or not np.isfinite(root.trace()) else np.asarray(root)


def steady_cholesky(matrix: Array) -> Array:
    """Factor a matrix that is positive definite but for rounding."""
    for lift in (0, 1e-14, 1e-11, 1e-8):
        root = cholesky(penalised(matrix, lift * matrix.diagonal() + 1e-300) if lift else matrix)
        if root is not None:
            return root
    raise FitError("The fit broke down numerically. Simplify the model or rescale the response.")


def solve(root: Array, right: Array) -> Array:
    """Solve a system from its Cholesky factor."""
    return np.asarray(lapack.dpotrs(root, right)[0])


def invert_triangle(root: Array) -> Array:
    """Invert an upper triangular matrix."""
    return np.asarray(lapack.dtrtri(root)[0])


def invert(root: Array) -> Array:
    """Invert a matrix from its Cholesky factor."""
    half = invert_triangle(root)
    return half @ half.T


def penalised(gram: Array, ridge: Array) -> Array:
    """Add a diagonal to a matrix."""
    total = gram.copy()
    total.ravel()[:: len(total) + 1] += ridge
    return total


def rows_at(design: Design, likelihood: Likelihood, beta: Array, shape: float) -> Rows:
    """Evaluate the loss at some coefficients."""
    eta = design.matrix.times(beta[None])[0]
    eta += design.offset
    return likelihood.rows(eta, shape)


def scoring_step(
    design: Design, likelihood: Likelihood, rows: Rows, ridge: Array
) -> tuple[Array, Array]:
    """Take one step of Fisher scoring from any linear predictor. Give beta and its root."""
    weights = likelihood.expected(rows)
    working = weights * (rows.eta - design.offset) - rows.slopes[0]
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
        if not share:
            rows = Rows(eta, shape, rows.loss, np.zeros_like(rows.slopes), rows.parts)
        beta = scoring_step(design, likelihood, rows, ridge)[0]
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
    rows = rows_at(design, likelihood, beta, shape)
    objective = rows.loss + ridge @ beta**2 / 2
    if not np.isfinite(objective):
        return None
    for _ in range(_MOST_STEPS):
        (gram,), (score,) = design.matrix.moments(rows.slopes[1:], rows.slopes[:1])
        hessian = penalised(gram, ridge)
        if (factor := cholesky(hessian)) is None:
            hessian = penalised(design.matrix.gram(likelihood.expected(rows)[0]), ridge)
        root = steady_cholesky(hessian) if factor is None else factor
        gradient = score + ridge * beta
        step = -solve(root, gradient)
        gain, noise = -(gradient @ step), _ROUNDING * (abs(objective) + abs(floor))
        if gain <= accuracy * (objective - floor) + accuracy * noise + 1e-300:
            loss = rows.loss + score @ step + step @ gram @ step / 2
            return Mode(beta + step, rows, ridge, hessian, root, loss, True)
        for _ in range(_MOST_HALVINGS):
            trial = rows_at(design, likelihood, beta + step, shape)
            reached = trial.loss + ridge @ (beta + step) ** 2 / 2
            if reached <= objective + 100 * noise:
                break
            step /= 2
        else:
            break
        beta, rows, objective = beta + step, trial, reached
    return Mode(beta, rows, ridge, hessian, root, rows.loss, bool(gain <= 100 * noise))
