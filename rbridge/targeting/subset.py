"""Keeps only the records in which the target could have been caught."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from rbridge.targeting.method import Method, Subset
from rbridge.targeting.pca import (
    DECIMALS,
    distinct_rows,
)

_THRESHOLDS = np.arange(1, 100) / 100
_MAX_ITERATIONS = 50


class Subsetting(Method):
    label = "subset"
    needs_species = True

    def records(self, catch: pd.DataFrame, species: str) -> Subset:
        return subset_records(catch, list(catch.columns).index(species))

    def describe(self, count: int) -> str:
        return "Only records whose other species suggest the target's habitat are used."


def subset_records(catch: ArrayLike, target: int) -> Subset:
    """The records whose other species suggest the target's habitat (Stephens and MacCall 2004)."""
    present = np.asarray(catch) > 0
    caught = present[:, target]
    patterns, pattern_of = distinct_rows(np.delete(present, target, axis=1).astype(np.float64))
    trials = np.bincount(pattern_of).astype(np.float64)
    predictors = np.column_stack([np.ones(len(patterns)), patterns])
    coef = _logistic(predictors, np.bincount(pattern_of, caught) / trials, trials)
    # Rounded, since a probability such as 1/2 can fall exactly on a threshold.
    probability = expit(predictors @ coef).round(DECIMALS)
    kept = (probability > _THRESHOLDS[:, None]) @ trials
    threshold = float(_THRESHOLDS[np.abs(kept - caught.sum()).argmin()])
    return Subset(probability[pattern_of] > threshold, probability[pattern_of], threshold, coef)


def _logistic(
    predictors: NDArray[np.float64], share: NDArray[np.float64], trials: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Reweighted least squares that tolerates separation: only the probabilities must settle."""
    probability = (trials * share + 0.5) / (trials + 1)
    link = logit(probability)
    for _ in range(_MAX_ITERATIONS):
        variance = np.maximum(probability * (1 - probability), 1e-14)
        weight = np.sqrt(trials * variance)
        working = link + (share - probability) / variance
        coef = np.linalg.lstsq(predictors * weight[:, None], working * weight, rcond=1e-11)[0]
        link = predictors @ coef
        previous, probability = probability, expit(link)
        if np.abs(probability - previous).max() < 1e-11:
            break
    return np.asarray(coef, dtype=np.float64)
