"""What every correction for targeting offers a standardisation."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.stored import stored
from rbridge.targeting.pca import CatchPCA


class Settings(Protocol):
    """The options of ``standardize`` that a method may read."""

    @property
    def pcs(self) -> str | int: ...
    @property
    def root(self) -> int: ...
    @property
    def clusters(self) -> int | None: ...
    @property
    def tactics(self) -> int | None: ...
    @property
    def targeting(self) -> str: ...
    @property
    def family(self) -> str: ...
    @property
    def seed(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Covariates:
    """What a method adds to the model of every species, with one value for each record."""

    smooths: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    factors: dict[str, NDArray[np.intp]] = field(default_factory=dict)
    pca: CatchPCA | None = None
    pcs: int = 0
    warnings: tuple[str, ...] = ()


@stored("targeting/subset")
@dataclass(frozen=True)
class Subset:
    """Which records are kept, and why. ``coef`` is the intercept, then each other species."""

    keep: NDArray[np.bool_]
    probability: NDArray[np.float64]
    threshold: float
    coef: NDArray[np.float64]


class Method:
    """A correction for targeting. This base class is the method "none", which corrects nothing."""

    label = ""
    """What it adds to a model, for the legend of a step plot."""
    count_option = ""
    """The option that only this method reads, if there is one."""
    families: tuple[str, ...] = ()
    """The families that it serves; empty for all."""
    is_joint = False
    """Whether a mixture is fitted to all species, before each species' own fit."""
    reads_amounts = False
    """Whether it looks at how much was caught, and not only at which species."""
    needs_species = False
    """Whether it needs the catches of several species."""
    needs_catch = False
    """Whether a record without any catch must be left out."""

    def covariates(
        self, catch: pd.DataFrame, year: "pd.Series[str]", settings: Settings
    ) -> Covariates:
        """The terms that all species share. `catch` has a column for each species."""
        return Covariates()

    def records(self, catch: pd.DataFrame, species: str) -> Subset | None:
        """The records that one species' model uses; None for all of them."""
        return None

    def describe(self, count: int) -> str:
        """The method in a sentence. `count` is its number of PCs or tactics."""
        return "Targeting is not modelled."
