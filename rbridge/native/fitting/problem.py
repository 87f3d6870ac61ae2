"""What a search for smoothness works on.

The parameters are, in order: the family's shapes if estimated, the log of each free smoothing
parameter, and for (RE)ML the log scale if unknown. The coefficients move with all but the scale.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.likelihood import Likelihood, Shape
from rbridge.native.linalg.penalty import Total


@dataclass(frozen=True)
class Problem:
    """A model, a response and a criterion: REML, ML, GCV or UBRE."""

    design: Design
    likelihood: Likelihood
    method: str
    gamma: float
    scale: float | None = None
    """A known scale. Without one, a family that has no scale of its own takes 1."""
    anchor: float = 0.0
    """A slight penalty on the unpenalised coefficients, where some would run off to infinity."""
    hasty: bool = False
    """Whether the Hessian of (RE)ML leaves out its dearest term. The gradient stays exact."""

    @cached_property
    def marginal(self) -> bool:
        """Whether the criterion is a marginal likelihood."""
        return self.method in ("REML", "ML")

    @cached_property
    def shapes(self) -> int:
        """How many parameters the family estimates."""
        return self.likelihood.shapes

    @cached_property
    def scales(self) -> int:
        """How many scale parameters the criterion has: 0 or 1."""
        return int(self.marginal and self.scale is None and self.likelihood.distribution.has_scale)

    @cached_property
    def smoothing(self) -> slice:
        """Where the log smoothing parameters are among the parameters."""
        return slice(self.shapes, self.shapes + len(self.design.penalty.free))

    @cached_property
    def count(self) -> int:
        """The n of GCV and UBRE. mgcv's scores count rows of weight 0, save in least squares."""
        linear = self.likelihood.distribution.linear
        return self.likelihood.count if linear else self.design.matrix.rows

    @cached_property
    def gram(self) -> Array | None:
        """X'WX, where the fit is least squares and W never changes."""
        linear = self.likelihood.distribution.linear
        return self.design.matrix.gram(self.likelihood.weights) if linear else None

    def penalty(self, parameters: Array) -> Total:
        """Give the total penalty, with its derivatives by all parameters but the scale."""
        return self.design.penalty.at(parameters[self.smoothing], self.shapes)

    def ridge(self, total: Total) -> Array:
        """Give the diagonal of the penalty with the anchor."""
        return total.ridge + self.anchor * ~total.shrunk if self.anchor else total.ridge

    def shape(self, parameters: Array) -> Shape:
        """Give the family's shape."""
        return tuple(parameters[: self.shapes].tolist()) or self.likelihood.start

    def log_scale(self, parameters: Array) -> float:
        """Give the log of the scale of (RE)ML or UBRE."""
        return float(parameters[-1]) if self.scales else math.log(self.scale or 1.0)
