"""The smoothness criteria, with exact gradients and Hessians (Wood 2011; Wood 2017, 6.5 and 6.6).

The parameters are, in order: the family's shape if estimated, the log of each free smoothing
parameter, and for (RE)ML the log scale if unknown. The coefficients move with all but the scale.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.algebra import cholesky, invert, penalised, solve, steady_cholesky
from rbridge.native.design import Design
from rbridge.native.likelihood import Likelihood
from rbridge.native.pirls import Mode


@dataclass(frozen=True)
class Problem:
    """A model, a response and a criterion."""

    design: Design
    likelihood: Likelihood
    method: str
    gamma: float
    anchor: float = 0.0
    """A slight penalty on the unpenalised coefficients, where some would run off to infinity."""

    @cached_property
    def shapes(self) -> int:
        """How many parameters the family estimates: 0 or 1."""
        return int(self.likelihood.distribution.estimated)

    @cached_property
    def scales(self) -> int:
        """How many scale parameters the criterion has: 0 or 1."""
        return int(self.method in ("REML", "ML") and self.likelihood.distribution.has_scale)

    @cached_property
    def free(self) -> Array:
        """The penalties whose smoothing parameters are estimated."""
        return self.design.penalties[self.design.sp < 0]

    @cached_property
    def shrunk(self) -> np.typing.NDArray[np.intp]:
        """The penalised coefficients."""
        return np.flatnonzero(np.abs(self.design.sp) @ self.design.penalties)

    def sp(self, parameters: Array) -> Array:
        """Give every smoothing parameter."""
        sp = self.design.sp.copy()
        sp[sp < 0] = np.exp(parameters[self.shapes : self.shapes + len(self.free)])
        return sp

    def ridge(self, parameters: Array) -> Array:
        """Give the diagonal of the total penalty."""
        ridge = self.sp(parameters) @ self.design.penalties
        return np.where(ridge > 0, ridge, self.anchor) if self.anchor else ridge

    def shape(self, parameters: Array) -> float:
        """Give the family's shape."""
        return float(parameters[0]) if self.shapes else self.likelihood.start


class Point(ABC):
    """A criterion at one value of the parameters. Derivatives are computed when first needed."""

    score: float

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        self.problem, self.parameters, self.mode = problem, parameters, mode
        self.matrix, self.likelihood = problem.design.matrix, problem.likelihood
        self.deviance = max(2 * (mode.loss - self.likelihood.floor(mode.rows.shape)), 0.0)

    @cached_property
    @abstractmethod
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Hessian."""

    @cached_property
    @abstractmethod
    def size(self) -> float:
        """What changes in the score are measured against."""

    @cached_property
    def motion(self) -> "Motion":
        """How the coefficients move with the parameters."""
        return Motion(self.problem, self.parameters, self.mode)


class Motion:
    """Derivatives of the coefficients by the parameters, by implicit differentiation."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        self.mode, self.matrix = mode, problem.design.matrix
        count = problem.shapes + len(problem.free)
        self.ridges = np.zeros((count, len(mode.beta)))
        """The derivative of the total penalty by each parameter."""
        self.ridges[problem.shapes :] = (
            np.exp(parameters[problem.shapes : count, None]) * problem.free
        )
        self.pull = self.ridges * mode.beta
        """The derivative of the penalised loss's gradient, with the coefficients held."""
        self.by_shape = problem.likelihood.by_shape(mode.rows) if problem.shapes else None
        if self.by_shape is not None:
            self.pull[0] = self.matrix.moments(vectors=self.by_shape.first[:1])[1][0]
        self.beta: Array = -solve(mode.root, self.pull.T).T
        self.eta = self.matrix.times(self.beta)
        self.d3, self.d4 = problem.likelihood.higher(mode.rows)

    def foresee(self, step: Array) -> Array:
        """Predict the coefficients after a step, with the loss taken as quadratic in them."""
        change = np.expm1(step[: len(self.ridges)]) @ self.ridges
        pull = change * self.mode.beta
        if self.by_shape is not None:
            pull += step[0] * self.pull[0]
        root = cholesky(penalised(self.mode.hessian, change))
        return self.mode.beta if root is None else self.mode.beta - solve(root, pull)

    def second_order(self, direction: Array, curvature: Array) -> Array:
        """Give v'(d2 beta) + sum(c * d eta * d eta) for each pair of parameters.

        One adjoint solve serves all pairs, so the second derivatives of beta are never formed.
        """
        adjoint = solve(self.mode.root, direction)
        image = self.matrix.times(adjoint[None])[0]
        half = -(self.ridges * adjoint) @ self.beta.T
        own = -(self.ridges * adjoint) @ self.mode.beta
        if self.by_shape is not None:
            half[0] = -self.eta @ (image * self.by_shape.first[1])
            own[0] = -image @ self.by_shape.second[0]
        paired: Array = (self.eta * (curvature - image * self.d3)) @ self.eta.T
        return penalised(paired + half + half.T, own)


class Laplace(Point):
    """The Laplace approximation to the negative log (restricted) marginal likelihood."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        super().__init__(problem, parameters, mode)
        log_scale = float(parameters[-1]) if problem.scales else 0.0
        self.scale = math.exp(log_scale)
        self.objective = mode.loss + mode.ridge @ mode.beta**2 / 2
        self.normaliser = self.likelihood.normaliser(mode.rows.shape, log_scale)
        shrunk = problem.shrunk
        # REML integrates over all coefficients, ML over the penalised ones.
        self.block = np.ix_(shrunk, shrunk) if problem.method == "ML" else None
        self.root = mode.root if self.block is None else _root_of(mode.hessian[self.block])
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
        pairs = [(0, 0)] * problem.shapes + [(count, 1)]
        for at, which in pairs:
            gradient[at] -= by_family[which] / problem.gamma
            for other, other_which in pairs:
                hessian[at, other] -= by_family_twice[which, other_which] / problem.gamma
        kept = count + problem.scales
        return gradient[:kept], hessian[:kept, :kept]

    def _determinant(self) -> tuple[Array, Array]:
        """Differentiate the log determinant of the Hessian, twice."""
        motion, by_shape = self.motion, self.motion.by_shape
        if self.block is None:
            inverse = invert(self.root)
        else:
            inverse = np.zeros_like(self.mode.hessian)
            if len(self.root):
                inverse[self.block] = invert(self.root)
        products = inverse * motion.ridges[:, None, :]
        bend = np.diag(motion.ridges @ inverse.diagonal())
        if not self.likelihood.distribution.linear:
            leverage = self.matrix.quadratic(inverse)
            changes = motion.d3 * motion.eta
            if by_shape is not None:
                changes[0] += by_shape.first[1]
                cross = motion.eta @ (leverage * by_shape.first[2])
                bend[0] += cross
                bend[:, 0] += cross
                bend[0, 0] += leverage @ by_shape.second[1]
            grams, (direction,) = self.matrix.moments(changes, (leverage * motion.d3)[None])
            products += inverse @ grams
            bend += motion.second_order(direction, leverage * motion.d4)
        return np.einsum("kii->k", products), bend - _traces(products, products)


class Prediction(Point):
    """GCV where the scale is unknown, else UBRE. Both use the expected weights."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        super().__init__(problem, parameters, mode)
        self.expected = self.likelihood.expected(mode.rows, 2)
        root = mode.root
        if not self.likelihood.distribution.linear:
            root = steady_cholesky(penalised(self.matrix.gram(self.expected[0]), mode.ridge))
        self.inverse = invert(root)
        self.edf = edf = len(root) - float(self.inverse.diagonal() @ mode.ridge)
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
    def derivatives(self) -> tuple[Array, Array]:
        mode, motion, inverse = self.mode, self.motion, self.inverse
        by_deviance, by_edf, by_both, by_edf_twice = self.partials
        # With C the penalised expected Hessian, edf = size - tr(C^-1 S).
        shrinkage = inverse * mode.ridge
        sandwich = shrinkage @ inverse
        direct = inverse * motion.ridges[:, None, :]
        products = direct
        direction, curvature = -2 * by_deviance * mode.ridge * mode.beta, np.zeros(1)
        if not self.likelihood.distribution.linear:
            leverage = by_edf * self.matrix.quadratic(sandwich)
            _, slope, bend = self.expected
            grams, (sums,) = self.matrix.moments(slope * motion.eta, (leverage * slope)[None])
            products = direct + inverse @ grams
            direction, curvature = direction + sums, leverage * bend
        shrunk = products @ shrinkage
        lost = motion.ridges @ inverse.diagonal()
        edf = np.einsum("kii->k", shrunk) - lost
        half = _traces(products, direct - shrunk)
        edf_twice = penalised(half + half.T, motion.ridges @ sandwich.diagonal() - lost)
        deviance = -2 * motion.beta @ (mode.ridge * mode.beta)
        deviance_twice = -2 * (motion.pull + motion.beta * mode.ridge) @ motion.beta.T
        mixed = by_both * np.outer(deviance, edf)
        hessian = (
            by_deviance * deviance_twice
            + by_edf * edf_twice
            + mixed
            + mixed.T
            + by_edf_twice * np.outer(edf, edf)
            + motion.second_order(direction, curvature)
        )
        return by_deviance * deviance + by_edf * edf, hessian


def _root_of(matrix: Array) -> Array:
    return steady_cholesky(matrix) if len(matrix) else matrix


def _traces(first: Array, second: Array) -> Array:
    """Give tr(A B) for each A of one stack and B of another."""
    cells = first.shape[1] ** 2
    return first.reshape(-1, cells) @ second.transpose(0, 2, 1).reshape(-1, cells).T
