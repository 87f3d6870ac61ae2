"""One scenario's results as arrays, with Monte Carlo errors from resampling its replicates.

A statistic is an array whose first entry is the run's own value and whose others come from the
resamples, so sums, differences and minima of statistics carry their errors with them.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from rbridge.studies import claims
from rbridge.studies.claims import Claim
from rbridge.studies.fishery.scenario import Floats, Scenario, pcs_tried
from rbridge.studies.runner.design import PUBLISHED_REPLICATES, Design, Model

RESAMPLES = 1000
# Below these a standard error is itself too uncertain to judge by.
LEAST_REPLICATES = 10
LEAST_FOR_PERCENTILES = 40


class Scores:
    def __init__(self, design: Design, scenario: Scenario, records: pd.DataFrame) -> None:
        self.design, self.scenario = design, scenario
        self.models = [model.name for model in design.models(scenario)]
        self._records = records[records["scenario"] == scenario.name]
        self.replicates = int(self._records["replicate"].max())

    def values(self, column: str, model: str = "nominal") -> Floats:
        """Replicate by species; NaN for a failed fit."""
        values = self._of(model)[column].to_numpy(dtype=float)
        return values.reshape(self.replicates, len(self.scenario.species))

    def averaged(self, column: str, model: str) -> Floats:
        """Each replicate's mean over species, as in Figure 6 of Winker et al. (2014)."""
        return pd.DataFrame(self.values(column, model)).mean(axis=1).to_numpy()

    def eigenvalues(self, root: int) -> Floats:
        """Replicate by PC."""
        model = Model("dpc", pcs_tried(self.scenario)[0], root).name
        lists = self._of(model)["eigenvalues"].iloc[:: len(self.scenario.species)]
        return pd.DataFrame(lists.tolist()).to_numpy(dtype=float)

    def first_fit(self, species: int, model: str) -> "pd.Series[float]":
        return self._of(model).iloc[species]

    def statistic(self, values: Floats, summary: Callable[[Floats], Floats]) -> Floats:
        """`summary` reduces axis 1, the replicates, of the run and of each resample."""
        rng = np.random.default_rng(self.design.seed_of("resample", self.scenario.name))
        draws = rng.integers(self.replicates, size=(RESAMPLES + 1, self.replicates))
        draws[0] = np.arange(self.replicates)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # all fits failed: NaN says so
            return np.concatenate([summary(values[part]) for part in np.array_split(draws, 10)])

    def mean(self, values: Floats) -> Floats:
        return self.statistic(values, lambda drawn: np.nanmean(drawn, axis=1))

    def quantile(self, values: Floats, level: float = 0.5) -> Floats:
        quantile = np.nanquantile if np.isnan(values).any() else np.quantile
        return self.statistic(values, lambda drawn: quantile(drawn, level, axis=1))

    def pooled_median(self, values: Floats) -> Floats:
        """Over replicates and species together."""
        return self.statistic(values, lambda drawn: np.nanmedian(drawn.reshape(len(drawn), -1), 1))

    def number(
        self,
        claim: str,
        published: float,
        statistic: Floats,
        *,
        group: str,
        unit: float | None,
        calibrated: bool = False,
        least: int = LEAST_REPLICATES,
        se: float | None = None,
    ) -> Claim:
        """A number printed in steps of `unit`, or, with None, an expectation that has no error."""
        value = float(statistic[0])
        if self.replicates < least:
            return _too_few(claim, least, published, value, calibrated, group)
        se = float(statistic[1:].std(ddof=1)) if se is None else se
        theirs = se * math.sqrt(self.replicates / PUBLISHED_REPLICATES[self.design.study])
        return claims.simulated(
            claim,
            published,
            value,
            se,
            published_se=0 if unit is None else theirs,
            unit=unit or 0,
            calibrated=calibrated,
            group=group,
        )

    def finding(
        self, claim: str, margin: Floats, note: str, *, group: str, calibrated: bool = False
    ) -> Claim:
        """A statement that holds if `margin` is above 0 in this run, however narrowly."""
        value, se = float(margin[0]), float(margin[1:].std(ddof=1))
        if self.replicates < LEAST_REPLICATES:
            return _too_few(claim, LEAST_REPLICATES, math.nan, value, calibrated, group)
        if math.isnan(value):
            return claims.untestable(claim, "Its fits failed.", calibrated=calibrated, group=group)
        if abs(value) < claims.STANDARD_ERRORS * se:
            note += " Within Monte Carlo error of 0."
        return claims.finding(
            claim, value > 0, reproduced=value, se=se, calibrated=calibrated, group=group, note=note
        )

    def _of(self, model: str) -> pd.DataFrame:
        return self._records[self._records["model"] == model]


def _too_few(
    claim: str, least: int, published: float, value: float, calibrated: bool, group: str
) -> Claim:
    reason = f"Needs at least {least} replicates."
    return claims.untestable(
        claim, reason, published=published, reproduced=value, calibrated=calibrated, group=group
    )
