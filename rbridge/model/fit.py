"""The result of a fit, the same from both engines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, get_args, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.backend import (
    Array,
    Backend,
    Prediction,
    PredictionType,
    ResidualType,
    Smoothing,
)
from rbridge.model.checks import check_new_levels
from rbridge.model.frame import conform
from rbridge.model.partial import partial_effect
from rbridge.model.spec import ModelSpec
from rbridge.model.summary import Check, Summary, as_html, as_text, check, headline, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Array", "Fit", "Prediction", "PredictionType", "ResidualType", "Smoothing", "Term"]


@stored("model/term")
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


@stored("model/fit")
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
        check_choice("type", type, get_args(PredictionType))
        excluded = tuple(term.label for term in self._find_terms(exclude))
        columns = self._spec.predictor_columns
        if type == "response" and self._spec.family.name == "cox.ph":  # survival to a given time
            columns = (*self._spec.formula.response_columns, *columns)
        frame = conform(self._data if new is None else new, self._data, columns)
        check_new_levels(self._spec, self._data, frame.data)
        index = new.index if isinstance(new, pd.DataFrame) else None
        if type == "terms" and not self._terms:
            return pd.DataFrame(index=pd.RangeIndex(len(frame.kept)) if index is None else index)
        # With no complete row, one fitted row still gives the result its shape.
        rows = frame.data if frame.kept.any() else self._data[frame.data.columns].iloc[:1]
        return _aligned(self._backend.predict(rows, type, se, excluded), frame.kept, index)

    def residuals(self, type: ResidualType = "deviance") -> Array:
        """Give one residual for each fitted row: deviance, pearson, response or working."""
        check_choice("type", type, get_args(ResidualType))
        return self._backend.residuals(type)

    def summary(self) -> Summary:
        """Give the tests of the coefficients (`.parametric`) and of the smooths (`.smooths`)."""
        return summarise(self)

    def check(self) -> Check:
        """Check convergence, rank, the Tweedie power and each basis size. `.ok` sums them up."""
        return check(self)

    def plot(self, terms: Sequence[str] | None = None) -> "Figure":
        """Draw the partial effects of the terms with these labels.

        The default is the smooths, or every term of a model without any.
        """
        if terms is None:
            chosen = [term for term in self._terms if term.basis] or list(self._terms)
        else:
            chosen = self._find_terms(terms)
        if not chosen:
            raise InputError("There is no term to draw. Use plot_residuals() for this model.")
        from rbridge.drawing.fit import partial_effects

        return partial_effects([partial_effect(self, term) for term in chosen])

    def plot_residuals(self) -> "Figure":
        """Draw the four residual plots of mgcv's ``gam.check``."""
        from rbridge.drawing.fit import residual_checks

        return residual_checks(self.residuals(), self.fitted, self.y, self.predict(type="link"))

    def __repr__(self) -> str:
        return as_text(headline(self), {})

    def _repr_html_(self) -> str:
        return as_html(headline(self), {"Smooth terms": self.edf.to_frame("edf")})

    def _find_terms(self, labels: Sequence[str]) -> list[Term]:
        known = {term.label: term for term in self._terms}
        wanted = [labels] if isinstance(labels, str) else labels
        for label in wanted:
            if label not in known:
                raise InputError(f"The model has no term {label!r}. Its terms are {list(known)}.")
        return [known[label] for label in wanted]


def _aligned(
    result: Prediction, kept: NDArray[np.bool_], index: "pd.Index[Any] | None"
) -> Array | pd.DataFrame:
    """Put a prediction back among the rows that were incomplete."""

    def spread(values: Array) -> Array:
        full = np.full((len(kept), *values.shape[1:]), np.nan)
        full[kept] = values
        return full

    if result.columns:
        table = pd.DataFrame(spread(result.values), index, list(result.columns))
        if result.se is None:
            return table
        errors = pd.DataFrame(spread(result.se), index, list(result.columns))
        return pd.concat({"fit": table, "se": errors}, axis=1)
    if result.se is None:
        return spread(result.values)
    return pd.DataFrame({"fit": spread(result.values), "se": spread(result.se)}, index)
