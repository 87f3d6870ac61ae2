"""A generalised additive model as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from rbridge.core.errors import InputError
from rbridge.engines import gam
from rbridge.model.family import Family
from rbridge.model.fit import Array
from rbridge.model.formula import parse_formula
from rbridge.model.formula.expression import Name
from rbridge.model.formula.substitute import without_dot
from rbridge.model.frame import as_pandas


class GAMRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`gam` for pipelines, grid searches and cross-validation. The fit is kept as ``fit_``.

    Args:
        formula: The model, such as ``"y ~ s(depth)"`` or ``"~ s(depth)"``. The columns of an
            array are called ``x0``, ``x1`` and so on.
        family: As for `gam`.
        method: As for `gam`.
        select: As for `gam`.
        gamma: As for `gam`.
        exclude: Terms that predictions leave out, such as a random effect whose levels differ
            between folds.
        engine: As for `gam`.
        options: Any other arguments of `gam`, such as ``{"knots": {"month": [0.5, 12.5]}}``.
    """

    def __init__(
        self,
        formula: str,
        family: str | Family = "gaussian",
        *,
        method: str | None = None,
        select: bool = False,
        gamma: float = 1.0,
        exclude: Sequence[str] = (),
        engine: str = "auto",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.formula = formula
        self.family = family
        self.method = method
        self.select = select
        self.gamma = gamma
        self.exclude = exclude
        self.engine = engine
        self.options = options

    def fit(
        self, X: object, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the model.

        Args:
            X: A table or an array of the covariates.
            y: The response. Without it, the formula's response is read from `X`.
            sample_weight: Prior weights.
        """
        table, formula = _table(X), parse_formula(self.formula)
        names = list(table.columns)
        formula = without_dot(formula, names, formula.response_columns)
        text, options = formula.text, dict(self.options or {})
        if y is not None:
            response = formula.response or Name(_unused("y", names))
            if not isinstance(response, Name) or response.id in formula.predictor_columns:
                raise InputError(
                    "With y given, the formula's response must be a plain name that is not a "
                    "covariate, so that predictions are on the scale of y. Transform y itself."
                )
            text = text if formula.response else f"{response.id} {text}"
            table = _with_column(table, response.id, y, "y")
        if sample_weight is not None:
            options["weights"] = _unused("weights", list(table.columns))
            table = _with_column(table, options["weights"], sample_weight, "sample_weight")
        settings = {name: getattr(self, name) for name in ("method", "select", "gamma", "engine")}
        self.fit_ = gam(text, table, self.family, **(settings | options))
        self.n_features_in_ = len(names)
        self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def predict(self, X: object) -> Array:
        """Predict the mean response.

        Args:
            X: A table or an array of the covariates. An array's columns are in the fitted order.
        """
        check_is_fitted(self)
        table = _table(X, list(self.feature_names_in_))
        return np.asarray(self.fit_.predict(table, exclude=self.exclude))


def _table(X: object, names: list[str] | None = None) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame) and not all(isinstance(name, str) for name in X.columns):
        table = X
    elif isinstance(X, pd.DataFrame) or hasattr(X, "__arrow_c_stream__"):
        return as_pandas(X)
    elif np.ndim(np.asarray(X)) == 2:
        table = pd.DataFrame(np.asarray(X)).infer_objects()
    else:
        raise InputError("X must be a table or a dense array of two dimensions. Convert it.")
    if names is not None and len(names) != table.shape[1]:
        raise InputError(f"X has {table.shape[1]} columns, but the fit had {len(names)}.")
    return table.set_axis(names or [f"x{i}" for i in range(table.shape[1])], axis=1)


def _with_column(table: pd.DataFrame, name: str, values: ArrayLike, what: str) -> pd.DataFrame:
    column = np.asarray(values)
    if column.shape not in ((len(table),), (len(table), 1)):
        raise InputError(f"{what} has the shape {column.shape}. Give one value for each row of X.")
    return table.assign(**{name: column.ravel()})


def _unused(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name
