"""Leaving records out of a model, always with a reason."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Mask = NDArray[np.bool_]


class Selection:
    """The records still kept, why each other one is not, and what the user must be told."""

    def __init__(self, index: "pd.Index[int]") -> None:
        self.warnings: list[str] = []
        self._index = index
        self._reasons: list[str] = []
        self._codes = np.full(len(index), -1, dtype=np.int16)

    @property
    def keep(self) -> Mask:
        """Which records are kept."""
        return self._codes < 0

    @property
    def dropped(self) -> "pd.Series[str]":
        """The reason for each record left out."""
        gone = ~self.keep
        reasons = np.array(self._reasons, dtype=object)[self._codes[gone]]
        return pd.Series(reasons, index=self._index[gone], dtype="str", name="reason")

    def drop(self, unwanted: ArrayLike, reason: str) -> Mask:
        """Leave records out, and say which of them had been kept until now."""
        newly = np.asarray(unwanted, dtype=np.bool_) & self.keep
        self._codes[newly] = len(self._reasons)
        self._reasons.append(reason)
        return newly


def take(data: pd.DataFrame, keep: Mask) -> pd.DataFrame:
    """Some rows of a frame, without the levels that they do not have."""
    if keep.all():
        return data.copy(deep=False)
    rows = data[keep]
    factors = rows.select_dtypes("category").columns
    return rows.assign(**{name: rows[name].cat.remove_unused_categories() for name in factors})


def levels_without(values: "pd.Series[str]", event: Mask, among: Mask) -> list[str]:
    """The levels that occur ``among`` these records, but never with the event."""
    codes, levels = values.cat.codes.to_numpy(), values.cat.categories
    records = np.bincount(codes[among], minlength=len(levels))
    events = np.bincount(codes[among & event], minlength=len(levels))
    return list(levels[(records > 0) & (events == 0)])


def name_years(years: Iterable[int | str]) -> str:
    """Every year by name, with long runs shortened: "1982 to 1991, 1994"."""
    ordered = sorted(map(int, years))
    names: list[str] = []
    for _, pairs in groupby(enumerate(ordered), key=lambda pair: pair[1] - pair[0]):
        run = [str(year) for _, year in pairs]
        names += [f"{run[0]} to {run[-1]}"] if len(run) > 4 else run
    return ", ".join(names)
