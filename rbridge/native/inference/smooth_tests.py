"""Tests that a smooth is zero: Wood (2013a) for splines and Wood (2013b) for random effects."""

import math

import numpy as np
import pandas as pd
from scipy import integrate, special

from rbridge.model.fit import Array
from rbridge.native.fitting.estimate import Posterior
from rbridge.native.linalg.algebra import penalised, steady_cholesky
from rbridge.native.recipe import Recipe


def smooth_tests(recipe: Recipe, fit: Posterior) -> pd.DataFrame:
    """Give edf, ref_df, statistic and p_value by smooth."""
    influence = fit.inverse @ fit.information
    edf = influence.diagonal()
    upper_edf = 2 * edf - (influence * influence.T).sum(axis=1)
    smooths = recipe.smooths()
    random = np.zeros(len(edf), dtype=np.bool_)
    for term, _, _ in smooths:
        own = np.array(term.coefficients)
        random[own] = term.basis == "re" and fit.ridge[own].all()
    rows = []
    for term, smooth, copy in smooths:
        own = np.array(term.coefficients)
        if term.basis == "re" or fit.ridge[own].all():
            rank, statistic, p_value = _variance_test(fit, own, random)
        else:
            rank = min(len(own), upper_edf[own].sum())
            change = np.eye(len(own)) if smooth.groups else copy.to_reported
            statistic, p_value = _wald_test(fit, own, rank, change)
        per_df = statistic if fit.residual_df is None else statistic / rank
        rows.append((edf[own].sum(), rank, per_df, p_value))
    labels = [term.label for term, _, _ in smooths]
    return pd.DataFrame(rows, labels, ["edf", "ref_df", "statistic", "p_value"])


def _wald_test(
    fit: Posterior, own: np.typing.NDArray[np.intp], rank: float, to_reported: Array
) -> tuple[float, float]:
    """Use a pseudo-inverse of fractional rank (Wood 2013a, section 2.2)."""
    block = np.ix_(own, own)
    back = np.linalg.inv(to_reported)
    root = steady_cholesky(back.T @ fit.information[block] @ back) @ to_reported
    values, vectors = np.linalg.eigh(root @ fit.inverse[block] @ root.T * fit.scale)
    vectors *= np.where(vectors[0] < 0, -1, 1)  # the signs that give mgcv's printed statistic
    whole, part = math.floor(rank), rank % 1
    if whole == 0 or part < 1e-9:
        whole, part = max(whole, 1), 0.0
    used = whole + (part > 0)
    z = (root @ fit.beta[own] @ vectors)[::-1][:used] / np.sqrt(values[::-1][:used])
    if not part:
        return float(z @ z), _upper_tail(float(z @ z), np.ones(whole), fit.residual_df)
    plain = z[:-1] @ z[:-1] + part * z[-1] ** 2
    cross = 2 * math.sqrt(part * (1 - part) / 2) * z[-2] * z[-1]
    larger = (1 + part + math.sqrt(1 - part**2)) / 2
    weights = np.array([*[1.0] * (whole - 1), larger, 1 + part - larger])
    # The cross term's sign is that of two eigenvectors, which is arbitrary. So average over it.
    tails = [_upper_tail(plain + sign * cross, weights, fit.residual_df) for sign in (1, -1)]
    return float(plain + cross), sum(tails) / 2


def _variance_test(
    fit: Posterior, own: np.typing.NDArray[np.intp], random: np.typing.NDArray[np.bool_]
) -> tuple[float, float, float]:
    """Refer the likelihood ratio to its distribution with the other random effects random."""
    others = random.copy()
    others[own] = False
    order = np.concatenate([np.setdiff1d(np.flatnonzero(~others), own), own])
    # The test is valid in any metric. This one gives mgcv's statistic.
    metric = (
        fit.information + fit.information[:, others] / fit.ridge[others] @ fit.information[others]
    )
    root = steady_cholesky(penalised(metric, fit.ridge)[np.ix_(order, order)])
    corner = root[-len(own) :, -len(own) :]
    precision = corner.T @ corner
    spread = (
        fit.inverse[own] @ (fit.information + np.diag(fit.ridge * others)) @ fit.inverse[:, own]
    )
    weights = np.linalg.eigvals(precision @ spread).real
    weights = weights[weights > 1e-12 * weights.max()]  # the rest are rounding errors
    statistic = float(fit.beta[own] @ precision @ fit.beta[own] / fit.scale)
    return max(len(weights), 1), statistic, _upper_tail(statistic, weights, fit.residual_df)


def _upper_tail(statistic: float, weights: Array, residual_df: float | None) -> float:
    """Give the chance that a weighted sum of chi-squares, over the scale's own, is larger.

    The moment generating function is inverted along a ray from its saddle point (Imhof 1961).
    """
    if statistic <= 0 or not len(weights):
        return 1.0
    weights, degrees, limit = weights / statistic, np.ones(len(weights)), 1.0
    if residual_df is not None:
        df = max(1, round(residual_df))  # a whole number, as mgcv's p-values have it
        weights, degrees, limit = np.append(weights, -1 / df), np.append(degrees, df), 0.0

    def exponent(s: complex) -> complex:
        return complex(-degrees @ np.log(1 - 2 * s * weights + 0j) / 2 - s * limit - np.log(s))

    candidates = special.expit(np.linspace(-25, 12, 150)) / (2 * weights.max())
    saddle = min(candidates.tolist(), key=lambda s: exponent(s).real)
    ray = saddle * complex(0.5, 1)

    def integrand(t: float) -> float:
        return float((np.exp(exponent(saddle + t * ray) - exponent(saddle)) * ray).imag)

    area = integrate.quad(integrand, 0, np.inf, limit=200, full_output=True)[0]
    return min(1.0, max(0.0, area * math.exp(exponent(saddle).real) / math.pi))
