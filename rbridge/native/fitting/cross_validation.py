"""GCV and UBRE, with exact gradients and Hessians (Wood 2017, section 6.5)."""

from functools import cached_property

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.fitting.pirls import Mode, rows_at
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem
from rbridge.native.jit import compiled
from rbridge.native.linalg.algebra import (
    invert,
    penalised,
    solve,
    steady_cholesky,
    times_each,
    traces,
)


class CrossValidation(Point):
    """GCV where the scale is unknown, else UBRE. Both use the expected weights."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        likelihood, shape = problem.likelihood, mode.rows.shape
        # The expected weights need a pass of their own, so it is made after the last step.
        if problem.gram is None:
            rows, self.information, _ = likelihood.sweep(mode.design, mode.beta, shape, True)
        else:
            rows, self.information = rows_at(mode.design, likelihood, mode.beta, shape), mode.gram
        self.root = steady_cholesky(penalised(self.information, mode.total.ridge))
        self.edf = edf = len(self.root) - float(self.inverse.diagonal().dot(mode.total.ridge))
        n, gamma, deviance = problem.count, problem.gamma, likelihood.deviance(rows)
        # The partials are the score's derivatives by deviance, edf, both, and edf twice.
        if problem.method == "UBRE":
            scale = problem.scale or 1.0
            self.score = float(deviance / n - scale + 2 * gamma * scale * edf / n)
            self.partials = 1 / n, 2 * gamma * scale / n, 0.0, 0.0
        else:
            left = np.float64(max(n - gamma * edf, 0))
            self.score, scale = float(n * deviance / left**2), float(deviance / left) + 1e-300
            rate = 2 * gamma / left
            by_deviance = n / left**2
            self.partials = (
                by_deviance,
                self.score * rate,
                by_deviance * rate,
                1.5 * self.score * rate**2,
            )
        super().__init__(problem, parameters, mode._replace(rows=rows, loss=rows.loss), scale)
        self.unit, self.lag = float(2 * scale * self.partials[0]), len(self.root) * mode.last_gain

    @cached_property
    def inverse(self) -> Array:
        return invert(self.root)

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        mode, motion, total, inverse = self.mode, self.motion, self.mode.total, self.inverse
        # With C the penalised expected Hessian, edf = size - tr(C^-1 S).
        sandwich, drag = (inverse * total.ridge).dot(inverse), mode.ridge * mode.beta
        direct = total.traces(sandwich - inverse)
        direction = -2 * self.partials[0] / self.partials[1] * drag
        if self.likelihood.distribution.linear:
            edf, half = direct, total.pair_traces(inverse, inverse - sandwich)
            rest = motion.through_penalty(solve(mode.root, direction))
        else:
            _, slope, bend = self.likelihood.expected(mode.rows, 2)
            eta, changes, leverage, sums = self.matrix.changes(motion.beta, slope, None, sandwich)
            edf, products = (
                direct + motion.beta.dot(sums),
                times_each(total.added_to(changes), inverse),
            )
            half = total.product_traces(inverse, products)
            half -= traces(products, times_each(changes, sandwich))
            adjoint, d3 = solve(mode.root, sums + direction), self.likelihood.higher(mode.rows)[0]
            rest = motion.through_penalty(adjoint)
            rest += motion.through_rows(adjoint, d3, eta, leverage, bend)
        half = penalised(half + rest / 2, direct / 2)
        return _chain(self.partials, edf, half, mode.ridge, drag, motion.pull, motion.beta)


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
    gradient, hessian = np.empty(len(edf)), np.zeros((len(edf), len(edf)))
    for k in range(len(edf)):
        deviance = 0.0
        for j in range(len(ridge)):
            deviance -= 2 * moves[k, j] * drag[j]
        gradient[k] = by_deviance * deviance + by_edf * edf[k]
        for other in range(len(edf)):
            term = by_edf * half[k, other]
            term += (by_both * deviance + by_edf_twice / 2 * edf[k]) * edf[other]
            for j in range(len(ridge)):
                term -= by_deviance * (pull[k, j] + moves[k, j] * ridge[j]) * moves[other, j]
            hessian[k, other] += term
            hessian[other, k] += term
    return gradient, hessian
