"""Validation cases that are not fits: the Tweedie density and generator, and the PCA."""

import itertools
from functools import partial

import numpy as np

from rbridge.fidelity.case import Case
from rbridge.fidelity.data import simulated_trips
from rbridge.model.draws import rtweedie
from rbridge.model.quantity import Quantity
from rbridge.native.families.tweedie import log_density
from rbridge.native.linalg.pca import correlation_pca
from rbridge.r import session

_POWERS = (1.01, 1.1, 1.3, 1.5, 1.7, 1.9, 1.99)
_VALUES = (0, 1e-8, 1e-3, 0.1, 1, 10, 1e3, 1e5)
_MEANS = (1e-3, 1, 1e3)
_DISPERSIONS = (0.01, 0.1, 1, 10, 1000)
_DRAWS = 400_000
# At power 1.01 terms of 1e8 cancel, and rounding alone costs either side about 1e-8.
_DENSITY = 1e-7


def _density(engine: str) -> list[Quantity]:
    y, mu, phi = np.array(list(itertools.product(_VALUES, _MEANS, _DISPERSIONS))).T
    quantities = []
    for p in _POWERS:
        if engine == "r":
            values = session.call("validate", "tweedie_log_density", y=y, mu=mu, p=p, phi=phi).value
        else:
            values = log_density(y, mu, p, phi)
        quantities.append(Quantity(f"power {p}", values, _DENSITY, floor=1))
    return quantities


def _generator(mu: float, p: float, phi: float, engine: str) -> list[Quantity]:
    """numpy's draws against the distribution's moments and the integral of mgcv's density."""
    edges = mu * np.array([0.1, 0.5, 1, 1.5, 2, 4])
    if engine == "r":
        reply = session.call("validate", "tweedie_probabilities", edges=edges, mu=mu, p=p, phi=phi)
        return [
            Quantity("share of zeros and of intervals", reply.value, 4, se=0),
            Quantity("mean and variance", [mu, phi * mu**p], 4, se=0),
        ]
    y = rtweedie(np.full(_DRAWS, mu), p, phi, np.random.default_rng(1))
    events = np.array([y == 0, *((y > a) & (y <= b) for a, b in itertools.pairwise(edges))])
    moments = np.array([y, (y - mu) ** 2])
    samples = {"share of zeros and of intervals": events, "mean and variance": moments}
    return [
        Quantity(name, np.mean(x, axis=1), 4, se=np.std(x, axis=1) / np.sqrt(_DRAWS))
        for name, x in samples.items()
    ]


def _pca(engine: str) -> list[Quantity]:
    catch = simulated_trips()[["weight", "cpue", "fish", "sharks", "present"]].to_numpy(np.float64)
    roots = (catch / catch.sum(axis=1, keepdims=True)) ** 0.25
    if engine == "r":
        parts = session.call("validate", "principal_components", x=roots).value
    else:
        pca = correlation_pca(roots)
        parts = {"eigenvalues": pca.eigenvalues, "loadings": pca.loadings, "scores": pca.scores}
    return [Quantity(name, values, 1e-10, relative=False) for name, values in parts.items()]


CASES = (
    Case("Tweedie log density against ldTweedie", _density),
    *(
        Case(
            f"Tweedie draws: mean {mu}, power {p}, dispersion {phi}",
            partial(_generator, mu, p, phi),
        )
        for mu, p, phi in ((2.0, 1.1, 1.0), (20.0, 1.3, 10.0), (0.5, 1.8, 2.0))
    ),
    Case("PCA against prcomp", _pca),
)
