"""Link functions, with the derivatives of their inverses."""

from collections.abc import Callable

import numpy as np
from scipy import special

from rbridge.model.fit import Array

_TINY = np.finfo(np.float64).eps

LINKS: dict[str, Callable[[Array], Array]] = {
    "identity": np.positive,
    "log": np.log,
    "inverse": np.reciprocal,
    "sqrt": np.sqrt,
    "1/mu^2": lambda mu: mu**-2.0,
    "logit": special.logit,
    "probit": special.ndtri,
    "cloglog": lambda mu: np.log(-np.log1p(-mu)),
    "cauchit": lambda mu: np.tan(np.pi * (mu - 0.5)),
}
_EXPONENTS = {"identity": 1, "inverse": -1, "sqrt": 2, "1/mu^2": -0.5}


def inverse_link(link: str, eta: Array, order: int = 0) -> list[Array]:
    """Give the mean and its derivatives by eta up to `order`, at most the fourth."""
    if link == "log":
        return [np.exp(eta)] * (order + 1)
    if link in _EXPONENTS:
        return power_derivatives(eta, _EXPONENTS[link], order)
    if link == "logit":
        mu = special.expit(eta)
        slope = mu * special.expit(-eta)
        ratios = [1 - 2 * mu, 1 - 6 * slope, (1 - 2 * mu) * (1 - 12 * slope)] if order > 1 else []
    elif link == "probit":
        mu, slope = special.ndtr(eta), np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)
        ratios = [-eta, eta**2 - 1, eta * (3 - eta**2)]
    elif link == "cauchit":
        q = 1 / (1 + eta**2)
        mu, slope = np.arctan2(1, -eta) / np.pi, q / np.pi
        ratios = [-2 * eta * q, (6 * eta**2 - 2) * q**2, 24 * eta * (1 - eta**2) * q**3]
    else:
        rate = np.exp(np.minimum(eta, 700))
        mu, slope = -np.expm1(-rate), rate * np.exp(-rate)
        ratios = [1 - rate, 1 + rate * (rate - 3), 1 - rate * (7 + rate * (rate - 6))]
    # A probability stays a rounding error from 0 and 1, as in what R's links return.
    mu, slope = np.clip(mu, _TINY, 1 - _TINY), np.maximum(slope, _TINY)
    return [mu, slope, *(slope * ratio for ratio in ratios)][: order + 1]


def power_derivatives(x: Array, exponent: float, order: int) -> list[Array]:
    """Give x to a power, and its derivatives up to `order`."""
    factor, derivatives = 1.0, []
    for k in range(order + 1):
        derivatives.append(factor * x ** (exponent - k) if factor else np.zeros_like(x))
        factor *= exponent - k
    return derivatives
