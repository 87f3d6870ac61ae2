"""From yearly predictions to a scaled index with canonical standard errors."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Z_95 = 1.959963984540054
ESTIMATES = ["index", "se_log", "lower", "upper"]


def canonical_se(cov: ArrayLike) -> NDArray[np.float64]:
    """The SE of each log prediction about their mean. It does not depend on a base year."""
    # sqrt(diag(C S C')) with C = I - 11'/m.
    matrix = np.asarray(cov, dtype=np.float64)
    centre = np.eye(len(matrix)) - 1 / len(matrix)
    return np.asarray(np.sqrt(np.maximum(np.diag(centre @ matrix @ centre), 0.0)))


def scaled(log_values: ArrayLike, scale: str = "geometric") -> NDArray[np.float64]:
    """``exp(log_values)`` with a geometric or arithmetic mean of 1 along the last axis."""
    logs = np.asarray(log_values, dtype=np.float64)
    values = np.exp(logs - logs.mean(axis=-1, keepdims=True))
    if scale == "arithmetic":
        values /= values.mean(axis=-1, keepdims=True)
    return np.asarray(values)


def canonical_index(
    log_prediction: ArrayLike, cov: ArrayLike, scale: str = "geometric"
) -> pd.DataFrame:
    """The columns index, se_log, lower and upper, from log predictions and their covariance."""
    index, se_log = scaled(log_prediction, scale), canonical_se(cov)
    with np.errstate(over="ignore"):
        spread = np.exp(Z_95 * se_log)
    return pd.DataFrame(
        {"index": index, "se_log": se_log, "lower": index / spread, "upper": index * spread}
    )
