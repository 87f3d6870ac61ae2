"""The native engine: gam, bam and glm without R."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import cache

import numba
import numpy as np
import pandas as pd
import scipy
from threadpoolctl import ThreadpoolController

from rbridge.core.errors import FitError, InputError, RBridgeError
from rbridge.core.version import __version__
from rbridge.model import draws
from rbridge.model.checks import check_predictors
from rbridge.model.fit import Array, Fit
from rbridge.model.formula.expression import deparse
from rbridge.model.frame import ModelFrame
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.settings import unsupported
from rbridge.native.columns.variables import Factor, response
from rbridge.native.design import build_design, identified
from rbridge.native.families.likelihood import Likelihood
from rbridge.native.families.registry import read_family
from rbridge.native.families.sample import bind
from rbridge.native.fitting import bam
from rbridge.native.fitting.estimate import Estimate
from rbridge.native.fitting.gam import criterion, fit_gam
from rbridge.native.fitting.glm import fit_glm
from rbridge.native.inference.backend import NativeModel
from rbridge.native.linalg.turns import turn

_HONOURED = ("scale", "control", "drop_unused_levels")
_VERSIONS = {
    "rbridge": __version__,
    "numpy": np.__version__,
    "scipy": scipy.__version__,
    "numba": numba.__version__,
}


def fit(spec: ModelSpec, frame: ModelFrame) -> Fit:
    """Fit one model."""
    assert spec.formula.response is not None
    with _one_thread():
        model = _Model(spec, frame)
        return model.fit(
            deparse(spec.formula.response), response(spec.formula.response, frame.data)
        )


def fit_responses(
    spec: ModelSpec, frame: ModelFrame, responses: Mapping[str, Array]
) -> list[Fit | RBridgeError]:
    """Fit one model to each response, setting it up once."""
    fits: list[Fit | RBridgeError] = []
    with _one_thread():
        model = _Model(spec, frame)
        for name, y in responses.items():
            try:
                fits.append(model.fit(name, y))
            except (FitError, InputError) as error:
                fits.append(error)
    return fits


def rtweedie(mu: Array, p: float, phi: float, seed: int | None) -> Array:
    """Draw with numpy's default generator."""
    if seed is not None and seed < 0:
        raise InputError(f"numpy takes no negative seed such as {seed}. Choose another.")
    return draws.rtweedie(mu, p, phi, np.random.default_rng(seed))


class _Model:
    """A model set up on its predictors, ready for any response."""

    def __init__(self, spec: ModelSpec, frame: ModelFrame) -> None:
        if len(spec.formulas) > 1:
            raise unsupported("several formulas")
        self.spec, self.frame, self.distribution = spec, frame, read_family(spec.family)
        for argument in spec.given:
            if argument not in _HONOURED:
                raise unsupported(f"the argument {argument}")
        name = self.distribution.name
        if spec.fitter == "glm" and self.distribution.extended and name != "nb":
            raise InputError(f"glm cannot fit the family {name}. Use gam, which needs no smooth.")
        (bam.criterion if spec.fitter == "bam" else criterion)(spec, self.distribution)
        check_predictors(spec, frame.data)
        self.design = build_design(spec, frame.data)
        self.weights = np.ones(len(frame.data))
        if spec.weights is not None:
            self.weights = frame.data[spec.weights].to_numpy(dtype=np.float64)
        self.design = identified(self.design, self.weights)

    def fit(self, label: str, y: Array | Factor) -> Fit:
        likelihood = bind(self.distribution, label, y, self.weights, self.design.matrix)
        # A trial step may overflow. It is then rejected for its loss, and needs no warning.
        with np.errstate(all="ignore"):
            if self.spec.fitter == "glm":
                estimate = fit_glm(self.spec, self.design, likelihood)
            elif self.spec.fitter == "bam":
                estimate = bam.fit_bam(self.spec, self.design, likelihood)
            else:
                estimate = fit_gam(self.spec, self.design, likelihood)
        if not np.isfinite(estimate.posterior.beta).all():
            raise FitError(f"The fit of {label} is not finite. Simplify the model or rescale it.")
        return self._describe(estimate, likelihood)

    def _describe(self, estimate: Estimate, likelihood: Likelihood) -> Fit:
        design, family = self.design, estimate.distribution
        recipe, change = design.recipe, turn(estimate.posterior.turns, design.to_reported)
        y, mu, weights = map(design.matrix.restore, (likelihood.y, estimate.mu, likelihood.weights))
        posterior, edf = estimate.posterior, estimate.posterior.edf
        smooths = [term for term in recipe.terms if term.basis is not None]
        coef, root = change @ posterior.beta, np.sqrt(posterior.scale) * change @ posterior.half
        power = family.power if family.name in ("tw", "Tweedie") else None
        warnings = design.cautions + likelihood.cautions
        warnings += () if estimate.converged else (_NOT_CONVERGED,)
        # R's and mgcv's conventions, seen in their outputs: each counts rows of weight 0 in one.
        glm = self.spec.fitter == "glm"
        residual_rows, bic_rows = (likelihood.count, len(y)) if glm else (len(y), likelihood.count)
        return Fit(
            coef=pd.Series(coef, recipe.names, copy=False),
            cov=pd.DataFrame(root @ root.T, recipe.names, recipe.names, copy=False),
            edf=pd.Series(
                np.array([edf[list(t.coefficients)].sum() for t in smooths]), design.smooth_names
            ),
            sp=pd.Series(estimate.sp[design.links], design.penalty_names),
            scale=posterior.scale,
            power=power,
            theta=family.theta,
            family_parameters=family.parameters,
            deviance=float(estimate.deviance),
            null_deviance=float(estimate.null_deviance),
            loglik=estimate.loglik,
            aic=2 * (estimate.degrees - estimate.loglik),
            bic=float(np.log(bic_rows)) * estimate.degrees - 2 * estimate.loglik,
            df_residual=float(residual_rows - edf.sum()),
            method=estimate.method,
            score=estimate.score,
            link=family.link,
            scale_estimated=posterior.residual_df is not None,
            rank=len(coef) - design.pinned,
            converged=bool(estimate.converged),
            warnings=warnings,
            engine="native",
            versions=dict(_VERSIONS),
            y=y,
            fitted=mu,
            prior_weights=weights,
            n_dropped=self.frame.n_dropped,
            _spec=self.spec,
            _terms=recipe.terms,
            _data=self.frame.data,
            _backend=NativeModel(
                recipe,
                family,
                coef,
                root,
                posterior,
                self.frame.data,
                y,
                mu,
                weights,
                newton=self.spec.fitter == "gam",
                penalty_scales=design.penalty_scales,
                uncertainty=estimate.uncertainty,
            ),
        )


_NOT_CONVERGED = "The fit did not converge. Simplify the model, or try another method."


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _one_thread() -> AbstractContextManager[object]:
    """The matrices are small: threads would cost time, and make sums depend on their number."""
    pools = _pools()
    busy = any(pool.num_threads > 1 for pool in pools.lib_controllers)
    return pools.limit(limits=1) if busy else nullcontext()
