"""The families that the native engine fits. A new one is a file, and a line in this table."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from rbridge.model.family import Family
from rbridge.native.columns.settings import unsupported
from rbridge.native.families import beta, inverse_gaussian, negative_binomial, quasi, scaled_t
from rbridge.native.families.arguments import Arguments, read_arguments
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import Likelihood
from rbridge.native.families.log_power import LogPower, read_tw, read_tweedie


class Entry(NamedTuple):
    """How to read one of R's families, and how to fit it."""

    read: Callable[[Arguments], Distribution]
    links: tuple[str, ...]
    """The default is first."""
    likelihood: type[Likelihood] = Likelihood
    with_log_link: type[Likelihood] | None = None
    """A faster likelihood for that link."""
    formals: tuple[str, ...] = ("link",)
    """The family's arguments in R's order."""


def _plain(power: float | None, arguments: Arguments) -> Distribution:
    return Distribution(arguments.family.name, arguments.link, power)


_REAL = ("identity", "log", "inverse")
_COUNT = ("log", "identity", "sqrt")
_SHARE = ("logit", "probit", "cloglog", "cauchit")
_THETA = ("theta", "link")
_NB = Entry(negative_binomial.read, ("log",), negative_binomial.NegativeBinomial, formals=_THETA)

FAMILIES = {
    "gaussian": Entry(partial(_plain, 0.0), _REAL),
    "poisson": Entry(partial(_plain, 1.0), _COUNT, with_log_link=LogPower),
    "binomial": Entry(partial(_plain, None), _SHARE),
    "Gamma": Entry(partial(_plain, 2.0), ("inverse", "log", "identity"), with_log_link=LogPower),
    "Tweedie": Entry(read_tweedie, (*_COUNT, "inverse"), Likelihood, LogPower, ("p", "link")),
    "tw": Entry(read_tw, ("log",), LogPower, formals=(*_THETA, "a", "b")),
    "nb": _NB,
    "negbin": _NB,
    "quasipoisson": Entry(quasi.read, _COUNT, quasi.QuasiLikelihood, quasi.LogQuasiPoisson),
    "quasibinomial": Entry(quasi.read, _SHARE, quasi.QuasiLikelihood),
    "inverse.gaussian": Entry(partial(_plain, 3.0), ("1/mu^2", *_REAL), inverse_gaussian.Wald),
    "betar": Entry(beta.read, _SHARE[:3], beta.BetaLikelihood, formals=(*_THETA, "eps")),
    "scat": Entry(scaled_t.read, _REAL, scaled_t.TLikelihood, formals=(*_THETA, "min.df")),
}


def read_family(family: Family) -> Distribution:
    """Interpret R's spelling of a family."""
    if family.name not in FAMILIES:
        raise unsupported(f"the family {family}")
    entry = FAMILIES[family.name]
    return entry.read(read_arguments(family, entry.formals, entry.links))


def likelihood_of(distribution: Distribution) -> type[Likelihood]:
    """Give the class that fits a distribution."""
    entry = FAMILIES[distribution.name]
    return (entry.with_log_link if distribution.link == "log" else None) or entry.likelihood
