"""What an index is summed or averaged over: a grid, the fished cells, or the levels of factors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.stored import stored

# The columns of `Domain.rows` that are not covariates.
CELL, SHARE, REGION, KEY = "cell.number", "row.weight", "region.name", "step.key"


@stored("index/domain")
@dataclass(frozen=True, eq=False)
class Domain:
    """The rows that are predicted in each step, and then weighted and added up.

    ``rows`` has some of the model's columns, and each row's cell, weight and perhaps region. With
    a step's key, a row serves that step alone. ``cells`` has each cell's area and perhaps its x, y
    and region. If ``is_mean``, the weights of a step add up to 1. ``table`` is the user's grid as
    it was read, and ``how`` says in words where each covariate's values come from. A cell is
    ``far`` from a step's records if the nearest lies beyond that distance.
    """

    source: str
    cells: pd.DataFrame
    rows: pd.DataFrame
    is_mean: bool
    how: dict[str, str]
    table: pd.DataFrame | None = None
    far: float | None = None

    @property
    def columns(self) -> list[str]:
        """The model's columns that the rows have."""
        return [name for name in self.rows.columns if name not in (CELL, SHARE, REGION, KEY)]

    def blocks(self, keys: Sequence[int], size: int) -> Iterator[pd.DataFrame]:
        """The rows of these steps, each with its step's key, about ``size`` at a time."""
        rows = self.rows
        if KEY in rows:
            rows = rows[rows[KEY].isin(keys)]
            yield from (rows.iloc[start : start + size] for start in range(0, len(rows), size))
            return
        # A block has every step of its cells, so that an engine evaluates each position once.
        cells = max(size // len(keys), 1)
        for start in range(0, len(rows), cells):
            some = np.arange(start, min(start + cells, len(rows)))
            yield rows.iloc[some.repeat(len(keys))].assign(**{KEY: np.tile(keys, len(some))})

    def weights(self, keys: list[int]) -> "pd.Series[float]":
        """The total weight of each step: its area, or 1 for a mean."""
        if KEY in self.rows:
            return self.rows.groupby(KEY)[SHARE].sum().reindex(keys)
        return pd.Series(float(self.rows[SHARE].sum()), pd.Index(keys))
