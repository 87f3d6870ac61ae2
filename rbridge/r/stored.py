"""What a fit made by R keeps: the serialised model, which R reads back on demand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import FitError
from rbridge.core.stored import stored
from rbridge.model.fit import Array, Prediction, PredictionType, ResidualType
from rbridge.r.request import Aliases
from rbridge.r.session import call


@stored("r/model")
@dataclass(frozen=True, repr=False)
class StoredModel:
    """The R engine's `Backend`."""

    stored: bytes
    aliases: Aliases
    term_labels: tuple[str, ...]
    """As R has them, under aliases."""
    has_smooths: bool

    def predict(
        self, data: pd.DataFrame, kind: PredictionType, se: bool, exclude: Sequence[str]
    ) -> Prediction:
        labels = [label for label in self.term_labels if self.aliases.restore(label) in exclude]
        result = self._call(
            "predict_stored",
            data=self.aliases.frame(data),
            type=kind,
            se=se,
            exclude=[] if kind == "terms" else labels,  # mgcv would drop their columns
        )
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

    def residuals(self, kind: ResidualType) -> Array:
        return np.asarray(self._call("stored_residuals", type=kind), dtype=np.float64)

    def smooth_tests(self) -> pd.DataFrame:
        return self._table("smooth_tests", ["edf", "ref_df", "statistic", "p_value"])

    def basis_check(self) -> pd.DataFrame:
        return self._table("basis_check", ["k", "edf", "k_index", "p_value"])

    def _table(self, function: str, columns: list[str]) -> pd.DataFrame:
        if not self.has_smooths:
            return pd.DataFrame(columns=columns, dtype=np.float64)
        table = self._call(function)
        labels = [self.aliases.restore(label) for label in table["labels"]]
        return pd.DataFrame(table["values"], labels, columns)

    def _call(self, function: str, **arguments: Any) -> Any:
        try:
            return call("predict", function, stored=self.stored, **arguments).value
        except FitError as error:
            raise FitError(self.aliases.restore(str(error))) from None
