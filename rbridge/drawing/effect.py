"""What a panel of a fit's figure shows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class PartialEffect:
    """One term's part of the linear predictor, with its standard error."""

    label: str
    edf: float | None
    numbers: tuple[str, ...]
    """The numeric covariates that vary, at most two."""
    factors: tuple[str, ...]
    grid: pd.DataFrame
    """Every combination of the covariates; the last of `numbers` changes fastest."""
    fit: NDArray[np.float64]
    se: NDArray[np.float64]
    data: pd.DataFrame
    """The covariates of the fitted rows that bear on this panel."""
    place: Mapping[str, object]
    """The values at which further covariates are held."""
    stepped: bool
    """Whether the term is constant within classes of its covariate."""
    isotropic: bool
    """Whether a surface's two covariates share a unit."""
    outlines: Mapping[str, NDArray[np.float64]]
    """The corners of each level's polygon, if the levels are areas."""
