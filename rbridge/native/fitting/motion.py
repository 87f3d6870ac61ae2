"""How the coefficients move with the parameters, by implicit differentiation (Wood 2011, 3.4)."""

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.problem import Problem
from rbridge.native.jit import compiled
from rbridge.native.linalg.algebra import cholesky, penalised, solve
from rbridge.native.linalg.kernels import pairs


class Motion:
    """Derivatives by each parameter but the scale, one a row.

    `ridges` is the total penalty's, `beta` the coefficients', and `pull` that of the penalised
    loss's gradient with the coefficients held.
    """

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        self.mode, self.matrix = mode, problem.design.matrix
        self.by_shape = problem.likelihood.by_shape(mode.rows) if problem.shapes else None
        self.pull = np.empty((problem.shapes + len(problem.free), len(mode.beta)))
        if self.by_shape is not None:
            self.pull[0] = self.matrix.moments(vectors=self.by_shape.first[:1])[1][0]
        self.ridges, self.beta = _follow(parameters, problem.free, mode.beta, mode.root, self.pull)
        self.d3, self.d4 = problem.likelihood.higher(mode.rows)

    def foresee(self, step: Array) -> Array:
        """Predict the coefficients after a step, with the loss taken as quadratic in them."""
        change = np.expm1(step[: len(self.ridges)]).dot(self.ridges)
        pull = change * self.mode.beta
        if self.by_shape is not None:
            pull += step[0] * self.pull[0]
        root = cholesky(penalised(self.mode.hessian, change))
        return self.mode.beta if root is None else self.mode.beta - solve(root, pull)

    def second_order(self, direction: Array, eta: Array, leverage: Array, bend: Array) -> Array:
        """Give v'(d2 beta) + sum(leverage * bend * d eta * d eta) for each pair of parameters.

        One adjoint solve serves all pairs, so the second derivatives of beta are never formed.
        """
        adjoint = solve(self.mode.root, direction)
        image, total = pairs(self.matrix.layout, adjoint, self.d3, eta, leverage, bend)
        _subtract_penalties(total, adjoint, self.ridges, self.pull, self.beta)
        if self.by_shape is not None:
            cross = eta @ (image * self.by_shape.first[1])
            total[0] -= cross
            total[:, 0] -= cross
            total[0, 0] -= image @ self.by_shape.second[0]
        return total


@compiled
def _follow(
    parameters: Array, free: Array, beta: Array, root: Array, pull: Array
) -> tuple[Array, Array]:
    """Give `ridges` and `beta`, and fill in the penalties' rows of `pull`."""
    ridges, moves, shapes = np.zeros_like(pull), np.empty_like(pull), len(pull) - len(free)
    for k in range(len(pull)):
        sp = np.exp(parameters[k])
        for j in range(len(beta) if k >= shapes else 0):
            ridges[k, j] = sp * free[k - shapes, j]
            pull[k, j] = ridges[k, j] * beta[j]
        for j, value in enumerate(solve(root, pull[k])):
            moves[k, j] = -value
    return ridges, moves


@compiled
def _subtract_penalties(
    total: Array, adjoint: Array, ridges: Array, pull: Array, moves: Array
) -> None:
    for k in range(len(total)):
        for j in range(len(adjoint)):
            total[k, k] -= adjoint[j] * pull[k, j] if ridges[k, j] else 0.0
            for other in range(len(total)):
                term = adjoint[j] * ridges[k, j] * moves[other, j]
                total[k, other] -= term
                total[other, k] -= term
