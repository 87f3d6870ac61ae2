"""What a gam or a glm has estimated, before it is dressed as a Fit."""

from dataclasses import dataclass

import numpy as np

from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.families.distribution import Distribution
from rbridge.native.linalg.turns import Turns


@stored("native/posterior")
@dataclass(frozen=True)
class Posterior:
    """A fit in its working coefficients."""

    beta: Array
    half: Array
    """Times its transpose, the inverse of the penalised expected Hessian."""
    information: Array
    """The expected Hessian of the loss."""
    ridge: Array
    scale: float
    residual_df: float | None
    """None where the scale is known."""
    turns: Turns = ()
    """The rotations, if any, that made the penalty diagonal. The rest is in their coefficients."""

    @property
    def inverse(self) -> Array:
        """The inverse of the penalised expected Hessian."""
        return self.half @ self.half.T

    @property
    def edf(self) -> Array:
        """The effective degrees of freedom of each coefficient."""
        return np.asarray(1 - (self.half**2).sum(axis=1) * self.ridge)

    @property
    def upper_edf(self) -> float:
        """2 tr(F) - tr(F F), where F takes unpenalised estimates to penalised ones."""
        return float(len(self.ridge) - self.ridge @ self.inverse**2 @ self.ridge)


@stored("native/uncertainty")
@dataclass(frozen=True)
class Uncertainty:
    """What (RE)ML says of the smoothing parameters, and what that adds to a fit's variance."""

    log_sp_cov: Array
    """The covariance of each penalty's log sp and, last, the log scale."""
    scale: float
    """The scale that the criterion estimated."""
    added_cov: Array | None = None
    """What to add to the covariance of R's coefficients. None if nothing was estimated."""
    edf: float | None = None
    """The degrees of freedom under that larger covariance."""


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A fit's numbers. Rows are in the model matrix's order."""

    distribution: Distribution
    posterior: Posterior
    mu: Array
    sp: Array
    deviance: float
    null_deviance: float
    loglik: float
    degrees: float
    """The parameters that AIC and BIC count."""
    method: str
    score: float = np.nan
    converged: bool
    uncertainty: Uncertainty | None = None
