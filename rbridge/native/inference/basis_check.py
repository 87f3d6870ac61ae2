"""Looks for pattern that a smooth's basis was too small to take up (Wood 2017, section 5.9)."""

import numpy as np
import pandas as pd

from rbridge.model.fit import Array
from rbridge.native.columns.variables import Factor
from rbridge.native.recipe import Recipe
from rbridge.native.smooths.term import Smooth

_SAMPLE, _SHUFFLES = 5000, 400  # the defaults of mgcv's k.check
_NEIGHBOURS = 3  # with which k.check's index of a surface is reproduced


def basis_check(recipe: Recipe, data: pd.DataFrame, residuals: Array, edf: Array) -> pd.DataFrame:
    """Compare the variance between neighbouring residuals with their whole variance.

    The shuffles are seeded, so the answer repeats. They are not R's shuffles.
    """
    rng = np.random.default_rng(0)
    if len(data) > _SAMPLE:
        rows = rng.choice(len(data), _SAMPLE, replace=False)
        data, residuals = data.iloc[rows], residuals[rows]
    shuffled = rng.permuted(np.tile(residuals, (_SHUFFLES, 1)), axis=1)
    rows_of_table, labels, tests = [], [], dict[int, tuple[float, float]]()
    for term, smooth, _ in recipe.smooths():
        if id(smooth) not in tests:  # all levels of a by variable have the same neighbours
            points = _points(recipe, smooth, data)
            if points is not None and term.basis in ("te", "t2"):  # these have no common unit
                points = points / np.maximum(points.std(axis=0), 1e-300)
            tests[id(smooth)] = _test(points, residuals, shuffled)
        own = list(term.coefficients)
        rows_of_table.append((len(own), edf[own].sum(), *tests[id(smooth)]))
        labels.append(term.label)
    return pd.DataFrame(rows_of_table, labels, ["k", "edf", "k_index", "p_value"])


def _points(recipe: Recipe, smooth: Smooth, data: pd.DataFrame) -> Array | None:
    """Give the covariates, one a column, unless there is none or one is a factor."""
    values = [recipe.evaluator.covariate(node, data) for node in smooth.covariates]
    if not values or any(isinstance(value, Factor) for value in values):
        return None
    return smooth.points(recipe.evaluator, data).T


def _test(points: Array | None, residuals: Array, shuffled: Array) -> tuple[float, float]:
    if points is None:
        return np.nan, np.nan
    own, near = _pairs(points)
    seen = np.mean((residuals[own] - residuals[near]) ** 2)
    by_chance = np.array([np.mean((row[own] - row[near]) ** 2) for row in shuffled])
    return float(seen / 2 / np.mean(residuals**2)), float(np.mean(by_chance < seen))


def _pairs(points: Array) -> tuple[np.typing.NDArray[np.intp], np.typing.NDArray[np.intp]]:
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return order[1:], order[:-1]
    from scipy.spatial import KDTree

    nearest = np.asarray(KDTree(points).query(points, _NEIGHBOURS + 1)[1], dtype=np.intp)
    return np.repeat(nearest[:, 0], _NEIGHBOURS), nearest[:, 1:].ravel()
