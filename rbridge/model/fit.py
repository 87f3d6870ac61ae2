"""The result of a fit, the same from both engines."""

import gzip
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args, overload

import pandas as pd

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError, UnsupportedError
from rbridge.core.storage import write_bytes
from rbridge.core.stored import stored
from rbridge.model import prediction, sampling, term_tables
from rbridge.model.backend import (
    Array,
    Backend,
    KeptByR,
    Prediction,
    PredictionType,
    ResidualType,
    Smoothing,
)
from rbridge.model.concurvity import concurvity
from rbridge.model.covariates import TermAlone
from rbridge.model.partial import partial_effects
from rbridge.model.spec import ModelSpec
from rbridge.model.summary import Check, Summary, as_html, as_text, check, headline, summarise
from rbridge.model.variance import variance_components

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
        unconditional: bool = ...,
    ) -> Array: ...

    @overload
    def predict(
        self,
        new: object = ...,
        *,
        type: PredictionType = ...,
        se: bool = ...,
        exclude: Sequence[str] = ...,
        unconditional: bool = ...,
    ) -> pd.DataFrame: ...

    def predict(
        self,
        new: object = None,
        *,
        type: PredictionType = "response",
        se: bool = False,
        exclude: Sequence[str] = (),
        unconditional: bool = False,
    ) -> Array | pd.DataFrame:
        """Predict for new rows, or for the fitted ones. A row with a missing value gives NaN.

        Args:
            new: A table of covariates. The default is the fitted rows.
            type: ``"response"``, ``"link"``, ``"terms"`` for a column for each term, or
                ``"lpmatrix"`` for the model matrix, whose ``attrs["offset"]`` holds the offset.
            se: Whether to give a frame with the columns ``fit`` and ``se``.
            exclude: The labels of terms to set to zero. They need no columns in `new`.
            unconditional: Whether standard errors allow for the uncertainty of the smoothing
                parameters. It needs a fit by REML or ML.
        """
        check_choice("type", type, get_args(PredictionType))
        return prediction.predict(self, new, type, se, self._find_terms(exclude), unconditional)

    def sample(
        self,
        new: object = None,
        n: int = 1000,
        seed: int | None = None,
        *,
        exclude: Sequence[str] = (),
        unconditional: bool = False,
    ) -> Array:
        """Draw the mean, offsets included, from the normal approximation to its posterior.

        Args:
            new: A table of covariates. The default is the fitted rows.
            n: The number of draws.
            seed: Makes the draws repeatable. One seed draws the same coefficients for any `new`.
            exclude: As for `predict`.
            unconditional: As for `predict`.

        Returns:
            A row for each row of `new`, and a column for each draw.
        """
        return sampling.sample(self, new, n, seed, self._find_terms(exclude), unconditional)

    def simulate(
        self,
        new: object = None,
        n: int = 1,
        seed: int | None = None,
        *,
        exclude: Sequence[str] = (),
        weights: str | float | None = None,
    ) -> Array:
        """Draw new responses from the fitted distribution, with the coefficients as estimated.

        Args:
            new: A table of covariates. The default is the fitted rows.
            n: The number of draws.
            seed: Makes the draws repeatable.
            exclude: As for `predict`.
            weights: The rows' prior weights, or a binomial's trials, as a number or the name of a
                column. The default is the column that the fit used.

        Returns:
            A row for each row of `new`, and a column for each draw. A binomial gives proportions.
        """
        return sampling.simulate(self, new, n, seed, self._find_terms(exclude), weights)

    def smooth_table(
        self,
        term: str,
        new: object = None,
        *,
        n: int | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
        unconditional: bool = False,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Give one term's partial effect, on the scale of the link.

        Args:
            term: The term's label, such as ``"s(depth)"``.
            new: A table with that term's covariates. The default is a grid over their ranges.
            n: The number of grid points along each covariate: 100 for one, 40 each for two.
            level: The coverage of the limits.
            simultaneous: Whether the limits hold at all the points at once, not each alone.
            unconditional: As for `predict`.
            seed: For the draws behind simultaneous limits.

        Returns:
            The covariates, then ``estimate``, ``se``, ``lower`` and ``upper``.
        """
        limits = term_tables.Limits(level, simultaneous, unconditional, seed)
        return term_tables.smooth_table(self._alone(term), new, n, limits)

    def derivatives(
        self,
        term: str,
        new: object = None,
        *,
        along: str | None = None,
        order: int = 1,
        n: int | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
        unconditional: bool = False,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Give the slope of one term, by central differences, in the layout of `smooth_table`.

        The arguments that are not listed here are those of `smooth_table`.

        Args:
            along: The column to differentiate by, where the term has several.
            order: 1 for the slope, or 2 for the curvature.
        """
        limits = term_tables.Limits(level, simultaneous, unconditional, seed)
        return term_tables.derivatives(self._alone(term), new, n, limits, along, order)

    def concurvity(self, full: bool = True) -> pd.DataFrame:
        """Measure from 0 to 1 how well other terms can imitate each smooth, as mgcv does.

        Args:
            full: Whether to set each smooth against all the rest, or else against each other one.

        Returns:
            A column for each smooth, and the rows ``worst``, ``observed`` and ``estimate``.
            Without `full`, each of those has a row for each imitating term.
        """
        return concurvity(self, full)

    def variance_components(self, level: float = 0.95) -> pd.DataFrame:
        """Give each penalty's standard deviation, as mgcv's ``gam.vcomp`` does.

        Args:
            level: The coverage of the limits, which need a fit by REML or ML.

        Returns:
            The columns ``std.dev``, ``lower`` and ``upper``.
        """
        return variance_components(self, level)

    def to_rds(self, path: str | Path) -> None:
        """Write a fit of the R engine, with its rows, to a file that R opens with ``readRDS``.

        Args:
            path: The file to write.
        """
        if not isinstance(self._backend, KeptByR):
            raise UnsupportedError(
                'A native fit holds no R model. Fit it with engine="r" to open it in R, or keep '
                "it with rbridge.save."
            )
        write_bytes(path, gzip.compress(self._backend.exported(self._data), 6, mtime=0))

    def residuals(self, type: ResidualType = "deviance") -> Array:
        """Give one residual for each fitted row.

        Args:
            type: ``"deviance"``, ``"pearson"``, ``"response"`` or ``"working"``.
        """
        check_choice("type", type, get_args(ResidualType))
        return self._backend.residuals(type)

    def summary(self) -> Summary:
        """Give the tests of the coefficients (`.parametric`) and of the smooths (`.smooths`)."""
        return summarise(self)

    def check(self) -> Check:
        """Check convergence, rank, the Tweedie power and each basis size. `.ok` sums them up."""
        return check(self)

    def plot(self, terms: Sequence[str] | None = None) -> "Figure":
        """Draw partial effects: curves and levels with 95% limits, and surfaces as maps.

        Args:
            terms: The labels of the terms. The default is the smooths, or every term of a model
                without any.
        """
        if terms is None:
            chosen = [term for term in self._terms if term.basis] or list(self._terms)
        else:
            chosen = self._find_terms(terms)
        if not chosen:
            raise InputError("There is no term to draw. Use plot_residuals() for this model.")
        from rbridge.drawing.fit import effect_panels

        return effect_panels([list(partial_effects(TermAlone(self, term))) for term in chosen])

    def plot_residuals(self) -> "Figure":
        """Draw the four residual plots of mgcv's ``gam.check``."""
        from rbridge.drawing.fit import residual_checks

        return residual_checks(self.residuals(), self.fitted, self.y, self.predict(type="link"))

    def __repr__(self) -> str:
        return as_text(headline(self), {})

    def _repr_html_(self) -> str:
        return as_html(headline(self), {"Smooth terms": self.edf.to_frame("edf")})

    def _alone(self, label: str) -> TermAlone:
        if not isinstance(label, str):
            raise InputError(f"term must be one label, such as 's(x)', not {label!r}.")
        return TermAlone(self, self._find_terms(label)[0])

    def _find_terms(self, labels: Sequence[str]) -> list[Term]:
        known = {term.label: term for term in self._terms}
        wanted = [labels] if isinstance(labels, str) else labels
        for label in wanted:
            if label not in known:
                raise InputError(f"The model has no term {label!r}. Its terms are {list(known)}.")
        return [known[label] for label in wanted]
