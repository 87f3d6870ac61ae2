"""The choices of one standardisation, checked before any work is done."""

from collections.abc import Collection
from dataclasses import dataclass

from rbridge.core.arguments import check_choice, check_whole, is_whole
from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.counts.model import Bayes
from rbridge.targeting.methods import METHODS

COUNT_FAMILIES = ("poisson", "nb", "zinb")
DELTA_FAMILIES = ("delta-lognormal", "delta-gamma")
FAMILIES = ("tw", "tweedie", "lognormal", "gamma", "gaussian", *DELTA_FAMILIES, *COUNT_FAMILIES)
PUBLISHED_POWER = 1.3

_CHOICES: dict[str, Collection[object]] = {
    "targeting": METHODS,
    "root": (4, 2),
    "basis": ("tp", "cr"),
    "family": FAMILIES,
    "effort_as": ("offset", "covariate"),
    "scale": ("geometric", "arithmetic"),
    "engine": ("auto", "r", "native", "both"),
}


@stored("index/options")
@dataclass(frozen=True)
class Options:
    """The keywords of ``standardize``, which documents them."""

    target: tuple[str, ...] = ()
    factor: tuple[str, ...] = ()
    smooth: tuple[str, ...] = ()
    linear: tuple[str, ...] = ()
    random: tuple[str, ...] = ()
    targeting: str = "dpc"
    pcs: str | int = "kaiser"
    root: int = 4
    k: int = 6
    basis: str = "tp"
    clusters: int | None = None
    family: str = "tw"
    power: float | None = None
    effort_as: str = "offset"
    zero_factor: tuple[str, ...] = ()
    zero_linear: tuple[str, ...] = ()
    bayes: Bayes | None = None
    scale: str = "geometric"
    engine: str = "auto"
    seed: int = 1

    @property
    def is_regression(self) -> bool:
        """Whether ``gam`` fits the model. It does all but zero-inflated and Bayesian ones."""
        return self.family != "zinb" and self.bayes is None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(f"--{name.replace('_', '-')}", getattr(self, name), choices)
        self._check_numbers()
        self._check_combinations()
        self._check_counts()

    def _check_numbers(self) -> None:
        if self.pcs not in ("kaiser", "scree") and not is_whole(self.pcs, 1):
            raise InputError(
                f"--pcs cannot be {self.pcs!r}. Give kaiser, scree or a number from 1 up; "
                "for a model without PCs use --targeting none."
            )
        check_whole("--k", self.k, 3)
        check_whole("--seed", self.seed, 0)
        if self.clusters is not None:
            check_whole("--clusters", self.clusters, 2)

    def _check_combinations(self) -> None:
        if self.power is not None and self.family != "tweedie":
            raise InputError("--power fixes the Tweedie power. Add --family tweedie, or drop it.")
        if self.power is not None and not 1 < self.power < 2:
            raise InputError(f"--power must lie between 1 and 2, not at {self.power}.")
        if self.clusters is not None and self.targeting != "cluster":
            raise InputError("--clusters needs --targeting cluster. Add that, or drop it.")

    def _check_counts(self) -> None:
        if self.bayes is not None and self.family not in COUNT_FAMILIES:
            raise InputError(
                f"--bayes fits counts, not --family {self.family}. Use poisson, nb or zinb."
            )
        if (self.zero_factor or self.zero_linear) and self.family != "zinb":
            raise InputError("--zero-factor and --zero-linear need --family zinb.")
        if self.effort_as == "covariate" and self.family not in COUNT_FAMILIES:
            raise InputError(
                f"--family {self.family} models catch per effort. --effort-as covariate needs "
                "--family poisson, nb or zinb."
            )
