"""What an engine leaves with a fit, and the plain values that it answers with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.model.spec import ModelSpec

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
    """The covariance of each log sp and then the log scale, with zeros for those that are fixed.

    The family's own parameters count as known, as they do in gam.vcomp.
    """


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

    def offset(self, data: pd.DataFrame) -> Array:
        """Give the offset of conformed rows."""

    def inverse_link(self, eta: Array) -> Array:
        """Turn linear predictors of any shape into means."""

    def smoothing(self) -> Smoothing | None:
        """Describe a gam's smoothing parameters. A fit of an earlier release may not know."""


@runtime_checkable
class KeptByR(Protocol):
    """What a backend that holds R's own model has besides."""

    def knowing(
        self, spec: ModelSpec, fitted: pd.DataFrame, unconditional: bool, exact: bool
    ) -> Backend:
        """Give a backend that computes transforms such as scale(x) as the fitted rows did.

        With `unconditional` it uses Vc. With `exact`, a discrete bam does not round new covariates.
        """

    def exported(self, fitted: pd.DataFrame) -> bytes:
        """Give the model and its rows in R's serialised form."""
