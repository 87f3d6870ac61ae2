"""REML and ML, with exact gradients and Hessians (Wood 2011; Wood 2017, section 6.6)."""

import math
from functools import cached_property

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem
from rbridge.native.linalg.algebra import (
    invert,
    penalised,
    penalised_times,
    steady_cholesky,
    traces,
)


class Laplace(Point):
    """The Laplace approximation to the negative log (restricted) marginal likelihood."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        super().__init__(problem, parameters, mode)
        log_scale = float(parameters[-1]) if problem.scales else 0.0
        self.scale, self.lag = math.exp(log_scale), mode.last_step
        self.objective = mode.loss + mode.ridge @ mode.beta**2 / 2
        self.normaliser = self.likelihood.normaliser(mode.rows.shape, log_scale)
        shrunk = problem.shrunk
        # REML integrates over all coefficients, ML over the penalised ones.
        self.block = np.ix_(shrunk, shrunk) if problem.method == "ML" else None
        self.root = mode.root if self.block is None else steady_cholesky(mode.hessian[self.block])
        self.flat = len(self.root) - len(shrunk)
        self.score = float(
            (self.objective / self.scale - self.normaliser[0]) / problem.gamma
            + np.log(self.root.diagonal()).sum()
            + (problem.design.log_jacobian if self.block is None else 0)
            - np.log(mode.ridge[shrunk]).sum() / 2
            - self.flat * (log_scale + math.log(2 * math.pi / problem.gamma)) / 2
        )

    @cached_property
    def size(self) -> float:
        return abs(self.score) + abs(math.log(self.scale))

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        problem, motion, by_shape = self.problem, self.motion, self.motion.by_shape
        first = motion.ridges @ self.mode.beta**2 / 2
        own = first.copy()
        if by_shape is not None:
            first[0], own[0] = by_shape.loss
        second = penalised(motion.pull @ motion.beta.T, own)
        weight, count = 1 / (self.scale * problem.gamma), len(first)
        slope, bend = self._determinant()
        gradient, hessian = np.zeros(count + 1), np.zeros((count + 1, count + 1))
        gradient[:count] = weight * first + (slope - np.count_nonzero(motion.ridges, axis=1)) / 2
        hessian[:count, :count] = weight * second + bend / 2
        gradient[count] = -weight * self.objective - self.flat / 2
        hessian[count, :count] = hessian[:count, count] = -weight * first
        hessian[count, count] = weight * self.objective
        _, by_family, by_family_twice = self.normaliser
        places = [(0, 0)] * problem.shapes + [(count, 1)]
        for at, which in places:
            gradient[at] -= by_family[which] / problem.gamma
            for other, other_which in places:
                hessian[at, other] -= by_family_twice[which, other_which] / problem.gamma
        kept = count + problem.scales
        return gradient[:kept], hessian[:kept, :kept].copy()

    def _determinant(self) -> tuple[Array, Array]:
        """Differentiate the log determinant of the Hessian, twice."""
        motion, by_shape = self.motion, self.motion.by_shape
        if self.block is None:
            inverse = invert(self.root)
        else:
            inverse = np.zeros_like(self.mode.hessian)
            inverse[self.block] = invert(self.root)
        bend = np.diag(motion.ridges @ inverse.diagonal())
        grams = np.zeros((len(bend), *inverse.shape))
        if not self.likelihood.distribution.linear:
            direct = None if by_shape is None else by_shape.first[1:2]
            eta, grams, leverage, sums = self.matrix.changes(
                motion.beta, motion.d3, direct, inverse
            )
            if by_shape is not None:
                cross = eta @ (leverage * by_shape.first[2])
                bend[0] += cross
                bend[:, 0] += cross
                bend[0, 0] += leverage @ by_shape.second[1]
            bend += motion.second_order(sums, eta, leverage, motion.d4)
        products = penalised_times(grams, motion.ridges, inverse)
        return np.einsum("kii->k", products), bend - traces(products, products)
