"""The other terms of a standardisation as columns and penalties, for the mixture's joint fit."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rbridge.core.errors import UnsupportedError
from rbridge.index.terms import YEAR
from rbridge.targeting.mixture.columns import Columns


def other_columns(
    formula: str, knots: Mapping[str, Sequence[float]], data: pd.DataFrame
) -> Columns:
    """The formula's columns without the intercept and year."""
    if formula.partition("~")[2].strip() != YEAR.code:
        raise UnsupportedError("--targeting mixture takes no term but year. Leave the others out.")
    return Columns.none(len(data))
