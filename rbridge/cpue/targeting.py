"""The rivals of DPC, on plain arrays: clusters of catch composition, and subsetting."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from rbridge.cpue.pca import DECIMALS, composition
from rbridge.errors import InputError

_THRESHOLDS = np.arange(1, 100) / 100
_MAX_ITERATIONS = 50


def cluster_records(catch: ArrayLike, count: int, root: int = 4, seed: int = 1) -> NDArray[np.intp]:
    """Each record's k-means cluster (He et al. 1997), from 1 (the largest) to ``count``."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    # Sorted distinct rows, so that the seeded starts do not depend on the order of the records.
    points, point_of = _distinct_rows(composition(catch, root).round(DECIMALS))
    if len(points) < count:
        raise InputError(
            f"{count} clusters cannot be made from {len(points)} distinct catch compositions. "
            "Lower --clusters."
        )
    weights = np.bincount(point_of)
    with threadpool_limits(1):  # threads would add in an order that varies from run to run
        labels = KMeans(count, n_init=10, random_state=seed).fit(points, None, weights).labels_
    by_size = np.argsort(-np.bincount(labels, weights, count), kind="stable")
    return np.asarray(np.argsort(by_size)[labels][point_of] + 1)


@dataclass(frozen=True)
class Subset:
    """Which records are kept, and why. ``coef`` is the intercept, then each other species."""

    keep: NDArray[np.bool_]
    probability: NDArray[np.float64]
    threshold: float
    coef: NDArray[np.float64]


def subset_records(catch: ArrayLike, target: int) -> Subset:
    """The records whose other species suggest the target's habitat (Stephens and MacCall 2004)."""
    present = np.asarray(catch) > 0
    caught = present[:, target]
    patterns, pattern_of = _distinct_rows(np.delete(present, target, axis=1).astype(np.float64))
    trials = np.bincount(pattern_of).astype(np.float64)
    predictors = np.column_stack([np.ones(len(patterns)), patterns])
    coef = _logistic(predictors, np.bincount(pattern_of, caught) / trials, trials)
    # Rounded, since a probability such as 1/2 can fall exactly on a threshold.
    probability = expit(predictors @ coef).round(DECIMALS)
    kept = (probability > _THRESHOLDS[:, None]) @ trials
    threshold = float(_THRESHOLDS[np.abs(kept - caught.sum()).argmin()])
    return Subset(probability[pattern_of] > threshold, probability[pattern_of], threshold, coef)


def _distinct_rows(rows: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """``np.unique(axis=0, return_inverse=True)``, which is several times slower."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
    position = np.empty(len(rows), dtype=np.intp)
    position[order] = np.cumsum(first) - 1
    return ordered[first], position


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
