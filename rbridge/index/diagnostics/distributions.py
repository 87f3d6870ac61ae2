"""The distribution functions behind quantile residuals and the chance of a zero."""

import numpy as np
from scipy import optimize, special

from rbridge.model.fit import Array, Fit

# Poisson terms further than this many standard deviations from the mean add under 1e-14.
_REACH = 8
_DISPERSION_RECORDS = 50_000


def probability_below(
    family: str, fit: Fit, y: Array, mu: Array, phi: Array
) -> tuple[Array, Array]:
    """P(Y < y) and P(Y <= y) for each record, which differ where y has mass."""
    if fit.power is not None:
        upper = tweedie_cdf(y, mu, fit.power, phi)
        return np.where(y > 0, upper, 0.0), upper
    if family in ("gaussian", "Gamma(link=log)"):
        if family == "gaussian":
            upper = special.ndtr((y - mu) / np.sqrt(phi))
        else:
            upper = np.asarray(special.gammainc(1 / phi, y / (mu * phi)), np.float64)
        return upper, upper
    lower = np.where(y > 0, _count_cdf(family, fit, np.maximum(y - 1, 0), mu), 0.0)
    return lower, _count_cdf(family, fit, y, mu)


def zero_probability(family: str, fit: Fit, precision: bool) -> Array | None:
    """Each record's chance of no catch; None if the family has no zeros."""
    if fit.power is not None:
        return np.exp(-_poisson_rate(fit.fitted, fit.power, dispersion(family, fit, precision)))
    if family in ("binomial", "poisson", "nb"):
        return _count_cdf(family, fit, np.zeros(fit.n), fit.fitted)
    return None


def dispersion(family: str, fit: Fit, precision: bool) -> Array:
    """Each record's dispersion. With ``precision`` it falls as the record's weight rises.

    Otherwise the weights only balance the records, which all vary alike.
    """
    if family == "tw":  # its weights multiply the log-likelihood, and leave the variance alone
        return np.full(fit.n, fit.scale)
    mean_weight = fit.prior_weights.mean()
    relative = mean_weight / fit.prior_weights if precision else np.ones(fit.n)
    if fit.power is None:
        return np.asarray(fit.scale / mean_weight * relative)
    return _likeliest_dispersion(fit, fit.power, relative) * relative


def _likeliest_dispersion(fit: Fit, power: float, relative: Array) -> float:
    """At a fixed power mgcv reports Pearson's dispersion, which misplaces zeros."""
    from rbridge.native.families.tweedie import log_density

    rows = slice(None, None, fit.n // _DISPERSION_RECORDS + 1)
    # A Tweedie variable times c is Tweedie, with its dispersion times c^(2 - power).
    unit = relative[rows] ** (1 / (power - 2))
    y, mu = fit.y[rows] * unit, fit.fitted[rows] * unit
    start = np.log(fit.deviance / fit.prior_weights.sum())
    best = optimize.minimize_scalar(
        lambda log_dispersion: -log_density(y, mu, power, np.exp(log_dispersion)).sum(),
        bounds=(start - 3, start + 5),
        options={"xatol": 1e-3},
    )
    return float(np.exp(best.x))


def _count_cdf(family: str, fit: Fit, y: Array, mu: Array) -> Array:
    if family == "binomial":
        return np.where(y > 0, 1.0, 1 - mu)
    if family == "poisson":
        return np.asarray(special.pdtr(y, mu))
    assert fit.theta is not None
    return np.asarray(special.betainc(fit.theta, y + 1, fit.theta / (fit.theta + mu)))


def _poisson_rate(mu: Array, power: float, phi: Array | float) -> Array:
    return np.asarray(mu ** (2 - power) / (phi * (2 - power)))


def tweedie_cdf(y: Array, mu: Array, power: float, phi: Array | float) -> Array:
    """P(Y <= y) for a power between 1 and 2."""
    mu = np.maximum(mu, np.finfo(np.float64).eps)  # a fitted zero can underflow
    # Dunn and Smyth (2005): Y is a Poisson number of gamma variables.
    rate = _poisson_rate(mu, power, phi)
    shape = (2 - power) / (power - 1)
    scaled = y / (phi * (power - 1) * mu ** (power - 1))
    spread = np.sqrt(rate)
    count = np.maximum(np.floor(rate - _REACH * spread), 1)
    last = rate + _REACH * (spread + 2)
    # Far from zero the terms vary smoothly, and a sum of every few is exact to rounding.
    stride = np.where(count > 1, np.maximum(np.floor(spread / np.sqrt(1 + shape) / 2), 1), 1)
    total = np.exp(-rate)
    active = np.flatnonzero((y > 0) & (rate > 0))
    while len(active):
        number, mean = count[active], rate[active]
        weight = stride[active] * np.exp(number * np.log(mean) - mean - special.gammaln(number + 1))
        total[active] += weight * special.gammainc(number * shape, scaled[active])
        count[active] += stride[active]
        active = active[count[active] <= last[active]]
    return np.minimum(total, 1.0)
