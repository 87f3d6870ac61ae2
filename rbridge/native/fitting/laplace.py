"""REML and ML, with exact gradients and Hessians (Wood 2011; Wood 2017, section 6.6)."""

import math
from functools import cached_property

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.families.likelihood import Expansion
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem
from rbridge.native.linalg.algebra import (
    invert,
    penalised,
    solve,
    steady_cholesky,
    traces,
)


class Laplace(Point):
    """The Laplace approximation to the negative log (restricted) marginal likelihood."""

    unit = 1.0

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        log_scale, shrunk = problem.log_scale(parameters), mode.total.shrunk
        super().__init__(problem, parameters, mode, math.exp(log_scale))
        # The determinant is that from before the last step, so its error is of first order.
        self.lag = 0.0 if problem.gram is not None else math.sqrt(len(shrunk) * mode.last_gain)
        self.objective = mode.loss + float(mode.ridge @ mode.beta**2) / 2
        self.normaliser = self.likelihood.normaliser(mode.rows.shape, log_scale)
        # REML integrates over all coefficients, ML over the penalised ones.
        self.block = np.ix_(shrunk, shrunk) if problem.method == "ML" else None
        self.root = mode.root
        if self.block is not None:
            self.root = steady_cholesky(penalised(mode.gram[self.block], mode.ridge[shrunk]))
        self.flat = len(self.root) - int(shrunk.sum())
        if self.block is None:  # mgcv's scores count a pinned coefficient as unpenalised
            self.flat += problem.design.pinned
        # The constant terms, and the place of gamma in them, are mgcv's conventions.
        self.score = float(
            (self.objective / self.scale - self.normaliser[0]) / problem.gamma
            + np.log(self.root.diagonal()).sum()
            + (problem.design.log_jacobian if self.block is None else 0)
            - mode.total.log_determinant() / 2
            - self.flat * (log_scale + math.log(2 * math.pi / problem.gamma)) / 2
        )

    @cached_property
    def inverse(self) -> Array:
        if self.block is None:
            return invert(self.root)
        inverse = np.zeros_like(self.mode.gram)
        inverse[self.block] = invert(self.root)
        return inverse

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        problem, motion, shapes = self.problem, self.motion, self.problem.shapes
        first = motion.pull.dot(self.mode.beta) / 2
        first[:shapes] = 0
        second = penalised(motion.pull.dot(motion.beta.T), first)
        if motion.by_shape is not None:
            first[:shapes] = motion.by_shape.gradient
            second[:shapes, :shapes] += motion.by_shape.hessian
        gradient, hessian = likelihood_derivatives(
            problem, (self.objective, first, second), self.normaliser, self.scale, self.flat
        )
        if count := len(first):
            slope, bend = self._determinant()
            prior_slope, prior_bend = self.mode.total.determinant_derivatives
            gradient[:count] += (slope - prior_slope) / 2
            hessian[:count, :count] += (bend - prior_bend) / 2
        return gradient, hessian

    def _determinant(self) -> tuple[Array, Array]:
        """Differentiate the log determinant of the Hessian, twice."""
        motion, total, inverse = self.motion, self.mode.total, self.inverse
        own = total.traces(inverse)
        if self.likelihood.distribution.linear:
            return own, np.diag(own) - total.pair_traces(inverse, inverse)
        d3, d4 = self.likelihood.higher(self.mode.rows)
        direct = None if motion.by_shape is None else motion.by_shape.first[:, 1]
        if self.problem.hasty:
            eta = self.matrix.times(motion.beta)
            leverage, sums = self.matrix.changes(motion.beta[:0], d3, None, inverse)[2:]
        else:
            eta, products, leverage, sums = self.matrix.changes(motion.beta, d3, direct, inverse)
        slope = own + motion.beta.dot(sums)
        adjoint = solve(self.mode.root, sums)
        bend = motion.through_penalty(adjoint) + motion.through_rows(adjoint, d3, eta, leverage, d4)
        if direct is not None:
            slope[: len(direct)] += direct @ leverage
            motion.add_shapes(bend, eta, leverage, 1)
        if self.problem.hasty:
            return slope, penalised(bend, own) - total.pair_traces(inverse, inverse)
        for change in total.added_to(products):
            change[:] = change.dot(inverse)
        return slope, penalised(bend, own) - traces(products, products)


def likelihood_derivatives(
    problem: Problem, loss: Expansion, normaliser: Expansion, scale: float, flat: int
) -> tuple[Array, Array]:
    """Differentiate (loss / scale - normaliser) / gamma - flat log(scale) / 2.

    The loss comes with its derivatives by the parameters before the scale.
    """
    value, first, second = loss
    weight, count = 1 / (scale * problem.gamma), len(first)
    gradient, hessian = np.empty(count + 1), np.empty((count + 1, count + 1))
    gradient[:count], gradient[count] = weight * first, -weight * value - flat / 2
    hessian[:count, :count], hessian[count, count] = weight * second, weight * value
    hessian[count, :count] = hessian[:count, count] = -weight * first
    places = np.array([*range(problem.shapes), count])
    gradient[places] -= normaliser[1] / problem.gamma
    hessian[places[:, None], places] -= normaliser[2] / problem.gamma
    kept = count + problem.scales
    return gradient[:kept], hessian[:kept, :kept]
