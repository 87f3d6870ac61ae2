"""The choices of one standardisation, checked before any work is done."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from rbridge.core.arguments import check_choice, check_whole, is_whole
from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.counts.model import Bayes
from rbridge.index.steps import PER_YEAR
from rbridge.logbook.filters import CORE_TRIPS, CORE_YEARS, CoreFleet
from rbridge.targeting.methods import METHODS, check_settings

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
    "scale": ("geometric", "arithmetic", "none"),
    "method": (None, "REML", "ML", "GCV.Cp"),
    "space_time": (None, "smooth", "yearly"),
    "step": PER_YEAR,
    "engine": ("auto", "r", "native", "both"),
}
# What only ``gam`` can do.
_NEED_REGRESSION = ("space", "grid", "average_over", "region", "at", "weights", "method", "knots")


def option(keyword: str) -> str:
    """A keyword as the command line spells it."""
    return f"--{keyword.replace('_', '-')}"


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
    tactics: int | None = None
    terms: str | None = None
    presence_terms: str | None = None
    knots: tuple[str, ...] = ()
    gamma: float = 1.0
    method: str | None = None
    weights: str | None = None
    add_constant: float | str | None = None
    space: tuple[str, ...] = ()
    space_time: str | None = None
    space_k: tuple[int, ...] = ()
    grid: str | None = None
    area: str | float | None = None
    region: str | None = None
    average_over: tuple[str, ...] = ()
    at: tuple[str, ...] = ()
    step: str = "year"
    keep: tuple[str, ...] = ()
    core_fleet: str | None = None
    core_years: int = CORE_YEARS
    core_trips: int = CORE_TRIPS

    @property
    def core(self) -> CoreFleet | None:
        """The rule for the core fleet, if there is one."""
        if self.core_fleet is None:
            return None
        return CoreFleet(self.core_fleet, self.core_years, self.core_trips)

    def constant(self, mean_rate: float) -> float:
        """The c of log(CPUE + c), which may have been given as a percentage of the mean rate."""
        given = self.add_constant or 0.0
        return float(given[:-1]) / 100 * mean_rate if isinstance(given, str) else given

    @property
    def is_regression(self) -> bool:
        """Whether ``gam`` fits the model. It does all but zero-inflated and Bayesian ones."""
        return self.family != "zinb" and self.bayes is None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            check_choice(option(name), getattr(self, name), choices)
        self._check_numbers()
        self._check_combinations()
        self._check_counts()
        self._check_fitting()
        self._check_space()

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
        check_settings(self)

    def _check_counts(self) -> None:
        if self.bayes is not None and self.family not in COUNT_FAMILIES:
            raise InputError(
                f"--bayes fits counts, not --family {self.family}. Use poisson, nb or zinb."
            )
        if not self.is_regression:
            refused = [option(name) for name in _NEED_REGRESSION if getattr(self, name)]
            refused += ["--gamma"] * (self.gamma != 1) + ["--scale none"] * (self.scale == "none")
            if refused:
                raise self.needs_regression(" and ".join(refused))
        if (self.zero_factor or self.zero_linear) and self.family != "zinb":
            raise InputError("--zero-factor and --zero-linear need --family zinb.")
        if self.effort_as == "covariate" and self.family not in COUNT_FAMILIES:
            raise InputError(
                f"--family {self.family} models catch per effort. --effort-as covariate needs "
                "--family poisson, nb or zinb."
            )

    def _check_fitting(self) -> None:
        if not _is_positive(self.gamma):
            raise InputError(f"--gamma must be a number above 0, not {self.gamma!r}.")
        if self.method == "GCV.Cp" and self.family in ("tw", "nb"):
            raise InputError(f"--family {self.family} needs --method REML or ML, not GCV.Cp.")
        if self.presence_terms is not None and self.family not in DELTA_FAMILIES:
            raise InputError("--presence-terms needs --family delta-lognormal or delta-gamma.")
        if self.add_constant is not None:
            if self.family != "lognormal":
                raise InputError("--add-constant models log(CPUE + c). Add --family lognormal.")
            if not _is_positive(str(self.add_constant).removesuffix("%")):
                raise InputError(
                    "--add-constant must be a catch rate above 0, or a share of the mean rate "
                    f"such as 10%, not {self.add_constant!r}."
                )
        if self.core is None and (self.core_years, self.core_trips) != (CORE_YEARS, CORE_TRIPS):
            raise InputError("--core-years and --core-trips need --core-fleet. Add that.")

    def _check_space(self) -> None:
        if self.space and (len(self.space) != 2 or self.space[0] == self.space[1]):
            raise InputError(f"--space takes two columns, as in x,y, not {','.join(self.space)}.")
        if (self.space_time or self.space_k) and not self.space:
            raise InputError("--space-time and --space-k need --space. Add that.")
        sizes = zip(self.space_k, (4, 4, 3), strict=False)
        most = {None: 1, "yearly": 2, "smooth": 3}[self.space_time]
        if len(self.space_k) > most or not all(is_whole(k, least) for k, least in sizes):
            raise InputError(
                "--space-k takes the basis size of the surface (4 or more), then with --space-time "
                "that of its changing part (4 or more), then for smooth that of time (3 or more)."
            )
        if self.area is not None and self.grid is None:
            raise InputError("--area gives the areas of the cells of a grid. Add --grid.")
        if not isinstance(self.area, str | None) and not _is_positive(self.area):
            raise InputError(f"--area must be a column or a number above 0, not {self.area!r}.")

    def needs_regression(self, what: str) -> InputError:
        """The refusal of something that a zero-inflated or Bayesian model cannot have."""
        model = "--family zinb" if self.bayes is None else "--bayes"
        return InputError(
            f"{model} cannot fit {what}. Leave that out, or use --family nb without --bayes."
        )


def _is_positive(value: float | str) -> bool:
    try:
        return 0 < float(value) < math.inf
    except (TypeError, ValueError):
        return False
