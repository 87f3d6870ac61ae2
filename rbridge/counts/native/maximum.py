"""Maximum likelihood, and the maximum of any density that knows its own curvature."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from rbridge.counts.design import CountDesign
from rbridge.counts.estimates import Estimate, covariance
from rbridge.counts.native.likelihood import Likelihood
from rbridge.counts.terms import Floats

# A mixture's likelihood can have one peak with few excess zeros and another with many.
_ZERO_STARTS = (-2.0, 0.5)


class Density(Protocol):
    """A log density with its gradient, and its negative Hessian."""

    def __call__(self, params: Floats) -> tuple[float, Floats]: ...

    def information(self, params: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Peak:
    """Where a density is highest, and its log there."""

    params: Floats
    value: float


def maximise(
    density: Density, start: Floats, free: NDArray[np.bool_], tolerance: float = 1e-9
) -> Peak:
    """Newton's method in a trust region, over the free parameters."""

    def whole(part: Floats) -> Floats:
        params = start.copy()
        params[free] = part
        return params

    def loss(part: Floats) -> tuple[float, Floats]:
        value, gradient = density(whole(part))
        if not np.isfinite(value + gradient.sum()):
            return np.inf, np.zeros(len(part))
        return -value, -gradient[free]

    def hessian(part: Floats) -> Floats:
        return np.nan_to_num(
            density.information(whole(part))[np.ix_(free, free)], posinf=0, neginf=0
        )

    options = {"gtol": tolerance, "maxiter": 300, "max_trust_radius": 10.0}
    with np.errstate(all="ignore"):
        found = optimize.minimize(  # type: ignore[call-overload]
            loss, start[free], jac=True, hess=hessian, method="trust-exact", options=options
        )
    return Peak(whole(found.x), -float(found.fun))


def estimate(design: CountDesign) -> Estimate:
    """Fit by maximum likelihood."""
    likelihood, free = Likelihood(design), np.ones(design.size, dtype=np.bool_)
    peaks = [maximise(likelihood, likelihood.start(logit), free) for logit in _ZERO_STARTS]
    best = max(peaks, key=lambda peak: peak.value)
    information, gradient = likelihood.information(best.params), likelihood(best.params)[1]
    converged = bool(gradient @ covariance(information) @ gradient < 1e-6)
    return Estimate("native", {}, best.params, information, best.value, converged)
