"""Random draws of a response, given its mean."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator as Random

from rbridge.core.errors import InputError
from rbridge.model.backend import Array

Draw = Callable[[Array, Array, Sequence[float], Random], Array]
"""Takes the means, the scale divided by each weight, and the family's own parameters."""


def rtweedie(mu: Array, p: float, phi: float | Array, rng: Random) -> Array:
    """Draw a Poisson number of gamma variables for each mean and sum them, for 1 < p < 2."""
    # Dunn and Smyth (2005), section 2.
    counts = rng.poisson(mu ** (2 - p) / ((2 - p) * phi))
    return np.asarray(rng.gamma(counts * (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)))


def zero_inflated_mean(eta: Array, parameters: Sequence[float]) -> Array:
    """The mean of mgcv's ziP family."""
    rate = np.exp(eta)
    return np.asarray(_presence(eta, parameters) * rate / -np.expm1(-rate))


def _presence(eta: Array, parameters: Sequence[float]) -> Array:
    return np.asarray(-np.expm1(-np.exp(parameters[0] + parameters[1] * eta)))


def _zero_inflated(eta: Array, _: Array, parameters: Sequence[float], rng: Random) -> Array:
    # Given one event or more, the first has a truncated exponential time. The rest are Poisson.
    rate = np.exp(eta)
    left = np.maximum(rate + np.log1p(rng.random(eta.shape) * np.expm1(-rate)), 0)
    return np.asarray(
        (rng.random(eta.shape) < _presence(eta, parameters)) * (1 + rng.poisson(left))
    )


def _gamma(mu: Array, phi: Array, _: Sequence[float], rng: Random) -> Array:
    return rng.gamma(1 / phi, mu * phi)


def _tweedie(mu: Array, phi: Array, power: Sequence[float], rng: Random) -> Array:
    return _gamma(mu, phi, (), rng) if power[0] == 2 else rtweedie(mu, power[0], phi, rng)


def _binomial(mu: Array, phi: Array, _: Sequence[float], rng: Random) -> Array:
    trials = np.round(1 / phi)
    if not np.allclose(trials * phi, 1):
        raise InputError("A binomial's weights are numbers of trials. Give whole ones as weights=.")
    return np.asarray(rng.binomial(trials.astype(np.int64), mu) / trials)


def _negative_binomial(mu: Array, _: Array, theta: Sequence[float], rng: Random) -> Array:
    return np.asarray(rng.poisson(rng.gamma(theta[0], mu / theta[0])))


WEIGHTED: dict[str, Draw] = {
    "gaussian": lambda mu, phi, _, rng: rng.normal(mu, np.sqrt(phi)),
    "binomial": _binomial,
    "Gamma": _gamma,
    "inverse.gaussian": lambda mu, phi, _, rng: rng.wald(mu, 1 / phi),
    "tw": _tweedie,
    "Tweedie": _tweedie,
}
"""The families in which a row's weight divides its variance."""
UNWEIGHTED: dict[str, Draw] = {
    "poisson": lambda mu, _, __, rng: np.asarray(rng.poisson(mu)),
    "nb": _negative_binomial,
    "negbin": _negative_binomial,
    "betar": lambda mu, _, phi, rng: rng.beta(mu * phi[0], (1 - mu) * phi[0]),
    "scat": lambda mu, _, shape, rng: mu + shape[1] * rng.standard_t(shape[0], mu.shape),
    "ziP": _zero_inflated,
}
