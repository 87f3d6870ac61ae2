"""The log of a rising factorial, in a form that keeps its digits as the base grows."""

import numpy as np
from scipy import special

from rbridge.model.fit import Array

_STIRLING_FROM = 60.0
_STIRLING = {1: 1 / 12, 3: -1 / 360, 5: 1 / 1260}


def log_rising(x: float, y: Array) -> Array:
    """Give log(Gamma(x + y) / Gamma(x) / x^y) and its two derivatives by log(x), one a row.

    All three tend to 0 as x grows, where differences of gamma functions would leave only noise.
    """
    top = x + y
    if x < _STIRLING_FROM:
        value = special.gammaln(top) - special.gammaln(x) - y * np.log(x)
        slope = x * (special.digamma(top) - special.digamma(x))
        bend = x**2 * (special.polygamma(1, top) - special.polygamma(1, x))
        return np.stack([value, slope - y, slope + bend])
    growth, share = np.log1p(y / x), x / top
    value = (top - 0.5) * growth - y
    slope = x * growth - y + y / (2 * top)
    bend = x * growth - share * (y + y / (2 * top))
    for k, factor in _STIRLING.items():
        far, near = factor / top**k, factor / x**k
        value += far - near
        slope -= k * (share * far - near)
        bend += k * (((k + 1) * share - 1) * share * far - k * near)
    return np.stack([value, slope, bend])
