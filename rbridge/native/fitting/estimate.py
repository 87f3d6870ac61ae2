"""What a gam or a glm has estimated, before it is dressed as a Fit."""

from dataclasses import dataclass

import numpy as np

from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.design import Design
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import Likelihood
from rbridge.native.families.links import LINKS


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

    @property
    def inverse(self) -> Array:
        """The inverse of the penalised expected Hessian."""
        return self.half @ self.half.T

    @property
    def edf(self) -> Array:
        """The effective degrees of freedom of each coefficient."""
        return np.asarray(1 - (self.half**2).sum(axis=1) * self.ridge)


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


def null_deviance(design: Design, likelihood: Likelihood, shape: float, centred: bool) -> float:
    """Give the deviance of the model with only its offset and, if `centred`, a constant."""
    eta = design.offset
    if centred:
        mean = np.average(likelihood.y, weights=likelihood.weights, keepdims=True)
        eta = eta - eta.mean() + LINKS[likelihood.distribution.link](mean)
    rows = likelihood.rows(eta, shape)
    for _ in range(100 if centred and design.recipe.offsets else 0):
        step = likelihood.slopes(rows)[0].sum() / likelihood.expected(rows).sum()
        if not abs(step) > 1e-9:
            break
        limit = np.inf if likelihood.distribution.link == "identity" else 2
        rows = likelihood.rows(rows.eta - np.clip(step, -limit, limit), shape)
    return 2 * (rows.loss - likelihood.floor(shape))
