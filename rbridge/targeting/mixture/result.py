"""What a fitted mixture keeps."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from rbridge.core.stored import stored
from rbridge.model.fit import Array


@stored("targeting/mixture")
@dataclass(frozen=True, eq=False, repr=False)
class Mixture:
    """The tactics of a logbook, numbered from 1 for the most used.

    Attributes:
        probability: The probability of each tactic (columns) for each record, given its catch.
        catchability: Species by tactic. Over the records, each species' mean is 1.
        composition: Species by tactic: each species' share of the tactic's catch.
        shares: Year by tactic: the tactic's share of that year's records.
        bic: The BIC of each number of tactics that was tried.
        luck: The SD of the log of a record's luck, which all its species share.
        rare: The species that were too rare to help define the tactics.
        converged: Whether the joint fit reached its maximum.
    """

    probability: pd.DataFrame
    catchability: pd.DataFrame
    composition: pd.DataFrame
    shares: pd.DataFrame
    bic: pd.Series[float]
    luck: float
    rare: tuple[str, ...]
    converged: bool
    _covariance: Array
    """Species by year by year, of the log index."""
    _shifts: Array
    """Species by number of tactics tried by year: the log index less that of the chosen number."""
    _shape: pd.DataFrame
    """The power and dispersion of each species that is not rare."""
    _drawn: pd.DataFrame
    """A tactic's position and a luck for each record, drawn from their probabilities."""

    @property
    def tactics(self) -> int:
        """The number of tactics."""
        return self.probability.shape[1]

    def __repr__(self) -> str:
        return f"Mixture: each species' share of each tactic's catch\n{self.composition.round(2)!r}"


@stored("targeting/given-tactics")
@dataclass(frozen=True, eq=False)
class GivenTactics:
    """What the mixture gives one species' last fit. Arrays have a value for each of its records.

    ``factor`` is the record's expected catchability. Given the drawn tactic and luck, its catch
    rate is Tweedie, and the mean is ``drawn`` times the fitted value. ``shape`` is the power and
    dispersion of that Tweedie; a rare species has none.
    """

    factor: Array
    drawn: Array
    shape: tuple[float, float] | None
    covariance: pd.DataFrame
