"""Fits a gam, and derives its scale and degrees of freedom as mgcv defines them."""

import numpy as np

from rbridge.model.fit import Array
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.variables import unsupported
from rbridge.native.design import Design
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import Likelihood
from rbridge.native.families.links import inverse_link
from rbridge.native.fitting.estimate import Estimate, Posterior, null_deviance
from rbridge.native.fitting.laplace import Laplace
from rbridge.native.fitting.point import Point
from rbridge.native.fitting.problem import Problem
from rbridge.native.fitting.selection import select
from rbridge.native.linalg.algebra import invert_triangle, penalised, steady_cholesky


def criterion(spec: ModelSpec, distribution: Distribution) -> str:
    """Name the criterion that mgcv would use."""
    if spec.method not in (None, "GCV.Cp", "REML", "ML"):
        raise unsupported(f"the method {spec.method!r}")
    if spec.method in ("REML", "ML"):
        return spec.method
    return "REML" if distribution.extended else "GCV" if distribution.has_scale else "UBRE"


def fit_gam(spec: ModelSpec, design: Design, likelihood: Likelihood) -> Estimate:
    """Fit one response."""
    problem = Problem(design, likelihood, criterion(spec, likelihood.distribution), spec.gamma)
    searched, point, converged = select(problem)
    mode = point.mode
    distribution = likelihood.at(mode.rows.shape)
    information = point.information
    half = invert_triangle(steady_cholesky(penalised(information, mode.ridge)))
    inverse = half @ half.T
    edf = float(len(inverse) - inverse.diagonal() @ mode.ridge)
    (mu,) = inverse_link(distribution.link, design.predictor(mode.beta))
    scale = likelihood.dispersion(mode.rows, edf) if distribution.has_scale else 1.0
    likelihood_scale = point.scale if isinstance(point, Laplace) else scale
    if distribution.extended:
        scale = likelihood_scale
    residual_df = len(mu) - edf if distribution.has_scale else None
    posterior = Posterior(mode.beta, half, information, mode.ridge, scale, residual_df)
    if isinstance(point, Laplace) and len(problem.free) + problem.shapes:
        edf = _corrected_edf(searched, information, inverse, scale)
    return Estimate(
        distribution=distribution,
        posterior=posterior,
        mu=mu,
        sp=problem.sp(point.parameters),
        deviance=point.deviance,
        null_deviance=null_deviance(design, likelihood, mode.rows.shape, centred=True),
        loglik=likelihood.log_likelihood(mode.rows, likelihood_scale),
        degrees=edf + distribution.has_scale + problem.shapes,
        method=problem.method,
        score=point.score,
        converged=converged,
    )


def _corrected_edf(point: Point, information: Array, inverse: Array, scale: float) -> float:
    """Allow for the uncertainty of the smoothing parameters (Wood, Pya and Saefken 2016, eq. 7)."""
    motion, design = point.motion, point.problem.design
    count = len(motion.beta)
    values, vectors = np.linalg.eigh(point.derivatives[1])
    vectors = vectors[:count]
    flat_prior = (vectors * np.divide(1, values, where=values > 0, out=0 * values)) @ vectors.T
    first = ((motion.beta @ information @ motion.beta.T) * flat_prior).sum() / scale
    # The second term uses a Cholesky factor, so it is taken in R's coefficients.
    prior = 1 / 10
    weak_prior = (vectors / (np.maximum(values, 0) + prior)) @ vectors.T
    change = design.to_working
    hessian = change.T @ penalised(information, point.mode.ridge) @ change
    half = change @ invert_triangle(steady_cholesky(hessian))
    turns = np.triu(half.T * motion.ridges[:, None, :] @ half)
    turns *= 1 - np.eye(len(half)) / 2
    seen = half.T @ information @ half @ turns
    second = (turns.reshape(count, -1) @ seen.reshape(count, -1).T * weak_prior).sum()
    influence = inverse @ information
    ceiling = 2 * influence.trace() - (influence * influence.T).sum()
    return float(min(influence.trace() + first + second, ceiling))
