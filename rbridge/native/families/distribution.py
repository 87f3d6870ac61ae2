"""The families that the native engine fits: their variance, deviance and starting values."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlog1py, xlogy

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.family import Family
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call, Constant, Name, Node
from rbridge.native.columns.variables import setting, unsupported
from rbridge.native.families.links import power_derivatives

_POSITIVE_LINKS = ("log", "identity", "inverse", "sqrt")
# For each family: its arguments in R's order, and its links with the default first.
_FAMILIES = {
    "gaussian": (("link",), ("identity", "log", "inverse")),
    "poisson": (("link",), ("log", "identity", "sqrt")),
    "binomial": (("link",), ("logit", "probit", "cloglog")),
    "Gamma": (("link",), ("inverse", "log", "identity")),
    "Tweedie": (("p", "link"), _POSITIVE_LINKS),
    "tw": (("theta", "link", "a", "b"), ("log",)),
    "nb": (("theta", "link"), ("log",)),
    "negbin": (("theta", "link"), ("log",)),
}
_POWERS = {"gaussian": 0.0, "poisson": 1.0, "Gamma": 2.0}


@stored("native/distribution")
@dataclass(frozen=True)
class Distribution:
    """A family with its link."""

    name: str
    link: str
    power: float | None = None
    """The variance is the mean to this power."""
    theta: float | None = None
    """The negative binomial's size."""
    estimated: bool = False
    """Whether the power or theta is only where the search starts."""
    bounds: tuple[float, float] = (1.01, 1.99)

    @property
    def extended(self) -> bool:
        """Whether mgcv takes it for an extended family, fitted by (RE)ML only."""
        return self.name in ("tw", "nb")

    @property
    def has_scale(self) -> bool:
        """Whether the dispersion is unknown."""
        return self.name in ("gaussian", "Gamma", "Tweedie", "tw")

    @property
    def linear(self) -> bool:
        """Whether the fit is least squares."""
        return self.name == "gaussian" and self.link == "identity"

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
        p, theta = self.power, self.theta
        half: np.typing.NDArray[np.floating]
        if p == 0:
            half = (y - mu) ** 2 / 2
        elif p == 1:
            half = xlogy(y, y / mu) - (y - mu)
        elif p == 2:
            half = (y - mu) / mu - np.log(y / mu)
        elif p is not None:
            half = y ** (2 - p) / (1 - p) / (2 - p) - mu ** (1 - p) * (y / (1 - p) - mu / (2 - p))
        elif theta is not None:
            half = xlogy(y, y / mu) - xlog1py(y + theta, (y - mu) / (mu + theta))
        else:
            half = xlogy(y, y / mu) + xlogy(1 - y, (1 - y) / (1 - mu))
        return 2 * np.maximum(half, 0)

    def starting_mean(self, y: Array, weights: Array) -> Array:
        """Give the means from which R starts."""
        if self.name == "binomial":
            return (weights * y + 0.5) / (weights + 1)
        if self.name == "poisson":
            return y + 0.1
        shifted: Array = y + (y == 0) * (0 if self.power == 0 else 0.1 if self.power else 1 / 6)
        return shifted


def read_family(family: Family) -> Distribution:
    """Interpret R's spelling of a family."""
    name, call = family.name, family.call
    formals, links = _FAMILIES.get(name, ((), ()))
    unnamed = [formal for formal in formals if formal not in call.named]
    arguments = {**dict(zip(unnamed, call.positional, strict=False)), **call.named}
    if not links or len(arguments) < len(call.args) or set(arguments) - set(formals):
        raise unsupported(f"the family {family}")
    link = _link(arguments.pop("link")) if "link" in arguments else links[0]
    if link not in links:
        raise unsupported(f"the link of the family {family}")
    numbers = {
        key: setting(node, call)
        for key, node in arguments.items()
        if not (isinstance(node, Constant) and node.value is None)
    }
    if name in ("nb", "negbin"):
        theta = numbers.get("theta", 0.0)
        if name == "negbin" and theta <= 0:
            raise InputError(f"{family} needs a positive theta. Use 'nb' to estimate it.")
        return Distribution(name, link, theta=abs(theta) or 1.0, estimated=theta <= 0)
    if name == "tw":
        return _estimated_tweedie(family, numbers)
    if name == "Tweedie" and not 1 < numbers.get("p", 1) < 2:
        raise InputError(
            f"{family} needs a power between 1 and 2, such as Tweedie(1.3). "
            "For 1 use poisson, and for 2 Gamma."
        )
    return Distribution(name, link, numbers.get("p", _POWERS.get(name)))


def _estimated_tweedie(family: Family, numbers: dict[str, float]) -> Distribution:
    low, high, given = numbers.get("a", 1.01), numbers.get("b", 1.99), numbers.get("theta", 0.0)
    power = abs(given) or (low + high) / 2
    if not 1 < low < power < high < 2:
        raise InputError(f"{family} needs 1 < a < power < b < 2. Correct its arguments.")
    return Distribution("tw", "log", power, estimated=given <= 0, bounds=(low, high))


def _link(node: Node) -> str:
    if isinstance(node, Call):
        return "log" if node.function == "power" and node.args == (Constant(0.0, "0"),) else ""
    return node.id if isinstance(node, Name) else str(node.value)
