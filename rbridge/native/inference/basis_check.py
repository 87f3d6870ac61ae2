"""Looks for pattern that a smooth's basis was too small to take up (Wood 2017, section 5.9)."""

import numpy as np
import pandas as pd

from rbridge.model.fit import Array
from rbridge.native.columns.variables import numeric
from rbridge.native.design import Recipe
from rbridge.native.smooths.term import SmoothTerm

# The sizes that ?k.check gives.
_SAMPLE = 5000
_SHUFFLES = 400
_NEIGHBOURS = 3


def basis_check(recipe: Recipe, data: pd.DataFrame, residuals: Array, edf: Array) -> pd.DataFrame:
    """Compare the variance between neighbouring residuals with their whole variance.

    The shuffles are seeded, so the answer repeats. They are not R's shuffles.
    """
    rng = np.random.default_rng(0)
    if len(data) > _SAMPLE:
        rows = rng.choice(len(data), _SAMPLE, replace=False)
        data, residuals = data.iloc[rows], residuals[rows]
    shuffled = rng.permuted(np.tile(residuals, (_SHUFFLES, 1)), axis=1)
    table = {}
    for maker, term in zip(recipe.makers, recipe.terms, strict=True):
        if not isinstance(maker, SmoothTerm):
            continue
        index = p_value = np.nan
        if maker.spline is not None:
            own, near = _pairs(np.column_stack([numeric(node, data) for node in maker.nodes]))
            seen = np.mean((residuals[own] - residuals[near]) ** 2)
            by_chance = np.array([np.mean((row[own] - row[near]) ** 2) for row in shuffled])
            index, p_value = (
                float(seen / 2 / np.mean(residuals**2)),
                float(np.mean(by_chance < seen)),
            )
        size = len(term.coefficients)
        table[term.label] = size, edf[list(term.coefficients)].sum(), index, p_value
    return pd.DataFrame(list(table.values()), list(table), ["k", "edf", "k_index", "p_value"])


def _pairs(points: Array) -> tuple[np.typing.NDArray[np.intp], np.typing.NDArray[np.intp]]:
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return order[1:], order[:-1]
    from scipy.spatial import KDTree

    nearest = np.asarray(KDTree(points).query(points, _NEIGHBOURS + 1)[1], dtype=np.intp)
    return np.repeat(nearest[:, 0], _NEIGHBOURS), nearest[:, 1:].ravel()
