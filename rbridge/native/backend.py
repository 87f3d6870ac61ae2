"""What a native fit keeps in order to predict and to be summarised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.errors import InputError
from rbridge.model.fit import Array, Prediction, PredictionType, ResidualType
from rbridge.native.basis_check import basis_check
from rbridge.native.design import Recipe
from rbridge.native.distribution import Distribution
from rbridge.native.estimate import Posterior
from rbridge.native.links import LINKS, inverse_link
from rbridge.native.matrix import ModelMatrix
from rbridge.native.parametric import as_array


@dataclass(frozen=True)
class NativeModel:
    """A fitted model. `coef` and `cov` are in R's coefficients."""

    recipe: Recipe
    distribution: Distribution
    coef: Array
    cov: Array
    posterior: Posterior
    data: pd.DataFrame
    y: Array
    mu: Array
    weights: Array

    def predict(
        self, data: pd.DataFrame, kind: PredictionType, se: bool, exclude: Sequence[str]
    ) -> Prediction:
        """Predict for conformed rows, with the terms labelled in `exclude` set to zero."""
        recipe, rows = self.recipe, len(data)
        blocks = recipe.blocks(data, exclude)
        constant = float("(Intercept)" not in exclude)
        if kind == "lpmatrix":
            first = np.full((int(recipe.intercept), rows), constant)
            return Prediction(
                np.vstack([first, *map(as_array, blocks)]).T, None, tuple(recipe.names)
            )
        if kind == "terms":
            shown = [
                (t, b) for t, b in zip(recipe.terms, blocks, strict=True) if t.label not in exclude
            ]
            parts = [
                self._combine(ModelMatrix(rows, False, [block]), np.array(term.coefficients), se)
                for term, block in shown
            ]
            values, errors = np.array(parts).reshape(len(shown), 2, rows).transpose(1, 2, 0)
            return Prediction(values, errors if se else None, tuple(t.label for t, _ in shown))
        skipped = int(recipe.intercept and not constant)
        matrix = ModelMatrix(rows, recipe.intercept and not skipped, blocks)
        eta, error = self._combine(matrix, np.arange(skipped, len(self.coef)), se)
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
            return miss / inverse_link(family.link, LINKS[family.link](self.mu), 1)[1]
        if kind != "response":
            raise InputError(f"type must be deviance, pearson, working or response, not {kind!r}.")
        return miss

    def smooth_tests(self) -> pd.DataFrame:
        """Give edf, ref_df, statistic and p_value by smooth."""
        from rbridge.native.smooth_tests import smooth_tests

        return smooth_tests(self.recipe, self.posterior)

    def basis_check(self) -> pd.DataFrame:
        """Give k, edf, k_index and p_value by smooth, as mgcv's k.check does."""
        return basis_check(self.recipe, self.data, self.residuals("deviance"), self.posterior.edf)

    def _combine(
        self, matrix: ModelMatrix, positions: np.typing.NDArray[np.intp], se: bool
    ) -> tuple[Array, Array]:
        values = matrix.restore(matrix.times(self.coef[None, positions])[0])
        if not se:
            return values, np.zeros_like(values)
        variance = matrix.restore(matrix.quadratic(self.cov[np.ix_(positions, positions)]))
        return values, np.sqrt(np.maximum(variance, 0))
