"""What an engine leaves with a fit, and the plain values that it answers with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]
PredictionType = Literal["response", "link", "terms", "lpmatrix"]
ResidualType = Literal["deviance", "pearson", "response", "working"]


@dataclass(frozen=True)
class Prediction:
    """What an engine predicts for complete rows."""

    values: Array
    se: Array | None = None
    columns: tuple[str, ...] = ()
    """The names of a matrix's columns."""


@dataclass(frozen=True)
class Smoothing:
    """What is known about a gam's smoothing parameters beyond their values."""

    test_df: float
    """The degrees of freedom that a comparison of models charges: edf1 + edf2 - edf, summed."""
    corrected_cov: Array | None
    """mgcv's Vc, which allows for the uncertainty of the smoothing parameters."""
    penalty_scales: Array
    """The number that each penalty was divided by before the fit."""
    scale: float
    """The scale at the optimum of REML or ML, or else the fit's."""
    log_sp_cov: Array | None
    """The covariance of each log sp and then the log scale, with zeros for those that are fixed."""


class Backend(Protocol):
    """What an engine leaves with a fit. It pickles and holds no live R object."""

    def predict(
        self, data: pd.DataFrame, kind: PredictionType, se: bool, exclude: Sequence[str]
    ) -> Prediction:
        """Predict for conformed rows, with the terms labelled in `exclude` set to zero."""

    def residuals(self, kind: ResidualType) -> Array:
        """Give one residual for each fitted row."""

    def smooth_tests(self) -> pd.DataFrame:
        """Give edf, ref_df, statistic and p_value by smooth."""

    def basis_check(self) -> pd.DataFrame:
        """Give k, edf, k_index and p_value by smooth, as mgcv's k.check does."""
