"""betar: beta regression for shares (Ferrari and Cribari-Neto 2004).

The response is Beta(mu phi, (1 - mu) phi), and the shape is the log of the precision phi.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.families.arguments import Arguments
from rbridge.native.families.by_mean import ByMean
from rbridge.native.families.distribution import Distribution, Mask
from rbridge.native.families.likelihood import Expansion, Shape
from rbridge.native.families.links import LINKS

_EDGE = 100 * float(np.finfo(np.float64).eps)  # ?betar


@stored("native/beta")
@dataclass(frozen=True)
class Beta(Distribution):
    """Variance mu (1 - mu) / (1 + precision)."""

    precision: float = 1.0
    edge: float = _EDGE
    """A response is kept this far from 0 and 1."""

    @property
    def extended(self) -> bool:
        return True

    @property
    def parameters(self) -> tuple[float, ...]:
        return (self.precision,)

    def faults(self, y: Array) -> dict[str, Mask]:
        return {"negative": y < 0, "above 1": y > 1}

    def variance(self, mu: Array, order: int = 0) -> list[Array]:
        return [each / (1 + self.precision) for each in super().variance(mu, order)]

    def deviances(self, y: Array, mu: Array) -> Array:
        best = _best_mean(y, self.precision)
        return 2 * np.maximum(_loss(y, mu, self.precision) - _loss(y, best, self.precision), 0)

    def starting_mean(self, y: Array, weights: Array) -> Array:
        return np.clip(y, 0.01, 0.99)

    def _inverse_step(self, y: Array, mu: Array) -> Array:
        first, second = (_by_mean(y, mu, self.precision, order) for order in (1, 2))
        with np.errstate(divide="ignore"):
            return -second / first


def read(arguments: Arguments) -> Distribution:
    """Read a call to betar. A positive theta is fixed, and a negative one is a start."""
    theta, edge = arguments.number("theta", 0.0), arguments.number("eps", _EDGE)
    if not 0 < edge < 0.5:
        raise InputError(f"{arguments.family} needs 0 < eps < 0.5. Correct it.")
    return Beta("betar", arguments.link, estimated=theta <= 0, precision=abs(theta) or 4, edge=edge)


class BetaLikelihood(ByMean):
    """The loss is minus the log density, but for the term -log(y (1 - y))."""

    distribution: Beta

    def __init__(self, distribution: Beta, y: Array, weights: Array, trials: Array) -> None:
        edge = distribution.edge
        super().__init__(distribution, np.clip(y, edge, 1 - edge), weights, trials)
        self.start = (math.log(distribution.precision),)
        self._constant = -float(weights @ (np.log(self.y) + np.log1p(-self.y)))
        if moved := np.count_nonzero(self.y != y):
            self.cautions = (
                f"betar moved {moved} responses of 0 or 1 to {edge:.2g} from that limit, where "
                "they can dominate the fit. Set eps, or move them yourself.",
            )

    def at(self, shape: Shape) -> Distribution:
        return replace(self.distribution, precision=math.exp(shape[0]))

    def floor(self, shape: Shape) -> float:
        phi = math.exp(shape[0])
        if phi not in self._floors:
            self._floors[phi] = float(self.weights @ _loss(self.y, _best_mean(self.y, phi), phi))
        return self._floors[phi]

    def loss_by_mean(self, mu: Array, shape: Shape, orders: range) -> list[Array]:
        phi = math.exp(shape[0])
        return [_by_mean(self.y, mu, phi, k) if k else _loss(self.y, mu, phi) for k in orders]

    def loss_by_shape(self, mu: Array, shape: Shape) -> tuple[Array, Array]:
        phi, y = math.exp(shape[0]), self.y
        sides = np.stack([mu * phi, (1 - mu) * phi])
        psi = [_polygamma(k, sides) for k in range(4)]
        # The k-th derivative by the mean is a signed sum of phi^k psi_(k-1)(x) over the two sides,
        # and each x is proportional to phi.
        first, second = np.empty((4, len(mu))), np.empty((3, len(mu)))
        for k in range(4):
            signs = phi**k * np.array([1, (-1) ** k])
            own, once = k * signs @ psi[k - 1], signs @ (sides * psi[k])
            first[k] = own + once
            if k < 3:
                second[k] = k * own + (2 * k + 1) * once + signs @ (sides**2 * psi[k + 1])
        linear = sides[0] * np.log(y) + sides[1] * np.log1p(-y) + phi * special.digamma(phi)
        for each in (first, second):
            each[0] -= linear
            each[1] -= phi * special.logit(y)
        second[0] -= phi**2 * special.polygamma(1, phi)
        return first[:, None], second[:, None, None]

    def information(self, mu: Array, shape: Shape) -> Array:
        return _by_mean(self.y, mu, math.exp(shape[0]), 2)

    def normaliser(self, shape: Shape, log_scale: float) -> Expansion:
        return self._constant, np.zeros(self.shapes + 1), np.zeros((self.shapes + 1,) * 2)

    def null_deviance(self, offset: Array, shape: Shape, centred: bool) -> float:
        # mgcv's convention for this family: the mean response, whatever the offset.
        eta = LINKS[self.distribution.link](np.full_like(self.y, self.mean))
        return self.deviance(self.rows(eta, shape))


def _polygamma(order: int, x: Array) -> Array:
    return np.asarray(special.polygamma(order, x) if order else special.digamma(x))


def _loss(y: Array, mu: Array, phi: float) -> Array:
    a, b = mu * phi, (1 - mu) * phi
    return np.asarray(special.betaln(a, b) - a * np.log(y) - b * np.log1p(-y))


def _by_mean(y: Array, mu: Array, phi: float, order: int) -> Array:
    total = _polygamma(order - 1, mu * phi) + (-1) ** order * _polygamma(order - 1, (1 - mu) * phi)
    return np.asarray(phi**order * (total - special.logit(y) if order == 1 else total))


def _best_mean(y: Array, phi: float) -> Array:
    """Give the mean under which each response is likeliest, by Newton's method on its logit."""
    pad = 1 / (2 + np.abs(special.logit(y)))
    mu = (y * phi + pad) / (phi + 2 * pad)
    for _ in range(50):
        step = _by_mean(y, mu, phi, 1) / (_by_mean(y, mu, phi, 2) * mu * (1 - mu))
        mu = special.expit(special.logit(mu) - np.clip(step, -1, 1))
        if not np.abs(step).max() > 1e-5:
            break
    return np.asarray(mu)
