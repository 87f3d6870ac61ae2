"""What a search for smoothness works on.

The parameters are, in order: the family's shape if estimated, the log of each free smoothing
parameter, and for (RE)ML the log scale if unknown. The coefficients move with all but the scale.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.likelihood import Likelihood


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

    @cached_property
    def fixed(self) -> Array:
        """The part of the total penalty's diagonal that no parameter moves."""
        ridge = np.maximum(self.design.sp, 0) @ self.design.penalties
        return np.where((ridge > 0) | self.free.any(axis=0), ridge, self.anchor)

    def ridge(self, parameters: Array) -> Array:
        """Give the diagonal of the total penalty."""
        logs = parameters[self.shapes : self.shapes + len(self.free)]
        ridge: Array = self.fixed + np.exp(logs).dot(self.free)
        return ridge

    def shape(self, parameters: Array) -> float:
        """Give the family's shape."""
        return float(parameters[0]) if self.shapes else self.likelihood.start
