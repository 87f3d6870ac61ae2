"""What a count model is, and how its posterior is to be sampled."""

import math
from dataclasses import dataclass, replace
from typing import Self

from rbridge.core.arguments import check_choice, check_whole
from rbridge.core.errors import InputError
from rbridge.core.stored import stored

FAMILIES = ("poisson", "nb", "zinb")
MOST_DRAWS, MOST_CHAINS = 1_000_000, 256


@stored("counts/model")
@dataclass(frozen=True)
class CountModel:
    """A Poisson, negative binomial or zero-inflated model, in terms of a table's columns."""

    catch: str
    year: str
    family: str
    effort: str | None = None
    free_effort: bool = False
    factors: tuple[str, ...] = ()
    linear: tuple[str, ...] = ()
    smooths: tuple[str, ...] = ()
    random: tuple[str, ...] = ()
    zero_factors: tuple[str, ...] = ()
    zero_linear: tuple[str, ...] = ()
    k: int = 6

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(
                f"--bayes fits counts, not family {self.family!r}. "
                "Use --family poisson, nb or zinb."
            )
        if (self.zero_factors or self.zero_linear) and self.family != "zinb":
            raise InputError(
                f"Family {self.family} has no zero part to hold covariates. Use --family zinb."
            )
        if self.free_effort and self.effort is None:
            raise InputError("Effort cannot be a covariate without its column. Give --effort.")
        if self.smooths and self.k < 3:
            raise InputError(f"A smooth needs k of at least 3, not {self.k}. Raise --k.")
        count_part = (self.year, *self.factors, *self.linear, *self.smooths, *self.random)
        for part in (count_part, self.zero_factors + self.zero_linear):
            for column in part:
                if column == self.catch or part.count(column) > 1:
                    raise InputError(f"Column {column!r} has two roles in the model. Give it one.")

    @property
    def optional_terms(self) -> tuple[tuple[str, str], ...]:
        """Role and column of each term that selection may drop: all but year and effort."""
        roles = ("factors", "linear", "smooths", "random", "zero_factors", "zero_linear")
        return tuple((role, column) for role in roles for column in getattr(self, role))

    def keeping(self, terms: frozenset[tuple[str, str]]) -> Self:
        """This model with only the given optional terms."""

        def kept(role: str) -> tuple[str, ...]:
            return tuple(column for column in getattr(self, role) if (role, column) in terms)

        return replace(
            self,
            factors=kept("factors"),
            linear=kept("linear"),
            smooths=kept("smooths"),
            random=kept("random"),
            zero_factors=kept("zero_factors"),
            zero_linear=kept("zero_linear"),
        )

    @property
    def formula(self) -> str:
        """The model as a reader would write it. For display only: it is never parsed."""
        terms = [f"factor({column})" for column in (self.year, *self.factors)]
        terms += self.linear
        terms += [f"spline({column}, df={self.k - 1})" for column in self.smooths]
        terms += [f"random({column})" for column in self.random]
        if self.effort is not None:
            effort = f"log({self.effort})"
            terms.append(effort if self.free_effort else f"offset({effort})")
        text = f"{self.catch} ~ {' + '.join(terms)}"
        if self.family != "zinb":
            return text
        zero = [f"factor({column})" for column in self.zero_factors] + list(self.zero_linear)
        return f"{text} | {' + '.join(zero) or '1'}"


@stored("counts/sampling")
@dataclass(frozen=True)
class Bayes:
    """Settings of a Bayesian fit. The default priors are McKechnie and Hoyle's (2013).

    `draws` and `warmup` are per chain. `select` is "forward" or "backward" for stepwise
    selection by `criterion`, "dic" or "loo". Coefficients are normal with mean 0 and variance
    `prior_variance`; the dispersion is gamma with the shape and rate in `prior_dispersion`; the
    SD of a random effect is half-normal with scale `prior_random_sd`.
    """

    seed: int = 1
    draws: int = 1000
    warmup: int = 500
    chains: int = 4
    select: str | None = None
    criterion: str = "dic"
    prior_variance: float = 100.0
    prior_dispersion: tuple[float, float] = (1e-4, 1e-4)
    prior_random_sd: float = 2.5

    def __post_init__(self) -> None:
        check_whole("--seed", self.seed, 0, 2**64 - 1)
        check_whole("--draws", self.draws, 50, MOST_DRAWS)
        check_whole("--warmup", self.warmup, 50, MOST_DRAWS)
        check_whole("--chains", self.chains, 2, MOST_CHAINS)
        if self.chains * self.draws > MOST_DRAWS:
            raise InputError(
                f"{self.chains} chains of {self.draws:,} draws pass the limit of {MOST_DRAWS:,} in "
                "all. Lower --draws or --chains."
            )
        check_choice("--select", self.select, (None, "forward", "backward"))
        check_choice("--criterion", self.criterion, ("dic", "loo"))
        if len(self.prior_dispersion) != 2:
            raise InputError("--prior-dispersion takes two numbers, a shape and a rate.")
        for name, values in (
            ("variance", (self.prior_variance,)),
            ("dispersion", self.prior_dispersion),
            ("random-sd", (self.prior_random_sd,)),
        ):
            if not all(math.isfinite(value) and value > 0 for value in values):
                shown = " ".join(map(str, values))
                raise InputError(f"--prior-{name} must be positive and finite, not {shown}.")
