"""The criterion along one smoothing parameter's whole range, with the loss taken as quadratic.

One eigendecomposition gives the fit at every value of that parameter (Demmler and Reinsch 1975),
with no pass over the rows. That shows where to start, and whether there is a second minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from rbridge.core.errors import FitError
from rbridge.model.fit import Array
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.problem import Problem
from rbridge.native.jit import compiled
from rbridge.native.linalg.algebra import invert, penalised, solve, solve_each, steady_cholesky
from rbridge.native.linalg.turns import turn, turn_both, unturn, unturn_both

_SPACING = 0.5
_GRID = np.arange(-14, 22, _SPACING)
# A profile ends where its penalty takes, or leaves, so few degrees of freedom.
_END = 0.05
# GCV falls again as a fit comes to pass through every row. That is no minimum to look for.
_MOST_EDF_A_ROW = 0.9


class Valley(NamedTuple):
    """A minimum of a profile."""

    height: float
    """The criterion above its present value, in units of log likelihood."""
    log_sp: float
    distance: float
    """How many degrees of freedom it lies from the present value."""


class Quadratic:
    """The deviance as a quadratic in the working coefficients, about a mode."""

    def __init__(self, problem: Problem, mode: Mode, middle: Array) -> None:
        """`middle` has parameters at which each penalty is neither all nor nothing."""
        turns, drag = mode.total.turns, mode.ridge * mode.beta
        likelihood, gram = problem.likelihood, mode.gram
        if likelihood.slopes(mode.rows)[1].min() < 0:  # it would have no minimum at a small sp
            gram = mode.design.matrix.gram(likelihood.expected(mode.rows)[0])
        self.problem, self.middle, self.gram = problem, middle, unturn_both(turns, gram)
        self.beta, self.drag = unturn(turns, mode.beta), unturn(turns, drag)
        self.deviance = 2 * (mode.loss - problem.likelihood.floor(mode.rows.shape))

    def valleys(self, parameters: Array, k: int) -> list[Valley]:
        """Give the minima along parameter k, the lowest first. Rounding may hide them all."""
        try:
            return self._valleys(parameters, k)
        except (FitError, np.linalg.LinAlgError):
            return []

    def _valleys(self, parameters: Array, k: int) -> list[Valley]:
        problem, anchor = self.problem, parameters.copy()
        anchor[k] = self.middle[k]
        total = problem.penalty(anchor)
        turns, ridge, shrunk = total.turns, problem.ridge(total), total.shrunk
        gram, centre, drag = (
            turn_both(turns, self.gram),
            turn(turns, self.beta),
            turn(turns, self.drag),
        )
        hessian = penalised(gram, ridge)
        root, own = steady_cholesky(hessian), total.root(k)
        move = solve(root, drag - ridge * centre)
        beta, images = centre + move, solve_each(root, own)
        deviance = self.deviance + move.dot(gram.dot(move) - 2 * drag)
        taken, vectors = np.linalg.eigh(images.dot(own.T))
        sizes, places = own.dot(beta).dot(vectors), np.append(_GRID, parameters[k] - anchor[k])
        taken, growth = np.clip(taken, 0, 1), np.exp(places)
        shrink, spent = _shrinkage(taken, growth)
        if problem.marginal:
            least = deviance + ridge.dot(beta * beta)
            ratio = np.maximum(1 + shrink.dot(sizes * sizes) / least, 1e-12)
            scale = math.exp(problem.log_scale(parameters)) * problem.gamma
            if problem.scales:  # the scale follows the penalised deviance
                ratio = ratio[-1] * np.log(ratio)
            scaled = own[:, shrunk] / np.sqrt(ridge[shrunk])
            prior = np.linalg.eigvalsh(scaled.dot(scaled.T)) if total.dense else (scaled**2).sum(1)
            posterior = taken
            if problem.method == "ML":
                part = steady_cholesky(hessian[np.ix_(shrunk, shrunk)])
                posterior = np.linalg.eigvalsh(solve_each(part, own[:, shrunk]) @ own[:, shrunk].T)
            heights = (least / scale * ratio + _log_ratio(posterior, prior, growth)) / 2
        else:
            images, moves = vectors.T.dot(images), shrink * sizes
            seen = images.dot(gram).dot(images.T)
            deviances = deviance + ((moves.dot(seen) + 2 * images.dot(ridge * beta)) * moves).sum(1)
            edf = len(root) - invert(root).diagonal().dot(ridge) - shrink.dot(seen.diagonal())
            heights = self._prediction_error(deviances, problem.gamma * edf)
        found = _minima(heights, spent)
        return sorted(Valley(h, anchor[k] + place, far) for h, place, far in found.tolist())

    def _prediction_error(self, deviance: Array, edf: Array) -> Array:
        if self.problem.method == "UBRE":
            return deviance / (2 * (self.problem.scale or 1.0)) + edf
        n = self.problem.count
        heights = n / 2 * np.log(np.maximum(deviance, 1e-12 * self.deviance) / (n - edf) ** 2)
        # Too rough a fit is sent towards smoother ones.
        return np.where(edf < _MOST_EDF_A_ROW * n, heights, 1e9 * edf)


@compiled
def _shrinkage(taken: Array, growth: Array) -> tuple[Array, Array]:
    """Give t / (1 + t a) for each eigenvalue a, where sp grows by 1 + t; and the edf it takes."""
    shrink, spent = np.empty((len(growth), len(taken))), np.zeros(len(growth))
    for i in range(len(growth)):
        for j in range(len(taken)):
            denominator = max(1 - taken[j], 1e-13) + growth[i] * taken[j]
            shrink[i, j] = (growth[i] - 1) / denominator
            spent[i] += growth[i] * taken[j] / denominator
    return shrink, spent


@compiled
def _log_ratio(posterior: Array, prior: Array, growth: Array) -> Array:
    """Give the change of log|H| - log|S|, from this penalty's share of each."""
    out = np.zeros(len(growth))
    for i in range(len(growth)):
        for j in range(len(prior)):
            above = max(1 - posterior[j], 0.0) + growth[i] * max(posterior[j], 0.0)
            out[i] += np.log(above / (max(1 - prior[j], 0.0) + growth[i] * max(prior[j], 0.0)))
    return out


@compiled
def _minima(heights: Array, spent: Array) -> Array:
    """Give a `Valley` for each minimum on the grid. Both arrays end with the present value."""
    first, last = 0, len(_GRID) - 1
    while first < last and spent[first + 1] < spent[0] + _END:
        first += 1
    while last > first and spent[last - 1] > spent[len(_GRID) - 1] - _END:
        last -= 1
    found, count = np.empty((len(_GRID), 3)), 0
    for i in range(first, last + 1):
        left = heights[i - 1] - heights[i] if i > first else np.inf
        right = heights[i + 1] - heights[i] if i < last else np.inf
        if left > 0 and right >= 0:
            found[count, 0], found[count, 1] = heights[i] - heights[-1], _GRID[i]
            found[count, 2] = abs(spent[i] - spent[-1])
            if left + right < np.inf:
                found[count, 1] += _SPACING / 2 * (left - right) / (left + right)
            count += 1
    return found[:count]
