"""Clusters of the catch composition, as a factor."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rbridge.core.errors import InputError
from rbridge.targeting.dpc import DPC
from rbridge.targeting.method import Covariates, Settings
from rbridge.targeting.pca import (
    DECIMALS,
    composition,
    distinct_rows,
)


class Clusters(DPC):
    label = "catch cluster"
    count_option = "clusters"

    def covariates(
        self, catch: pd.DataFrame, year: "pd.Series[str]", settings: Settings
    ) -> Covariates:
        found = super().covariates(catch, year, settings)
        count = settings.clusters or found.pcs + 1
        labels = cluster_records(catch[sorted(catch.columns)], count, settings.root, settings.seed)
        return replace(found, smooths={}, factors={"cluster": labels})

    def describe(self, count: int) -> str:
        return "Targeting is modelled by clusters of the catch composition."


def cluster_records(catch: ArrayLike, count: int, root: int = 4, seed: int = 1) -> NDArray[np.intp]:
    """Each record's k-means cluster (He et al. 1997), from 1 (the largest) to ``count``."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    # Sorted distinct rows, so that the seeded starts do not depend on the order of the records.
    points, point_of = distinct_rows(composition(catch, root).round(DECIMALS))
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
