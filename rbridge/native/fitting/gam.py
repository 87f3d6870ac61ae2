"""Fits a gam, and derives its scale and degrees of freedom as mgcv defines them."""

from dataclasses import replace

import numpy as np

from rbridge.model.spec import ModelSpec
from rbridge.native.columns.settings import unsupported
from rbridge.native.design import Design
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import Likelihood
from rbridge.native.families.links import inverse_link
from rbridge.native.fitting.estimate import Estimate, Posterior
from rbridge.native.fitting.problem import Problem
from rbridge.native.fitting.selection import Found, select
from rbridge.native.fitting.uncertainty import uncertainty
from rbridge.native.linalg.algebra import invert_triangle, penalised, steady_cholesky


def criterion(spec: ModelSpec, distribution: Distribution) -> tuple[str, float | None]:
    """Name the criterion that mgcv would use, and the scale if that is known (?gam)."""
    if spec.method not in (None, "GCV.Cp", "REML", "ML"):
        raise unsupported(f"the method {spec.method!r}")
    known = spec.scale if spec.scale > 0 else None
    if spec.method in ("REML", "ML") or distribution.extended:
        # The Poisson and the binomial keep a scale of 1, whatever is asked.
        plain = distribution.has_scale or distribution.name in ("poisson", "binomial")
        if not plain and spec.scale not in (0, 1):
            raise unsupported(f"scale with the family {distribution.name} under REML or ML")
        return "ML" if spec.method == "ML" else "REML", known if distribution.has_scale else 1.0
    if not distribution.has_scale and not spec.scale:
        known = 1.0
    return "GCV" if known is None else "UBRE", known


def fit_gam(spec: ModelSpec, design: Design, likelihood: Likelihood) -> Estimate:
    """Fit one response."""
    method, scale = criterion(spec, likelihood.distribution)
    estimate = conclude(select(Problem(design, likelihood, method, spec.gamma, scale)))
    # R's AIC counts a scale by the family, whatever the argument scale says.
    uncounted = likelihood.distribution.has_scale - (estimate.posterior.residual_df is not None)
    return replace(estimate, degrees=estimate.degrees + uncounted) if uncounted else estimate


def conclude(found: Found, scale: float | None = None, first_order: bool = False) -> Estimate:
    """Describe the fit that a search has found, with its covariance at `scale` if that is given."""
    point, problem, mode = found.point, found.point.problem, found.point.mode
    likelihood, information, ridge = problem.likelihood, point.information, mode.total.ridge
    distribution = likelihood.at(mode.rows.shape)
    half = invert_triangle(steady_cholesky(penalised(information, ridge)))
    edf = float(len(half) - (half**2).sum(axis=1) @ ridge)
    (mu,) = inverse_link(distribution.link, mode.design.predictor(mode.beta))
    unknown, count = bool(problem.scales) or problem.method == "GCV", len(mu)
    if scale is None and (distribution.extended or not unknown):
        scale = point.scale
    elif scale is None and distribution.linear and not problem.marginal:
        scale = float(np.divide(point.deviance, problem.count - edf))
    elif scale is None:
        scale = likelihood.dispersion(mode.rows, edf)
    residual_df = count - edf if unknown else None
    posterior = Posterior(mode.beta, half, information, ridge, scale, residual_df, mode.total.turns)
    doubt = uncertainty(point, posterior, first_order) if problem.marginal else None
    if doubt is not None and doubt.edf is not None:
        edf = doubt.edf
    likelihood_scale = point.scale if problem.marginal else scale
    return Estimate(
        distribution=distribution,
        posterior=posterior,
        mu=mu,
        sp=problem.design.penalty.complete(point.parameters[problem.smoothing]),
        deviance=point.deviance,
        null_deviance=likelihood.null_deviance(problem.design.offset, mode.rows.shape, True),
        loglik=likelihood.log_likelihood(
            mode.rows, likelihood_scale if distribution.has_scale else 1.0
        ),
        degrees=edf + unknown + problem.shapes,
        method=problem.method,
        score=point.score,
        converged=found.converged,
        uncertainty=doubt,
    )
