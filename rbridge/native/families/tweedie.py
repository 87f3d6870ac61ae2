"""The Tweedie density for powers between 1 and 2, by series (Dunn and Smyth 2005, section 4).

For y > 0 the density is W(z, a) / y times an exponential in the mean, where a = (2 - p) / (p - 1),
z = a log(y / (p - 1)) - (1 + a) log(phi) - log(2 - p) and W is the sum over j >= 1 of
exp(j z) / (j! Gamma(j a)).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rbridge.model.fit import Array
from rbridge.native.jit import compiled

_NEGLIGIBLE = 1e-17
_TABLED_MODE = 1500
_NODES = 16
_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_MOMENTS_TO_WEIGHTS = np.cos(np.outer(np.arange(_NODES), _ANGLES)) * 2 / _NODES
_MOMENTS_TO_WEIGHTS[0] /= 2


def log_density(y: ArrayLike, mu: ArrayLike, p: float, phi: ArrayLike) -> Array:
    """Give the log density of y, or the log probability where y is 0."""
    y, mu, phi = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in (y, mu, phi)))
    density = np.array((y * mu ** (1 - p) / (1 - p) - mu ** (2 - p) / (2 - p)) / phi)
    log_y = np.log(y[y > 0])
    z = _argument(log_y, p, np.log(phi[y > 0]))
    density[y > 0] += _series(z, (2 - p) / (p - 1))[0] - log_y
    return density


class SeriesSum:
    """The weighted sum over a sample of log(W / y), as a function of p and log(phi).

    log W is analytic within pi / a of the real axis of log y. So on narrow panels of log y a
    polynomial stands for it to rounding error, and a few weighted nodes stand for all the rows.
    """

    def __init__(self, y: Array, weights: Array) -> None:
        positive = np.flatnonzero((y > 0) & (weights > 0))
        self._log_y, self._weights = np.log(y[positive]), weights[positive]
        self._constant = -float(self._weights @ self._log_y)
        self._rules: dict[float, tuple[Array, Array]] = {}

    def __call__(self, p: float, log_scale: float) -> tuple[float, Array, Array]:
        """Give the sum, its gradient and its Hessian."""
        a = (2 - p) / (p - 1)
        log_y, weights = self._rule(a)
        series = _series(_argument(log_y, p, log_scale), a)
        a_p, a_pp = -1 / (p - 1) ** 2, 2 / (p - 1) ** 3
        # z's derivatives in p are linear in t, so three weighted sums of each series suffice.
        t = log_y - math.log(p - 1) - log_scale
        z_p = a_p * t + (1 / (2 - p) - a / (p - 1))
        sums = series @ np.stack([weights, weights * z_p, weights * z_p**2, weights * t], axis=1)
        value, by_z, by_a, by_zz, by_za, by_aa = sums.tolist()
        z_pp = a / (p - 1) ** 2 - 2 * a_p / (p - 1) + 1 / (2 - p) ** 2
        pp = by_zz[2] + 2 * a_p * by_za[1] + a_p**2 * by_aa[0]
        pp += a_pp * (by_z[3] + by_a[0]) + z_pp * by_z[0]
        ps = -(1 + a) * (by_zz[1] + a_p * by_za[0]) - a_p * by_z[0]
        gradient = np.array([by_z[1] + a_p * by_a[0], -(1 + a) * by_z[0]])
        hessian = np.array([[pp, ps], [ps, (1 + a) ** 2 * by_zz[0]]])
        return value[0] + self._constant, gradient, hessian

    def _rule(self, a: float) -> tuple[Array, Array]:
        width = 2.0 ** min(0, math.floor(math.log2(1.6 / a)))
        if width not in self._rules:
            self._rules[width] = self._log_y, self._weights
            low, high = self._log_y.min(initial=0), self._log_y.max(initial=0)
            panels = int((high - low) / width) + 1
            if 2 * panels * _NODES < len(self._log_y):
                moments = _chebyshev_moments((self._log_y - low) / width, self._weights, panels)
                used = np.flatnonzero(moments[:, 0])
                nodes = low + width * (used[:, None] + (1 + np.cos(_ANGLES)) / 2)
                self._rules[width] = nodes.ravel(), (moments[used] @ _MOMENTS_TO_WEIGHTS).ravel()
        return self._rules[width]


def _argument(log_y: Array, p: float, log_scale: Array | float) -> Array:
    a = (2 - p) / (p - 1)
    return a * (log_y - math.log(p - 1)) - (1 + a) * log_scale - math.log(2 - p)


@compiled
def _chebyshev_moments(position: Array, weights: Array, panels: int) -> Array:
    moments = np.zeros((panels, _NODES))
    for i in range(len(position)):
        panel = min(int(position[i]), panels - 1)
        x = 2 * (position[i] - panel) - 1
        older, old = weights[i] * x, weights[i]
        for k in range(_NODES):
            moments[panel, k] += old
            older, old = old, 2 * x * old - older
    return moments


@compiled
def _series(z: Array, a: float) -> Array:
    """Give log W and its derivatives by z, a, zz, za and aa, one a row."""
    modes = np.maximum(np.exp((z - a * np.log(a)) / (1 + a)), 1.0)
    reach = 1.0
    for mode in modes:
        if mode < _TABLED_MODE:
            reach = max(reach, mode)
    # The gamma functions depend on the term's number and not on the row.
    table = np.empty((int(reach + 12 * np.sqrt(reach) + 50), 3))
    for j in range(1, len(table)):
        table[j] = _term(float(j), a)
    out = np.full((6, len(z)), np.nan)
    for i in range(len(z)):
        if not modes[i] < 1e15:
            continue
        centre, tabled = np.floor(modes[i] + 0.5), modes[i] < _TABLED_MODE
        # The terms follow a smooth bell, so a step of half its width loses nothing.
        stride = 1.0 if tabled else max(1.0, np.floor(np.sqrt(centre / (1 + a)) / 2))
        top, middle, _ = _look_up(table, centre, a)
        total = m_j = m_g = m_jj = m_jg = m_gg = 0.0
        for step in (stride, -stride):
            j, term = centre if step > 0 else centre + step, 1.0
            while j >= 1 and term > _NEGLIGIBLE:
                level, slope, bend = _look_up(table, j, a)
                d, g = j - centre, slope - middle
                term = np.exp(d * z[i] - (level - top))
                total, m_j, m_g = total + term, m_j + term * d, m_g + term * g
                m_jj, m_jg = m_jj + term * d * d, m_jg + term * d * g
                m_gg += term * (g * g - bend)
                j += step
        m_j, m_g = m_j / total, m_g / total
        out[0, i] = centre * z[i] - top + np.log(total * stride)
        out[1, i], out[2, i] = centre + m_j, -(middle + m_g)
        out[3, i], out[4, i] = m_jj / total - m_j * m_j, m_j * m_g - m_jg / total
        out[5, i] = m_gg / total - m_g * m_g
    return out


@compiled
def _look_up(table: Array, j: float, a: float) -> tuple[float, float, float]:
    if j < len(table):
        return table[int(j), 0], table[int(j), 1], table[int(j), 2]
    return _term(j, a)


@compiled
def _term(j: float, a: float) -> tuple[float, float, float]:
    """Give log(j! Gamma(j a)) and its first two derivatives in a."""
    x, digamma, trigamma = j * a, 0.0, 0.0
    while x < 16:
        digamma, trigamma, x = digamma - 1 / x, trigamma + 1 / (x * x), x + 1
    # Abramowitz and Stegun (1964), 6.3.18 and 6.4.12: scipy's cannot be cached with this code.
    r = 1 / (x * x)
    digamma += np.log(x) - 0.5 / x
    digamma -= r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    trigamma += (
        r / 2 + (1 + r * (1 / 6 - r * (1 / 30 - r * (1 / 42 - r * (1 / 30 - r / 13.2))))) / x
    )
    return math.lgamma(j + 1) + math.lgamma(j * a), j * digamma, j * j * trigamma
