"""What a native fit keeps in order to predict and to be summarised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.stored import stored
from rbridge.model.backend import Array, Prediction, PredictionType, ResidualType, Smoothing
from rbridge.native.columns.blocks import Block, as_array
from rbridge.native.design import model_matrix
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.links import inverse_link
from rbridge.native.fitting.estimate import Posterior, Uncertainty
from rbridge.native.inference.basis_check import basis_check
from rbridge.native.recipe import Recipe

_COLUMNS_AT_ONCE = 16


@stored("native/model")
@dataclass(frozen=True)
class NativeModel:
    """A fitted model. `coef` and `root` are in R's coefficients."""

    recipe: Recipe
    distribution: Distribution
    coef: Array
    root: Array
    """Times its transpose, the covariance."""
    posterior: Posterior
    data: pd.DataFrame
    y: Array
    mu: Array
    weights: Array
    newton: bool
    """Whether working residuals are Newton's steps, as in gam, or scoring steps, as in glm."""
    penalty_scales: Array | None = None
    """None in a fit that an earlier release stored."""
    uncertainty: Uncertainty | None = None

    def predict(
        self, data: pd.DataFrame, kind: PredictionType, se: bool, exclude: Sequence[str]
    ) -> Prediction:
        """Predict for conformed rows, with the terms labelled in `exclude` set to zero."""
        recipe, rows = self.recipe, len(data)
        constant: list[Block] = [
            np.full((int(recipe.intercept), rows), float("(Intercept)" not in exclude))
        ]
        if kind == "terms":
            parts = [
                self._combine([block], list(term.coefficients), rows, se)
                for term, block in zip(recipe.terms, recipe.term_blocks(data, exclude), strict=True)
            ]
            values, errors = np.array(parts).reshape(len(parts), 2, rows).transpose(1, 2, 0)
            return Prediction(values, errors if se else None, tuple(t.label for t in recipe.terms))
        blocks = constant + recipe.blocks(data, exclude)
        if kind == "lpmatrix":
            return Prediction(np.vstack([*map(as_array, blocks)]).T, None, tuple(recipe.names))
        eta, error = self._combine(blocks, list(range(len(self.coef))), rows, se)
        eta += recipe.offset(data)
        if kind == "response":
            eta, slope = inverse_link(self.distribution.link, eta, 1)
            error *= np.abs(slope)
        return Prediction(eta, error if se else None)

    def residuals(self, kind: ResidualType) -> Array:
        """Give one residual for each fitted row."""
        return self.distribution.residuals(kind, self.y, self.mu, self.weights, self.newton)

    def offset(self, data: pd.DataFrame) -> Array:
        """Add the offsets up, for conformed rows."""
        return self.recipe.offset(data)

    def inverse_link(self, eta: Array) -> Array:
        """Give the means of linear predictors."""
        return inverse_link(self.distribution.link, eta)[0]

    def smoothing(self) -> Smoothing | None:
        """Say what is known of the smoothing parameters beyond their values."""
        posterior, doubt, scales = self.posterior, self.uncertainty, self.penalty_scales
        if scales is None:
            return None
        if doubt is None:
            return Smoothing(posterior.upper_edf, None, scales, posterior.scale, None)
        added_df = 0.0 if doubt.edf is None else doubt.edf - float(posterior.edf.sum())
        cov = None if doubt.added_cov is None else self.root @ self.root.T + doubt.added_cov
        return Smoothing(posterior.upper_edf + added_df, cov, scales, doubt.scale, doubt.log_sp_cov)

    def smooth_tests(self) -> pd.DataFrame:
        """Give edf, ref_df, statistic and p_value by smooth."""
        from rbridge.native.inference.smooth_tests import smooth_tests

        return smooth_tests(self.recipe, self.posterior)

    def basis_check(self) -> pd.DataFrame:
        """Give k, edf, k_index and p_value by smooth, as mgcv's k.check does."""
        return basis_check(self.recipe, self.data, self.residuals("deviance"), self.posterior.edf)

    def _combine(
        self, blocks: list[Block], positions: list[int], rows: int, se: bool
    ) -> tuple[Array, Array]:
        """Give the sum of some columns times their coefficients, and its standard error."""
        matrix = model_matrix(rows, False, blocks)
        variance = np.zeros(rows)
        if se:
            # From the covariance's root: the covariance itself can have lost half the digits.
            root = np.asarray(np.linalg.qr(self.root[positions].T, mode="r"))
            for start in range(0, len(root), _COLUMNS_AT_ONCE):
                variance += (matrix.times(root[start : start + _COLUMNS_AT_ONCE]) ** 2).sum(axis=0)
        values = matrix.times(self.coef[None, positions])[0]
        return matrix.restore(values), matrix.restore(np.sqrt(variance))
