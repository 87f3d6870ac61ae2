"""GCV and UBRE, with exact gradients and Hessians (Wood 2017, section 6.5)."""

from functools import cached_property

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem
from rbridge.native.jit import compiled
from rbridge.native.linalg.algebra import (
    dot,
    invert,
    penalised,
    penalised_times,
    steady_cholesky,
    traces,
)


class CrossValidation(Point):
    """GCV where the scale is unknown, else UBRE. Both use the expected weights."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        # The expected weights need a pass of their own, so it is made after the last step.
        rows, self.information, _ = problem.likelihood.sweep(
            problem.design, mode.beta, mode.rows.shape, expected=True
        )
        super().__init__(problem, parameters, mode._replace(rows=rows, loss=rows.loss))
        root = steady_cholesky(penalised(self.information, mode.ridge))
        self.inverse, self.lag = invert(root), mode.last_step**2
        self.edf = edf = len(root) - float(self.inverse.diagonal().dot(mode.ridge))
        n, gamma, deviance = self.matrix.rows, problem.gamma, self.deviance
        # The score's derivatives by deviance, edf, both, and edf twice.
        if problem.method == "UBRE":
            self.score = float(deviance / n - 1 + 2 * gamma * edf / n)
            self.partials = 1 / n, 2 * gamma / n, 0.0, 0.0
        else:
            left = np.float64(n - gamma * edf)
            self.score = float(n * deviance / left**2)
            rate = 2 * gamma / left
            self.partials = (
                n / left**2,
                self.score * rate,
                n / left**2 * rate,
                1.5 * self.score * rate**2,
            )

    @cached_property
    def size(self) -> float:
        return abs(self.score) + abs(self.likelihood.dispersion(self.mode.rows, self.edf))

    @cached_property
    def sandwich(self) -> Array:
        """C^-1 S C^-1. With C the penalised expected Hessian, edf = size - tr(C^-1 S)."""
        sandwich: Array = (self.inverse * self.mode.ridge).dot(self.inverse)
        return sandwich

    def gradient(self) -> Array:
        mode, motion, (by_deviance, by_edf, *_) = self.mode, self.motion, self.partials
        slope = self.likelihood.expected(mode.rows, 1)[1]
        sums = self.matrix.changes(motion.beta[:0], slope, None, self.sandwich)[3]
        through_beta = motion.beta.dot(by_edf * sums - 2 * by_deviance * mode.ridge * mode.beta)
        direct = motion.ridges.dot(self.sandwich.diagonal() - self.inverse.diagonal())
        return np.asarray(through_beta + by_edf * direct)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        mode, motion, inverse = self.mode, self.motion, self.inverse
        by_deviance, by_edf = self.partials[:2]
        sandwich, drag = self.sandwich, mode.ridge * mode.beta
        _, slope, bend = self.likelihood.expected(mode.rows, 2)
        eta, grams, leverage, sums = self.matrix.changes(motion.beta, slope, None, sandwich)
        edf = _edf_derivatives(grams, motion.ridges, inverse, sandwich)
        gradient, hessian = _chain(self.partials, *edf, mode.ridge, drag, motion.pull, motion.beta)
        rest = motion.second_order(sums - 2 * by_deviance / by_edf * drag, eta, leverage, bend)
        return gradient, hessian + by_edf * rest


@compiled
def _edf_derivatives(
    grams: Array, ridges: Array, inverse: Array, sandwich: Array
) -> tuple[Array, Array]:
    """Differentiate the edf twice, but for the weights' second derivatives. See `_chain`."""
    products = penalised_times(grams, ridges, inverse)
    shrunk = penalised_times(grams, ridges, sandwich)
    count, size = ridges.shape
    half, first, column = traces(products, shrunk), np.zeros(count), np.empty(size)
    for k in range(count):
        column[:] = 0.0
        for j in range(size):
            first[k] += shrunk[k, j, j] - ridges[k, j] * inverse[j, j]
            half[k, k] -= ridges[k, j] * (sandwich[j, j] - inverse[j, j]) / 2
            for i in range(size):
                column[i] += products[k, j, i] * inverse[j, i]
        for other in range(count):
            half[k, other] = dot(column, ridges[other]) - half[k, other]
    return first, half


@compiled
def _chain(
    partials: tuple[float, float, float, float],
    edf: Array,
    half: Array,
    ridge: Array,
    drag: Array,
    pull: Array,
    moves: Array,
) -> tuple[Array, Array]:
    """Differentiate the score. The edf's Hessian is `half` plus its transpose."""
    by_deviance, by_edf, by_both, by_edf_twice = partials
    gradient, hessian = np.empty(len(edf)), np.zeros_like(half)
    for k in range(len(edf)):
        deviance = -2 * dot(moves[k], drag)
        gradient[k] = by_deviance * deviance + by_edf * edf[k]
        for other in range(len(edf)):
            term = by_edf * half[k, other]
            term += (by_both * deviance + by_edf_twice / 2 * edf[k]) * edf[other]
            for j in range(len(ridge)):
                term -= by_deviance * (pull[k, j] + moves[k, j] * ridge[j]) * moves[other, j]
            hessian[k, other] += term
            hessian[other, k] += term
    return gradient, hessian
