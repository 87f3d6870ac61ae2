"""How the coefficients move with the parameters, by implicit differentiation (Wood 2011, 3.4)."""

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.problem import Problem
from rbridge.native.linalg.algebra import cholesky, penalised, solve, solve_each
from rbridge.native.linalg.turns import unturn


class Motion:
    """Derivatives by each parameter but the scale, one a row.

    `beta` is the coefficients', and `pull` that of the penalised loss's gradient with the
    coefficients held.
    """

    def __init__(self, problem: Problem, mode: Mode) -> None:
        self.mode, self.matrix, self.shapes = mode, mode.design.matrix, problem.shapes
        self.by_shape = problem.likelihood.by_shape(mode.rows) if problem.shapes else None
        self.pull = mode.total.times(mode.beta)
        if self.by_shape is not None:
            self.pull[: self.shapes] = self.matrix.moments(vectors=self.by_shape.first[:, 0])[1]
        self.beta = -solve_each(mode.root, self.pull)

    def foresee(self, step: Array) -> Array:
        """Predict the working coefficients after a step, with the loss taken as quadratic."""
        mode, step = self.mode, step[: len(self.pull)]
        if mode.total.turns:
            return unturn(mode.total.turns, mode.beta + np.clip(step, -1, 1) @ self.beta)
        change = np.expm1(step)
        root = cholesky(penalised(mode.gram, mode.ridge + change.dot(mode.total.ridges)))
        change[: self.shapes] = step[: self.shapes]
        return mode.beta if root is None else mode.beta - solve(root, change.dot(self.pull))

    def through_penalty(self, adjoint: Array) -> Array:
        """Give the penalty's part of v'(d2 beta) for each pair of parameters, where H adjoint = v.

        One adjoint serves all pairs, so the second derivatives of beta are never formed.
        """
        pulled = self.mode.total.times(adjoint)
        cross = pulled.dot(self.beta.T)
        return -penalised(cross + cross.T, pulled.dot(self.mode.beta))

    def through_rows(
        self, adjoint: Array, d3: Array, eta: Array, leverage: Array, bend: Array
    ) -> Array:
        """Give the rest of it, plus sum(leverage * bend * d eta * d eta)."""
        image, total = self.matrix.pairs(adjoint, d3, eta, leverage, bend)
        if self.by_shape is not None:
            self.add_shapes(total, eta, -image, 0)
        return total

    def add_shapes(self, total: Array, eta: Array, weights: Array, order: int) -> None:
        """Add what the shapes bring to the second derivatives of sum(weights * d), d = d1 or d2."""
        assert self.by_shape is not None
        shapes, cross = self.shapes, weights * self.by_shape.first[:, order + 1] @ eta.T
        total[:shapes] += cross
        total[:, :shapes] += cross.T
        total[:shapes, :shapes] += self.by_shape.second[:, :, order] @ weights
