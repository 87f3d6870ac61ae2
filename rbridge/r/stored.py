"""What a fit made by R keeps: the serialised model, which R reads back on demand."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import FitError, InputError, RBridgeWarning
from rbridge.core.stored import stored
from rbridge.model.backend import Array, Prediction, PredictionType, ResidualType, Smoothing
from rbridge.model.spec import ModelSpec
from rbridge.r.request import Aliases
from rbridge.r.session import call
from rbridge.r.transforms import columns_to_remember


@stored("r/model")
@dataclass(frozen=True, repr=False)
class StoredModel:
    """The R engine's `Backend`."""

    stored: bytes
    aliases: Aliases
    term_labels: tuple[str, ...]
    """As R has them, under aliases."""
    has_smooths: bool
    fitted: pd.DataFrame | None = None
    """The fitted values of the columns that transforms such as scale(x) read."""
    unconditional: bool = False
    exact: bool = False

    def knowing(
        self, spec: ModelSpec, fitted: pd.DataFrame, unconditional: bool, exact: bool
    ) -> "StoredModel":
        columns = columns_to_remember(spec)
        rows = fitted[columns] if columns else None
        return replace(self, fitted=rows, unconditional=unconditional, exact=exact)

    def predict(
        self, data: pd.DataFrame, kind: PredictionType, se: bool, exclude: Sequence[str]
    ) -> Prediction:
        labels = [label for label in self.term_labels if self.aliases.restore(label) in exclude]
        result = self._predict(data, kind, se, labels)
        values, errors = result["values"], result["se"]
        if kind in ("response", "link"):
            if values.size == len(data):
                return Prediction(values.ravel(), None if errors is None else errors.ravel())
            return Prediction(values, errors, tuple(str(i + 1) for i in range(values.shape[1])))
        columns = tuple(map(self.aliases.restore, result["columns"] or ()))
        if kind == "terms":
            kept = [column not in exclude for column in columns]
            values, errors = values * kept, None if errors is None else errors * kept
        return Prediction(values, errors, columns)

    def offset(self, data: pd.DataFrame) -> Array:
        values = np.asarray(self._predict(data, "offset", False, self.term_labels)["values"])
        return values.ravel() if values.size == len(data) else values

    def inverse_link(self, eta: Array) -> Array:
        return np.reshape(self._call("inverse_link", eta=eta.ravel()), eta.shape)

    def smoothing(self) -> Smoothing:
        found = self._call("smoothing")
        return Smoothing(**(found | {name: float(found[name][0]) for name in ("test_df", "scale")}))

    def exported(self, fitted: pd.DataFrame) -> bytes:
        if renamed := dict(self.aliases.in_r):
            note = f"mgcv cannot take every column's name, so in R the model has these: {renamed}."
            warnings.warn(note, RBridgeWarning, stacklevel=3)
        rows = self.aliases.frame(fitted)
        return bytes(self._call("export_model", "exchange", data=rows, aliases=renamed or None))

    def residuals(self, kind: ResidualType) -> Array:
        return np.asarray(self._call("stored_residuals", type=kind), dtype=np.float64)

    def smooth_tests(self) -> pd.DataFrame:
        return self._table("smooth_tests", ["edf", "ref_df", "statistic", "p_value"])

    def basis_check(self) -> pd.DataFrame:
        return self._table("basis_check", ["k", "edf", "k_index", "p_value"])

    def _predict(self, data: pd.DataFrame, kind: str, se: bool, exclude: Sequence[str]) -> Any:
        return self._call(
            "predict_stored",
            data=self.aliases.frame(data),
            type=kind,
            se=se,
            exclude=list(exclude),
            fitted=None if self.fitted is None else self.aliases.frame(self.fitted),
            unconditional=self.unconditional,
            exact=self.exact or set(exclude) == set(self.term_labels),
        )

    def _table(self, function: str, columns: list[str]) -> pd.DataFrame:
        if not self.has_smooths:
            return pd.DataFrame(columns=columns, dtype=np.float64)
        table = self._call(function)
        labels = [self.aliases.restore(label) for label in table["labels"]]
        return pd.DataFrame(table["values"], labels, columns)

    def _call(self, function: str, script: str = "predict", **arguments: Any) -> Any:
        try:
            return call(script, function, stored=self.stored, **arguments).value
        except (FitError, InputError) as error:
            raise type(error)(self.aliases.restore(str(error))) from None
