"""What a native fit keeps in order to predict and to be summarised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.stored import stored
from rbridge.model.fit import Array, Prediction, PredictionType, ResidualType
from rbridge.native.columns.blocks import Block, Grouped, as_array
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.links import LINKS, inverse_link
from rbridge.native.fitting.estimate import Posterior
from rbridge.native.inference.basis_check import basis_check
from rbridge.native.linalg.matrix import ModelMatrix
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

    def predict(
        self, data: pd.DataFrame, kind: PredictionType, se: bool, exclude: Sequence[str]
    ) -> Prediction:
        """Predict for conformed rows, with the terms labelled in `exclude` set to zero."""
        recipe, rows = self.recipe, len(data)
        blocks = [
            as_array(b) if isinstance(b, Grouped) else b for b in recipe.term_blocks(data, exclude)
        ]
        constant: list[Block] = [
            np.full((int(recipe.intercept), rows), float("(Intercept)" not in exclude))
        ]
        if kind == "lpmatrix":
            return Prediction(
                np.vstack([*map(as_array, constant + blocks)]).T, None, tuple(recipe.names)
            )
        if kind == "terms":
            parts = [
                self._combine([block], list(term.coefficients), rows, se)
                for term, block in zip(recipe.terms, blocks, strict=True)
            ]
            values, errors = np.array(parts).reshape(len(parts), 2, rows).transpose(1, 2, 0)
            return Prediction(values, errors if se else None, tuple(t.label for t in recipe.terms))
        eta, error = self._combine(constant + blocks, list(range(len(self.coef))), rows, se)
        eta += recipe.offset(data)
        if kind == "response":
            eta, slope = inverse_link(self.distribution.link, eta, 1)
            error *= np.abs(slope)
        return Prediction(eta, error if se else None)

    def residuals(self, kind: ResidualType) -> Array:
        """Give one residual for each fitted row."""
        family, miss = self.distribution, self.y - self.mu
        if kind == "deviance":
            return np.sign(miss) * np.sqrt(self.weights * family.deviances(self.y, self.mu))
        if kind == "pearson":
            return miss * np.sqrt(self.weights / family.variance(self.mu)[0])
        if kind == "working":
            _, slope, bend = inverse_link(family.link, LINKS[family.link](self.mu), 2)
            variance, rise = family.variance(self.mu, 1)
            return miss / (slope + self.newton * miss * (slope * rise / variance - bend / slope))
        return miss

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
        matrix = ModelMatrix(rows, False, blocks)
        variance = np.zeros(rows)
        if se:
            # From the covariance's root: the covariance itself can have lost half the digits.
            root = np.asarray(np.linalg.qr(self.root[positions].T, mode="r"))
            for start in range(0, len(root), _COLUMNS_AT_ONCE):
                variance += (matrix.times(root[start : start + _COLUMNS_AT_ONCE]) ** 2).sum(axis=0)
        values = matrix.times(self.coef[None, positions])[0]
        return matrix.restore(values), matrix.restore(np.sqrt(variance))
