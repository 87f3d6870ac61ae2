"""Fits a glm by Fisher scoring (McCullagh and Nelder 1989), to the stopping rule of ?glm.control.

Scoring converges slowly for most links, so R's numbers are those of its last step and not of the
exact optimum. The same steps from the same starting means give the same numbers.
"""

import numpy as np

from rbridge.core.errors import FitError
from rbridge.model.spec import ModelSpec
from rbridge.native.design import Design
from rbridge.native.families.likelihood import Likelihood, Rows
from rbridge.native.families.links import LINKS, inverse_link
from rbridge.native.families.tweedie import log_density
from rbridge.native.fitting.estimate import Estimate, Posterior
from rbridge.native.fitting.pirls import rows_at, scoring_system
from rbridge.native.fitting.problem import Problem
from rbridge.native.fitting.selection import select
from rbridge.native.linalg.algebra import invert_triangle, solve, steady_cholesky

_TOLERANCE = 1e-8
_MOST_STEPS = 25


def fit_glm(spec: ModelSpec, design: Design, likelihood: Likelihood) -> Estimate:
    """Fit one response."""
    y, weights, family = likelihood.y, likelihood.weights, likelihood.distribution
    ridge, shape = np.zeros(design.matrix.size), likelihood.start
    rows = likelihood.rows(LINKS[family.link](family.starting_mean(y, weights)), shape)
    beta, converged = None, False
    if family.estimated:
        rows = _estimate_shape(design, likelihood)
        shape = rows.shape
    control = spec.control or {}
    tolerance = control.get("epsilon", _TOLERANCE)
    for _ in range(max(int(control.get("maxit", _MOST_STEPS)), 1)):
        before, earlier = rows, beta
        gram, right = scoring_system(design, likelihood, before)
        root = steady_cholesky(gram)
        beta = solve(root, right)
        rows = rows_at(design, likelihood, beta, shape)
        for _ in range(_MOST_STEPS):
            if earlier is None or np.isfinite(rows.loss):
                break
            beta = (beta + earlier) / 2
            rows = rows_at(design, likelihood, beta, shape)
        if not np.isfinite(rows.loss):
            raise FitError("The fit reached impossible means. Try the log link.")
        deviance = likelihood.deviance(rows)
        if converged := 2 * abs(rows.loss - before.loss) < tolerance * (deviance + 0.1):
            break
    assert beta is not None
    mu, slope = inverse_link(family.link, rows.eta, 1)
    scale, residual_df = 1.0, None
    if family.has_scale or family.name == "negbin":
        # R's convention: the weights are those from before the last step.
        pearson = likelihood.expected(before)[0] @ ((y - mu) / slope) ** 2
        residual_df = likelihood.count - len(beta)
        scale = float(np.divide(pearson, residual_df))
    if family.name == "Tweedie" and family.power is not None:
        used = weights > 0
        loglik = float(log_density(y[used], mu[used], family.power, scale / weights[used]).sum())
    else:
        loglik = likelihood.log_likelihood(
            rows, deviance / weights.sum() if family.has_scale else 1
        )
    return Estimate(
        distribution=likelihood.at(shape),
        posterior=Posterior(beta, invert_triangle(root), gram, ridge, scale, residual_df),
        mu=mu,
        sp=np.zeros(0),
        deviance=deviance,
        null_deviance=likelihood.null_deviance(design.offset, shape, design.recipe.intercept),
        loglik=loglik,
        degrees=len(beta) + family.has_scale + likelihood.shapes,
        method="IRLS",
        converged=converged,
    )


def _estimate_shape(design: Design, likelihood: Likelihood) -> Rows:
    """Maximise the likelihood over the shape: with no penalty that is the ML criterion."""
    return select(Problem(design, likelihood, "ML", 1.0)).point.mode.rows
