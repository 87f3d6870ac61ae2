"""The result of a fit, the same from both engines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.errors import InputError
from rbridge.model.frame import conform
from rbridge.model.spec import ModelSpec

Array = NDArray[np.float64]
PredictionType = Literal["response", "link", "terms", "lpmatrix"]
ResidualType = Literal["deviance", "pearson", "response", "working"]


@dataclass(frozen=True)
class Term:
    """One term of a model and its coefficients."""

    label: str
    """As R labels it: 'factor(year)', 's(PC1)'."""
    variables: tuple[str, ...]
    """The columns it reads; for a smooth, without its by variable."""
    coefficients: tuple[int, ...]
    """Positions in ``Fit.coef``."""
    basis: str | None = None
    """A smooth's basis ('tp', 'cr', 'cc', 're', ...); None for a parametric term."""
    by: str | None = None
    by_level: str | None = None


@dataclass(frozen=True)
class Prediction:
    """What an engine predicts for complete rows."""

    values: Array
    se: Array | None = None
    columns: tuple[str, ...] = ()
    """The names of a matrix's columns."""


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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted model. It pickles, and predicts without the engine's live state."""

    coef: "pd.Series[float]"
    cov: pd.DataFrame
    edf: "pd.Series[float]"
    sp: "pd.Series[float]"
    scale: float
    power: float | None
    theta: float | None
    deviance: float
    null_deviance: float
    loglik: float
    aic: float
    bic: float
    df_residual: float
    method: str
    """The smoothness criterion as mgcv names it (REML, ML, GCV, UBRE), or 'IRLS' for a glm."""
    score: float
    """The value of that criterion; NaN for a glm."""
    link: str
    scale_estimated: bool
    rank: int
    converged: bool
    warnings: tuple[str, ...]
    engine: str
    versions: Mapping[str, str]
    y: Array
    fitted: Array
    prior_weights: Array
    n_dropped: int
    family_parameters: tuple[float, ...] = ()
    """What a family such as ocat, scat or ziP estimates, as its ``getTheta(TRUE)`` gives it."""
    _spec: ModelSpec
    _terms: tuple[Term, ...]
    _data: pd.DataFrame
    """The model frame; the predictor columns at least."""
    _backend: Backend = field(repr=False)

    @property
    def n(self) -> int:
        """The number of rows fitted."""
        return len(self.y)

    @overload
    def predict(
        self,
        new: object = ...,
        *,
        type: Literal["response", "link"] = ...,
        se: Literal[False] = ...,
        exclude: Sequence[str] = ...,
    ) -> Array: ...

    @overload
    def predict(
        self,
        new: object = ...,
        *,
        type: PredictionType = ...,
        se: bool = ...,
        exclude: Sequence[str] = ...,
    ) -> pd.DataFrame: ...

    def predict(
        self,
        new: object = None,
        *,
        type: PredictionType = "response",
        se: bool = False,
        exclude: Sequence[str] = (),
    ) -> Array | pd.DataFrame:
        """Predict for new rows, or for the fitted ones. A row with a missing value gives NaN.

        'terms' and 'lpmatrix' give a frame. `exclude` lists terms to set to zero.
        """
        if type not in ("response", "link", "terms", "lpmatrix"):
            raise InputError(f"type must be response, link, terms or lpmatrix, not {type!r}.")
        frame = conform(
            self._data if new is None else new, self._data, self._spec.predictor_columns
        )
        result = self._backend.predict(frame.data, type, se, tuple(exclude))

        def aligned(values: Array) -> Array:
            full = np.full((len(frame.kept), *values.shape[1:]), np.nan)
            full[frame.kept] = values
            return full

        index = new.index if isinstance(new, pd.DataFrame) else None
        if result.columns:
            table = pd.DataFrame(aligned(result.values), index, list(result.columns))
            if result.se is None:
                return table
            errors = pd.DataFrame(aligned(result.se), index, list(result.columns))
            return pd.concat({"fit": table, "se": errors}, axis=1)
        if result.se is None:
            return aligned(result.values)
        return pd.DataFrame({"fit": aligned(result.values), "se": aligned(result.se)}, index)

    def residuals(self, type: ResidualType = "deviance") -> Array:
        """Give one residual for each fitted row."""
        return self._backend.residuals(type)
