"""Where the search starts.

Each penalty is first made as strong as the data, on geometric average over its coefficients. The
model is then fitted roughly, and each parameter in turn is put where that fit suggests.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rbridge.core.errors import FitError
from rbridge.model.fit import Array
from rbridge.native.fitting.laplace import likelihood_derivatives
from rbridge.native.fitting.pirls import find_mode, rows_at, scoring_system
from rbridge.native.fitting.problem import Problem
from rbridge.native.fitting.profile import Quadratic
from rbridge.native.fitting.trust_region import minimise
from rbridge.native.linalg.algebra import penalised, solve, steady_cholesky
from rbridge.native.linalg.turns import turn, turn_both, unturn

_ROUGH = 1e-3
NO_START = (
    "No starting values give a possible mean in every row. Try the log link, "
    "or rescale the response."
)


def first_guess(problem: Problem, parameters: Array | None = None) -> tuple[Array, Array]:
    """Give parameters that balance each penalty with the data, and coefficients to start from.

    The coefficients are for the given parameters, if there are any.
    """
    design, likelihood = problem.design, problem.likelihood
    shape = likelihood.start if parameters is None else problem.shape(parameters)
    # A step from halfway to the data, or failing that the mean alone.
    for share in (0.5, 0.0):
        rows = likelihood.rows(likelihood.starting_eta(share), shape)
        gram, right = scoring_system(design, likelihood, rows, length=float(share > 0))
        log_sp = design.penalty.balance(gram.diagonal())
        middle = np.array([*shape[: problem.shapes], *log_sp, *[0.0] * problem.scales])
        total = problem.penalty(middle if parameters is None else parameters)
        root = steady_cholesky(penalised(turn_both(total.turns, gram), total.ridge))
        beta = unturn(total.turns, solve(root, turn(total.turns, right)))
        if likelihood.distribution.link in ("log", "logit"):
            break
        if np.isfinite(rows_at(design, likelihood, beta, shape).loss):
            break
    return middle, beta


def improve(problem: Problem, middle: Array, beta: Array) -> tuple[Array, Array]:
    """Move the first guess towards the optimum, with few passes over the rows."""
    mode = find_mode(problem, middle, beta, _ROUGH)
    if mode is None:
        raise FitError(NO_START)
    model, parameters = Quadratic(problem, mode, middle), middle.copy()
    if problem.scales:
        spread = model.deviance + float(mode.ridge @ mode.beta**2)
        parameters[-1] = math.log(max(spread / problem.likelihood.count, 1e-100))
    if problem.shapes:
        eta = mode.design.predictor(mode.beta)
        parameters = fit_family(problem, parameters, eta, last_step=0.3).copy()
        # A shape that the rough fit sends far off could stay stuck on its tail.
        own = slice(problem.shapes)
        parameters[own] = np.clip(parameters[own], middle[own] - 3, middle[own] + 3)
        # The shapes change the weights, and with them the unit of sp.
        mode = find_mode(problem, parameters, model.beta, _ROUGH) or mode
        model = Quadratic(problem, mode, middle)
    settle(model, parameters)
    return parameters, model.beta


def settle(model: Quadratic, parameters: Array, held: int = -1) -> None:
    """Put each smoothing parameter but one at the lowest point of its profile, in place."""
    own = model.problem.smoothing
    for k in range(own.start, own.stop):
        if k != held and (valleys := model.valleys(parameters, k)):
            parameters[k] = valleys[0].log_sp


def fit_family(problem: Problem, parameters: Array, eta: Array, last_step: float = 1e-4) -> Array:
    """Give the parameters with the shapes and the scale that are likeliest at this predictor."""
    own = [*range(problem.shapes), *[len(parameters) - 1] * problem.scales]

    def move(origin: _Family, step: Array, _: float) -> _Family | None:
        target = origin.parameters.copy()
        target[own] += step
        trial = _Family(problem, target, eta) if np.abs(target[own]).max() < 300 else None
        return trial if trial and math.isfinite(trial.score) else None

    return minimise(_Family(problem, parameters, eta), move, last_step)[0].parameters


class _Family:
    """The negative log likelihood at a fixed predictor: a `Trial` of the trust region."""

    unit, lag, perfect = 1.0, 0.0, False

    def __init__(self, problem: Problem, parameters: Array, eta: Array) -> None:
        self.problem, self.parameters = problem, parameters
        shape, log_scale = problem.shape(parameters), problem.log_scale(parameters)
        self.rows, self.scale = problem.likelihood.rows(eta, shape), math.exp(log_scale)
        self.normaliser = problem.likelihood.normaliser(shape, log_scale)
        self.score = float(self.rows.loss / self.scale - self.normaliser[0]) / problem.gamma
        self.rounding = 1e-14 * abs(self.rows.loss) / self.scale

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        loss = self.rows.loss, np.zeros(0), np.zeros((0, 0))
        if self.problem.shapes:
            by_shape = self.problem.likelihood.by_shape(self.rows)
            loss = self.rows.loss, by_shape.gradient, by_shape.hessian
        return likelihood_derivatives(self.problem, loss, self.normaliser, self.scale, 0)

    def in_tail(self) -> NDArray[np.bool_]:
        return np.zeros(len(self.derivatives[0]), dtype=np.bool_)

    at_floor = in_tail
