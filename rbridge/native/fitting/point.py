"""What every smoothness criterion offers the search."""

from abc import ABC, abstractmethod
from functools import cached_property

from rbridge.model.fit import Array
from rbridge.native.fitting.motion import Motion
from rbridge.native.fitting.pirls import Mode
from rbridge.native.fitting.problem import Problem


class Point(ABC):
    """A criterion at one value of the parameters. Derivatives are computed when first needed."""

    score: float
    lag: float
    """About how far the coefficients behind the score are from the mode."""

    def __init__(self, problem: Problem, parameters: Array, mode: Mode) -> None:
        self.problem, self.parameters, self.mode = problem, parameters, mode
        self.matrix, self.likelihood = problem.design.matrix, problem.likelihood
        self.deviance = max(2 * (mode.loss - self.likelihood.floor(mode.rows.shape)), 0.0)

    @cached_property
    @abstractmethod
    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Hessian."""

    def gradient(self) -> Array:
        """Give the gradient, where the Hessian may not be needed."""
        return self.derivatives[0]

    @cached_property
    @abstractmethod
    def size(self) -> float:
        """What changes in the score are measured against."""

    @cached_property
    def information(self) -> Array:
        """The expected Hessian of the loss."""
        return self.matrix.gram(self.likelihood.expected(self.mode.rows)[0])

    @cached_property
    def motion(self) -> Motion:
        """How the coefficients move with the parameters."""
        return Motion(self.problem, self.parameters, self.mode)
