"""quasipoisson and quasibinomial: the variance of the parent family, times an unknown scale."""

import math
from dataclasses import dataclass

from rbridge.core.stored import stored
from rbridge.native.families.arguments import Arguments
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import Likelihood, Rows
from rbridge.native.families.log_power import LogPower


@stored("native/quasi")
@dataclass(frozen=True)
class Quasi(Distribution):
    """A Poisson or binomial variance with a free scale."""

    @property
    def has_scale(self) -> bool:
        return True


def read(arguments: Arguments) -> Distribution:
    """Read a call to either family."""
    name = arguments.family.name
    return Quasi(name, arguments.link, 1.0 if name == "quasipoisson" else None)


class QuasiLikelihood(Likelihood):
    """The extended quasi-likelihood (Nelder and Pregibon 1987).

    Its terms in the response alone are left out, as they are from the scores that mgcv reports.
    """

    def saturated(self, log_scale: float) -> tuple[float, float, float]:
        return (self.log_weights - self.count * log_scale) / 2, -self.count / 2, 0.0

    def log_likelihood(self, rows: Rows, scale: float) -> float:
        return math.nan


class LogQuasiPoisson(QuasiLikelihood, LogPower):
    """The same, with the compiled loops of the Poisson's log link."""
