"""What a panel of a fit's figure shows."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class PartialEffect:
    """One term's part of the linear predictor, with its standard error."""

    label: str
    edf: float | None
    numbers: tuple[str, ...]
    """The numeric covariates that vary, at most two. Further ones stay at their medians."""
    factors: tuple[str, ...]
    grid: pd.DataFrame
    """Every combination of the covariates; the last of `numbers` changes fastest."""
    fit: "pd.Series[float]"
    se: "pd.Series[float]"
    data: pd.DataFrame
    """The fitted rows."""
