"""The inverse Gaussian, or Wald, likelihood, whose variance is the cube of the mean."""

import math
from functools import cached_property

import numpy as np

from rbridge.native.families.likelihood import Likelihood, Rows


class Wald(Likelihood):
    """The density is exp(-deviance / (2 scale)) / sqrt(2 pi scale y^3)."""

    def saturated(self, log_scale: float) -> tuple[float, float, float]:
        constant = self.log_weights - self.count * (log_scale + math.log(2 * math.pi))
        return (constant - 3 * self._log_y) / 2, -self.count / 2, 0.0

    def log_likelihood(self, rows: Rows, scale: float) -> float:
        # Two conventions of R's AIC: weights count rows, where the REML criterion takes them as
        # precisions, and deviance / scale is taken to be their sum, as it is for a glm.
        return -float(self.weights @ (1 + np.log(2 * math.pi * scale * self.y**3))) / 2

    @cached_property
    def _log_y(self) -> float:
        return float(np.log(self.y[self.weights > 0]).sum())
