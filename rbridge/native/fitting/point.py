"""What every smoothness criterion offers the search."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array
from rbridge.native.fitting.motion import Motion
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.problem import Problem
from rbridge.native.linalg.turns import unturn

# A penalty that leaves, or takes, fewer degrees of freedom than this is nearly all or nothing.
_TAIL = 0.25
# With so much rounding error in the log likelihood, the residuals are nothing but rounding.
_PERFECT = 0.02
# No smoothing parameter is lowered further once it blurs the degrees of freedom this much.
_BLURRED = 1e-5


class Point(ABC):
    """A criterion at one value of the parameters: a `Trial` of the trust region.

    Derivatives are computed when first needed.
    """

    score: float
    unit: float
    lag: float
    scale: float
    """The scale that the criterion goes by."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode, scale: float) -> None:
        self.problem, self.parameters, self.mode, self.scale = problem, parameters, mode, scale
        self.matrix, self.likelihood = mode.design.matrix, problem.likelihood
        self.deviance = max(2 * (mode.loss - self.likelihood.floor(mode.rows.shape)), 0.0)
        self.perfect = bool(mode.noise > _PERFECT * scale)

    @property
    def beta(self) -> Array:
        """The design's working coefficients."""
        return unturn(self.mode.total.turns, self.mode.beta)

    @cached_property
    @abstractmethod
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Hessian."""

    @cached_property
    @abstractmethod
    def inverse(self) -> Array:
        """The inverse of the penalised Hessian that the criterion uses."""

    @cached_property
    def curvature(self) -> Array:
        """The Hessian, here or at a point so near that it will do."""
        return self.derivatives[1]

    @cached_property
    def information(self) -> Array:
        """The expected Hessian of the loss."""
        if self.likelihood.distribution.linear:
            return self.mode.gram
        return self.matrix.gram(self.likelihood.expected(self.mode.rows)[0])

    @cached_property
    def motion(self) -> Motion:
        """How the coefficients move with the parameters."""
        return Motion(self.problem, self.mode)

    @cached_property
    def blur(self) -> float:
        """The rounding error of a trace or determinant of the penalised Hessian."""
        return float(np.finfo(np.float64).eps * self.inverse.diagonal().dot(self._diagonal))

    @property
    def rounding(self) -> float:
        """The error of the score that a more exact inner fit would not remove."""
        return 1e-11 + 6 * self.mode.noise / self.scale + self.blur

    @property
    def _diagonal(self) -> Array:
        return self.mode.gram.diagonal() + self.mode.ridge

    def at_floor(self) -> NDArray[np.bool_]:
        """Say for each parameter whether a lower value would leave the Hessian all but singular.

        That happens where a smooth separates the zeros: the criterion can then fall without end.
        """
        floored = np.zeros(len(self.parameters), dtype=np.bool_)
        if self.blur > _BLURRED:
            inverse, diagonal = self.inverse, self._diagonal
            rises = self.mode.total.traces(inverse * diagonal @ inverse)
            floored[: len(rises)] = rises > 0.05 * inverse.diagonal().dot(diagonal)
        return floored

    def in_tail(self) -> NDArray[np.bool_]:
        """Say for each parameter whether its penalty is nearly all or nothing."""
        total, own = self.mode.total, self.problem.smoothing
        taken = total.traces(self.inverse)
        left = total.determinant_derivatives[0] - taken
        tails = np.zeros(len(self.parameters), dtype=np.bool_)
        tails[own] = np.minimum(taken, left)[own] < _TAIL
        # A negative binomial that is no wider than the Poisson has a tail too.
        tails[: own.start] = np.abs(self.parameters[: own.start]) > 6
        return tails
