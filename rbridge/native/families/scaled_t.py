"""scat: the scaled t distribution, for responses with heavy tails (Lange, Little and Taylor 1989).

The shape is log(df - min.df) and log(sigma). With r = mu - y and the width s = sigma sqrt(df),
a row's loss is (df + 1) g, where g = log(1 + (r / s)^2) / 2 is the real part of log(r + i s) less
log(s). So every derivative of g is a power of r + i s.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.families.arguments import Arguments
from rbridge.native.families.by_mean import ByMean
from rbridge.native.families.distribution import Distribution, Mask
from rbridge.native.families.likelihood import Expansion, Shape
from rbridge.native.families.rising import log_rising

_FIRST_EXCESS = 3.0


@stored("native/scaled-t")
@dataclass(frozen=True)
class ScaledT(Distribution):
    """(y - mu) / sigma has a t distribution."""

    df: float = 0.0
    sigma: float = 0.0
    """0 until there are data to start it from."""
    least_df: float = 3.0

    @property
    def extended(self) -> bool:
        return True

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.df, self.sigma

    def faults(self, y: Array) -> dict[str, Mask]:
        return {}

    def variance(self, mu: Array, order: int = 0) -> list[Array]:
        constant = self.sigma**2 * self.df / (self.df - 2)
        return [np.full_like(mu, constant), *[np.zeros_like(mu)] * order]

    def deviances(self, y: Array, mu: Array) -> Array:
        return (self.df + 1) * np.log1p(((y - mu) / self.sigma) ** 2 / self.df)

    def _inverse_step(self, y: Array, mu: Array) -> Array:
        miss, square = y - mu, self.df * self.sigma**2
        with np.errstate(divide="ignore"):
            return (square - miss**2) / (miss * (square + miss**2))


def read(arguments: Arguments) -> Distribution:
    """Read a call to scat. Two positive values of theta are fixed; others are a start."""
    least = arguments.number("min.df", 3.0)
    theta = arguments.numbers("theta") or (-least - _FIRST_EXCESS, 0.0)
    if len(theta) != 2 or not 2 <= least < abs(theta[0]):
        raise InputError(
            f"{arguments.family} needs theta = c(df, sigma) with df above min.df, and a min.df of "
            "at least 2. Correct its arguments."
        )
    df, sigma = map(abs, theta)
    return ScaledT(
        "scat", arguments.link, estimated=min(theta) <= 0, df=df, sigma=sigma, least_df=least
    )


class TLikelihood(ByMean):
    """The loss is half the deviance. It is not convex: an outlier has a negative d2."""

    distribution: ScaledT

    def __init__(self, distribution: ScaledT, y: Array, weights: Array, trials: Array) -> None:
        super().__init__(distribution, y, weights, trials)
        used = y[weights > 0]
        sigma = distribution.sigma or float(np.abs(used - np.median(used)).mean()) or 1.0
        self.start = math.log(distribution.df - distribution.least_df), math.log(sigma)

    def at(self, shape: Shape) -> Distribution:
        return replace(self.distribution, df=self._df(shape), sigma=math.exp(shape[1]))

    def loss_by_mean(self, mu: Array, shape: Shape, orders: range) -> list[Array]:
        r, df, width = mu - self.y, self._df(shape), self._width(shape)
        powers = _log_derivatives(r + 1j * width, orders.stop)
        return [
            (df + 1) * (powers[k].real if k else np.log1p((r / width) ** 2) / 2) for k in orders
        ]

    def loss_by_shape(self, mu: Array, shape: Shape) -> tuple[Array, Array]:
        r, df, width = mu - self.y, self._df(shape), self._width(shape)
        powers = _log_derivatives(r + 1j * width, 6)
        # g's derivatives by the mean, and theirs by the log of the width.
        g = powers[:4].real.copy()
        once = -width * powers[1:5].imag
        twice = once[:3] - width**2 * powers[2:5].real
        share = r**2 / (r**2 + width**2)
        g[0], once[0], twice[0] = np.log1p((r / width) ** 2) / 2, -share, 2 * share * (1 - share)
        excess, u1, u2 = self._chain(shape)
        first = np.stack([excess * g + (df + 1) * u1 * once, (df + 1) * once], axis=1)
        g, once = g[:3], once[:3]
        by_df = excess * (g + 2 * u1 * once) + (df + 1) * (u2 * once + u1**2 * twice)
        cross = excess * once + (df + 1) * u1 * twice
        return first, np.moveaxis(np.array([[by_df, cross], [cross, (df + 1) * twice]]), 2, 0)

    def information(self, mu: Array, shape: Shape) -> Array:
        df = self._df(shape)
        return np.full_like(mu, (df + 1) / (df + 3) * math.exp(-2 * shape[1]))

    def normaliser(self, shape: Shape, log_scale: float) -> Expansion:
        df, total = self._df(shape), float(self.weights.sum())
        value, slope, bend = log_rising(df / 2, np.array([0.5]))[:, 0].tolist()
        value = total * (value - math.log(2 * math.pi) / 2 - shape[1])
        gradient, hessian = np.zeros(self.shapes + 1), np.zeros((self.shapes + 1,) * 2)
        if self.shapes:
            share = math.exp(shape[0]) / df
            gradient[:2] = share * slope, -1
            hessian[0, 0] = share * (share * bend + (1 - share) * slope)
        return value, total * gradient, total * hessian

    def _df(self, shape: Shape) -> float:
        return self.distribution.least_df + math.exp(shape[0])

    def _width(self, shape: Shape) -> float:
        return math.sqrt(self._df(shape)) * math.exp(shape[1])

    def _chain(self, shape: Shape) -> tuple[float, float, float]:
        """Give df's derivative by the first shape, and the two of the log of the width."""
        excess = math.exp(shape[0])
        share = excess / self._df(shape)
        return excess, share / 2, share * (1 - share) / 2


def _log_derivatives(z: NDArray[np.complexfloating], stop: int) -> NDArray[np.complex128]:
    """Give the derivatives of log(z) below the order `stop`, with zeros in place of log(z)."""
    out = np.zeros((stop, len(z)), dtype=np.complex128)
    out[1] = 1 / z
    for k in range(2, stop):
        out[k] = (1 - k) * out[k - 1] * out[1]
    return out
