"""A family with its link: its variance, deviance and residuals, and the responses it allows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlog1py, xlogy

from rbridge.core.stored import stored
from rbridge.model.fit import Array, ResidualType
from rbridge.native.families.links import LINKS, inverse_link, power_derivatives

Mask = NDArray[np.bool_]
_LEAST_MEAN = 1e-150


@stored("native/distribution")
@dataclass(frozen=True)
class Distribution:
    """A family whose variance is a power of the mean, or the binomial's or negative binomial's.

    Any other family is a subclass, in a file of its own.
    """

    name: str
    link: str
    power: float | None = None
    """The variance is the mean to this power."""
    theta: float | None = None
    """The negative binomial's size."""
    estimated: bool = False
    """Whether the family's parameters are only where the search starts."""
    bounds: tuple[float, float] = (1.01, 1.99)

    @property
    def extended(self) -> bool:
        """Whether mgcv takes it for an extended family, fitted by (RE)ML only."""
        return self.name in ("tw", "nb")

    @property
    def has_scale(self) -> bool:
        """Whether the dispersion is unknown."""
        return self.power not in (None, 1)

    @property
    def linear(self) -> bool:
        """Whether the fit is least squares."""
        return self.power == 0 and self.link == "identity"

    @property
    def of_trials(self) -> bool:
        """Whether the response may be a factor, or two columns of successes and failures."""
        return self.name in ("binomial", "quasibinomial")

    @property
    def parameters(self) -> tuple[float, ...]:
        """The family's own parameters, in mgcv's order."""
        value = self.power if self.name in ("tw", "Tweedie") else self.theta
        return () if value is None else (value,)

    def faults(self, y: Array) -> dict[str, Mask]:
        """Give the rows that the family does not allow, by what is wrong with them."""
        if self.power == 0:
            return {}
        if self.power is not None and self.power >= 2:
            return {"zero or negative": y <= 0}
        faults = {"negative": y < 0}
        if self.of_trials:
            faults["above 1"] = y > 1
        if self.name == "poisson":
            faults["a fraction"] = np.abs(y - np.round(y)) > 1e-7
        return faults

    def variance(self, mu: Array, order: int = 0) -> list[Array]:
        """Give the variance function and its derivatives up to `order`, at most the third."""
        if self.power is not None:
            return power_derivatives(mu, self.power, order)
        bend = -1.0 if self.theta is None else 1 / self.theta
        if not order:
            return [mu * (1 + bend * mu)]
        constants = np.full_like(mu, 2 * bend), np.zeros_like(mu)
        return [mu * (1 + bend * mu), 1 + 2 * bend * mu, *constants][: order + 1]

    def deviances(self, y: Array, mu: Array) -> Array:
        """Give each row's deviance at weight 1."""
        p, theta, mu = self.power, self.theta, self._above_zero(mu)
        half: NDArray[np.floating]
        if p == 0:
            half = (y - mu) ** 2 / 2
        elif p == 1:
            half = xlogy(y, y / mu) - (y - mu)
        elif p == 2:
            half = (y - mu) / mu - np.log(y / mu)
        elif p == 3:
            half = (y / mu - 1) ** 2 / (2 * y)
        elif p is not None:
            half = y ** (2 - p) / (1 - p) / (2 - p) - mu ** (1 - p) * (y / (1 - p) - mu / (2 - p))
        elif theta is not None:
            half = xlogy(y, y / mu) - xlog1py(y + theta, (y - mu) / (mu + theta))
        else:
            half = xlogy(y, y / mu) + xlogy(1 - y, (1 - y) / (1 - mu))
        return 2 * np.maximum(half, 0)

    def residuals(
        self, kind: ResidualType, y: Array, mu: Array, weights: Array, newton: bool
    ) -> Array:
        """Give a residual for each row. Working ones are Newton's steps, or else scoring steps."""
        mu = self._above_zero(mu)
        miss = y - mu
        if kind == "deviance":
            return np.sign(miss) * np.sqrt(weights * self.deviances(y, mu))
        if kind == "pearson":
            return miss * np.sqrt(weights / self.variance(mu)[0])
        if kind == "working":
            _, slope, bend = inverse_link(self.link, LINKS[self.link](mu), 2)
            if not newton:
                return miss / slope
            return 1 / (slope * self._inverse_step(y, mu) - bend / slope)
        return miss

    def starting_mean(self, y: Array, weights: Array) -> Array:
        """Give means near the data that the link can take.

        The constants are conventions of R's glm, as its fit after one step shows them. They
        matter only because glm stops short of the optimum.
        """
        if self.of_trials:
            return (weights * y + 0.5) / (weights + 1)
        if self.power == 1:
            return y + 0.1
        if self.power or self.theta:
            shifted: Array = y + (y == 0) * (0.1 if self.power else 1 / 6)
            return shifted
        if self.link == "identity":
            return y
        # A mean keeps to one side of zero here, although the data need not.
        side = -1.0 if self.link == "inverse" and weights @ y < 0 else 1.0
        return np.where(side * y > 0, y, side * np.abs(y).mean() / 10)

    def _above_zero(self, mu: Array) -> Array:
        """Where a term separates the zeros, a mean can underflow to 0."""
        return np.maximum(mu, _LEAST_MEAN) if self.link == "log" else mu

    def _inverse_step(self, y: Array, mu: Array) -> Array:
        """Give one over each row's Newton step for its mean."""
        variance, rise = self.variance(mu, 1)
        with np.errstate(divide="ignore"):
            return 1 / (y - mu) + rise / variance
