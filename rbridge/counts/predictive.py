"""Posterior predictive checks: data sets simulated from the fit, beside the real one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.stored import stored
from rbridge.counts.design import CountDesign
from rbridge.counts.estimates import Catches, Draws
from rbridge.counts.terms import Floats

REPLICATES = 1000
STATISTICS = ("share of zeros", "total catch", "mean of positive counts", "SD of positive counts")
_BINS = 16


@stored("counts/predictive checks")
@dataclass(frozen=True, eq=False)
class Predictive:
    """Row 0 of `frequencies` and `statistics` is the real data; the rest are replicates.

    `edges` are the lowest counts of the bins of `frequencies`. The last bin has no upper end.
    """

    edges: Floats
    frequencies: Floats
    statistics: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """Each statistic, the middle 95% of its replicates, and the share that are higher."""
        observed, replicates = self.statistics.iloc[0], self.statistics.iloc[1:]
        higher = (replicates > observed).mean() + 0.5 * (replicates == observed).mean()
        columns = {
            "observed": observed,
            "lower": replicates.quantile(0.025),
            "upper": replicates.quantile(0.975),
            "share higher": higher,
        }
        return pd.DataFrame(columns).rename_axis("statistic").reset_index()


def predictive_checks(design: CountDesign, draws: Draws, seed: int) -> Predictive:
    """Simulate the same records again under evenly spaced draws."""
    rng, edges = np.random.default_rng(seed), _edges(design.y.max())
    chosen = draws.pooled[np.linspace(0, len(draws.pooled) - 1, REPLICATES).round().astype(int)]
    summaries = [_summarise(design.y, edges)]
    for batch in np.array_split(chosen, min(REPLICATES, 1 + len(design.y) // 200)):
        simulated = Catches.of(design, batch).simulate(rng).T.astype(np.float64, order="C")
        summaries += [_summarise(y, edges) for y in simulated]
    frequencies, statistics = zip(*summaries, strict=True)
    return Predictive(edges, np.array(frequencies), pd.DataFrame(statistics, columns=STATISTICS))


def _edges(largest: float) -> Floats:
    if largest < _BINS + 4:
        return np.arange(largest + 2)
    return np.unique(np.concatenate([[0.0], np.geomspace(1, largest + 1, _BINS).round()]))


def _summarise(y: Floats, edges: Floats) -> tuple[Floats, list[float]]:
    positive = y[y > 0]
    frequencies = np.bincount(np.searchsorted(edges, positive, "right") - 1, minlength=len(edges))
    frequencies[0] = len(y) - len(positive)
    mean, sd = (positive.mean(), positive.std(ddof=1)) if len(positive) > 1 else (y.max(), 0.0)
    return frequencies.astype(np.float64), [frequencies[0] / len(y), y.sum(), mean, sd]
