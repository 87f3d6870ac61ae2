"""Allows for the uncertainty of smoothing parameters (Wood, Pya and Saefken 2016, section 4)."""

import numpy as np
from scipy.linalg import lapack, rq

from rbridge.model.fit import Array
from rbridge.native.fitting.estimate import Posterior, Uncertainty
from rbridge.native.fitting.point import Point
from rbridge.native.linalg.turns import turn

# Only mgcv's convention: its second term gives each log sp a prior of this precision.
_PRIOR = 1 / 10
_NO_CURVATURE = 1e-12
_AT_ONCE = 2**14


def uncertainty(point: Point, posterior: Posterior, first_order: bool = False) -> Uncertainty:
    """Give the covariance of the log smoothing parameters, and what it adds to the fit's.

    With `first_order`, only the move of the coefficients is added, as bam's fREML reports it.
    """
    problem, design = point.problem, point.problem.design
    values, vectors = np.linalg.eigh(point.curvature)
    # Which parameter moves each penalty's sp, and the scale.
    owners = np.zeros((len(design.penalty.sp) + 1, len(values)))
    owners[design.penalty.free, problem.smoothing] = np.eye(len(design.penalty.free))
    owners[-1, problem.smoothing.stop :] = 1
    # As in the intervals that gam.vcomp gives, the family's shapes count as known.
    rest = slice(problem.shapes, None)
    sizes, axes = np.linalg.eigh(point.curvature[rest, rest])
    root = owners[[*design.links, -1], rest] @ axes / np.sqrt(np.maximum(sizes, _NO_CURVATURE))
    log_sp_cov, count = root @ root.T, problem.smoothing.stop
    if not count:
        return Uncertainty(log_sp_cov, point.scale)
    curved = values > _NO_CURVATURE
    moves = (vectors[:count, curved] / np.sqrt(values[curved])).T @ point.motion.beta
    added = moves.T @ moves
    change = turn(posterior.turns, design.to_reported)
    # A model that is short of rank has no triangular root for the second term.
    if len(design.penalty.free) and not first_order and not design.pinned:
        weak = vectors[:count] / np.sqrt(np.maximum(values, 0) + _PRIOR)
        added += posterior.scale * _second_term(point, posterior, change, weak @ weak.T)
    edf = posterior.edf.sum() + (added * posterior.information).sum() / posterior.scale
    # ?gamObject gives the bound.
    edf = min(float(edf), posterior.upper_edf)
    return Uncertainty(log_sp_cov, point.scale, change @ added @ change.T, edf)


def _second_term(point: Point, posterior: Posterior, change: Array, covariance: Array) -> Array:
    """Give the variance that comes of the covariance's root moving with the parameters.

    The term depends on the choice of root. mgcv's convention is one triangular in R's coefficients.
    """
    total, own = point.mode.total, point.problem.smoothing
    half = posterior.half @ rq(change @ posterior.half, check_finite=False)[1].T
    upper = np.triu(np.ones_like(half)) - np.eye(len(half)) / 2
    changes = np.empty((own.stop - own.start, *half.shape))
    for place, k in zip(changes, range(own.start, own.stop), strict=True):
        image = total.root(k) @ half
        np.multiply(image.T @ image, upper, out=place)
    # Mixed by a root of their covariance, in place, the changes are independent.
    values, vectors = np.linalg.eigh(covariance[own, own])
    mixing = (vectors * np.sqrt(np.maximum(values, 0))).T
    flat = changes.reshape(len(changes), -1)
    for at in range(0, flat.shape[1], _AT_ONCE):
        flat[:, at : at + _AT_ONCE] = mixing @ flat[:, at : at + _AT_ONCE]
    lower = np.zeros_like(half, order="F")
    for triangle in changes:
        lower += lapack.dlauum(triangle.T, lower=True)[0]
    return np.asarray(half @ (lower + np.tril(lower, -1).T) @ half.T)
