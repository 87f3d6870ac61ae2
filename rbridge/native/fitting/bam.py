"""Fits a bam: smoothness is chosen on the working model of each step (Wood, Goude and Shaw 2015).

Each step of Fisher scoring is a weighted least squares problem. The criterion is minimised for that
problem, and the steps go on until the fit stands still. A family's own parameters maximise the
likelihood at the current predictor (?bam).
"""

import math
from dataclasses import replace

import numpy as np

from rbridge.core.errors import FitError
from rbridge.model.fit import Array
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.settings import unsupported
from rbridge.native.design import Design
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import Likelihood, Rows
from rbridge.native.families.links import inverse_link
from rbridge.native.fitting import gam
from rbridge.native.fitting.estimate import Estimate
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem
from rbridge.native.fitting.selection import Found, select
from rbridge.native.fitting.start import NO_START, fit_family
from rbridge.native.linalg.turns import turn

_LEAST_SQUARES = Distribution("gaussian", "identity", 0.0)
_MOST_STEPS, _MOST_HALVINGS = 200, 30
# A step's weighted sum of squares, as a share of the working residuals'.
_NEARLY_STILL, _STILL, _STILL_AT_FIXED_SP = 1e-4, 1e-14, 1e-19


def criterion(spec: ModelSpec, distribution: Distribution) -> tuple[str, float | None]:
    """Name the criterion of the working model, and the scale if that is known."""
    if distribution.extended and spec.method == "GCV.Cp":
        raise unsupported(f"bam with GCV.Cp for the family {distribution.name}")
    if spec.scale and (distribution.extended or not distribution.has_scale):
        raise unsupported(f"bam with the argument scale for the family {distribution.name}")
    if distribution.name == "negbin":
        # bam takes a scale as known only for the Poisson and the binomial (?bam).
        distribution = _LEAST_SQUARES
    return gam.criterion(replace(spec, method="REML") if _is_fast(spec) else spec, distribution)


def fit_bam(spec: ModelSpec, design: Design, likelihood: Likelihood) -> Estimate:
    """Fit one response."""
    family = likelihood.distribution
    method, scale = criterion(spec, family)
    # An extended family estimates its scale with its shapes, so the working model is given it.
    own = Problem(design, likelihood, "ML", 1.0, None if family.extended else 1.0)
    parameters = np.array([*likelihood.start[: own.shapes], *[0.0] * own.scales])
    rows = likelihood.rows(likelihood.starting_eta(0.5), likelihood.start)
    still = _STILL if len(design.penalty.free) else _STILL_AT_FIXED_SP
    start, beta, change, afresh = None, None, math.inf, True
    for _ in range(_MOST_STEPS):
        if own.scales:
            scale = math.exp(parameters[-1])
        working = _Working(rows, likelihood, spec.discrete and family.extended)
        if afresh and change < _NEARLY_STILL:
            # The early working models can lead a smoothing parameter where the last would not.
            start, afresh = None, False
        found = select(Problem(design, working, method, spec.gamma, scale), start)
        start, before = found.point.parameters, rows
        beta, rows = _step(likelihood, found.point, beta, rows)
        if family.linear:
            change = 0.0
            break
        change = working.size(design.predictor(found.point.beta) - before.eta)
        if change < still:
            break
        if len(parameters):
            parameters = fit_family(own, parameters, rows.eta)
            rows = likelihood.rows(rows.eta, own.shape(parameters))
    return _conclude(spec, Found(found.point, found.converged and change < still), likelihood, rows)


class _Working(Likelihood):
    """The least squares problem of one step, scored as mgcv's bam reports it.

    That score counts every row, and leaves out the logs of the weights.
    """

    def __init__(self, rows: Rows, likelihood: Likelihood, newton: bool) -> None:
        slope, bend = likelihood.slopes(rows)
        # For an extended family the discrete method reports Newton's weights, not Fisher's.
        weights = bend if newton and bend.min() >= 0 else likelihood.expected(rows)[0]
        misses = np.divide(slope, weights, out=np.zeros_like(slope), where=weights > 0)
        super().__init__(_LEAST_SQUARES, rows.eta - misses, weights, weights)
        self.count, self.log_weights, self._spread = len(weights), 0.0, slope @ misses

    def size(self, step: Array) -> float:
        """Measure a move of the predictor against the residuals."""
        return float(self.weights @ step**2 / (self._spread + 1e-300))


def _is_fast(spec: ModelSpec) -> bool:
    return spec.method in (None, "fREML")


def _step(
    likelihood: Likelihood, point: Point, origin: Array | None, rows: Rows
) -> tuple[Array | None, Rows]:
    """Move to the working model's fit, or part of the way if the penalised loss would rise."""
    total = point.mode.total

    def penalty(beta: Array | None) -> float:
        return 0.0 if beta is None else float(total.ridge @ turn(total.turns, beta) ** 2) / 2

    # A predictor that no coefficients give is no standard to meet.
    limit = math.inf if origin is None else rows.loss + penalty(origin) + 1e-11 * abs(rows.loss)
    beta: Array | None = point.beta
    eta = point.problem.design.predictor(point.beta)
    for _ in range(_MOST_HALVINGS):
        trial = likelihood.rows(eta, rows.shape)
        if trial.loss + penalty(beta) < limit:
            return beta, trial
        beta = None if beta is None or origin is None else (beta + origin) / 2
        eta = (eta + rows.eta) / 2
    if origin is None:
        raise FitError(NO_START)
    return origin, rows


def _conclude(spec: ModelSpec, found: Found, likelihood: Likelihood, rows: Rows) -> Estimate:
    """Take the covariance and the score from the last working model, and the rest from the data."""
    design, family = found.point.problem.design, likelihood.at(rows.shape)
    fast = _is_fast(spec) and len(design.penalty.free) > 0
    estimate = gam.conclude(found, found.point.scale if fast else None, first_order=fast)
    posterior = estimate.posterior
    rows = likelihood.rows(design.predictor(found.point.beta), rows.shape)
    offset = design.offset
    edf = estimate.degrees - (posterior.residual_df is not None)
    # Conventions that bam's outputs show: its tests take every extended family to have a scale, and
    # for the others it leaves the offset out of the null deviance.
    if family.extended:
        posterior = replace(posterior, residual_df=len(offset) - float(posterior.edf.sum()))
    else:
        offset = np.zeros_like(offset)
    return replace(
        estimate,
        distribution=family,
        posterior=posterior,
        mu=inverse_link(family.link, rows.eta)[0],
        deviance=likelihood.deviance(rows),
        null_deviance=likelihood.null_deviance(offset, rows.shape, True),
        loglik=likelihood.log_likelihood(rows, posterior.scale if family.has_scale else 1.0),
        degrees=edf + family.has_scale + likelihood.shapes,
        method="fREML" if fast else estimate.method,
    )
