"""Count models in R: pscl's zeroinfl, and JAGS through rjags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rbridge.counts.design import CountDesign
from rbridge.counts.estimates import Draws, Estimate
from rbridge.counts.model import Bayes
from rbridge.counts.terms import Floats
from rbridge.r import session


def estimate(design: CountDesign) -> Estimate:
    """Fit a zero-inflated negative binomial model by maximum likelihood."""
    versions = session.versions("pscl")
    x, z = design.x.toarray(), design.z.toarray()
    reply = session.call("counts", "fit_zinb", y=design.y, x=x, z=z, exposure=design.offset)
    fit = reply.value
    loglik, converged = float(fit["loglik"][0]), bool(fit["converged"][0])
    return Estimate(
        "r", versions, fit["params"], fit["information"], loglik, converged, reply.warnings
    )


def sample(design: CountDesign, bayes: Bayes) -> Draws:
    """Sample the posterior with JAGS. The same seed gives the same draws."""
    versions = session.versions("rjags") | {"JAGS": session.call("counts", "jags_version").value[0]}
    # The model file wants the fixed effects first.
    place = np.argsort(np.argsort(~design.fixed, kind="stable"))
    rng = np.random.default_rng(bayes.seed)
    monitored = ["b"] + ["d"] * design.overdispersed + ["sigma"] * bool(design.random)
    reply = session.call(
        "counts",
        "sample_jags",
        file=str(session.script_path("counts.jags")),
        data=_records(design, place) | _priors(design, bayes, place),
        starts={f"chain{chain}": _start(design, rng) for chain in range(bayes.chains)},
        monitored=monitored,
        warmup=bayes.warmup,
        draws=bayes.draws,
    )
    b, *scales = (reply.value[name].reshape(bayes.chains, bayes.draws, -1) for name in monitored)
    params = np.concatenate([b[..., place], *map(np.log, scales)], axis=-1)
    warnings = tuple(text for text in reply.warnings if not text.startswith("Unused variable"))
    return Draws("r", versions, params, None, warnings)


def _records(design: CountDesign, place: NDArray[np.intp]) -> dict[str, Any]:
    order = np.argsort(design.y, kind="stable")
    y = design.y[order]
    data: dict[str, Any] = {
        "n": len(y),
        "y": y,
        "offset": design.offset[order],
        "n_poisson": 0 if design.overdispersed else len(y),
        "n_inflated": 0,
        "n_patterns": 0,
    } | _pairs("x", design.x[order], place)
    if not design.inflated:
        return data
    # Records with the same zero-part covariates share one probability.
    patterns, pattern = np.unique(design.z[order].toarray(), axis=0, return_inverse=True)
    zeros, positives = int((y == 0).sum()), np.bincount(pattern, y > 0)
    return (
        data
        | _pairs("z", sparse.csr_array(patterns), place, first=design.n_count)
        | {"n_inflated": zeros, "one": np.ones(zeros), "pattern": pattern + 1.0}
        | {"n_patterns": len(patterns), "positives": positives, "tried": positives}
    )


def _priors(design: CountDesign, bayes: Bayes, place: NDArray[np.intp]) -> dict[str, Any]:
    fixed = int(design.fixed.sum())
    sizes = [levels.stop - levels.start for levels, _ in design.random]
    data = _pairs("prior", sparse.csr_array(design.prior_map[design.fixed]), place) | {
        "n_fixed": fixed,
        "origin": np.zeros(fixed),
        "prior_variance": bayes.prior_variance,
        "n_dispersions": int(design.overdispersed),
        "shape": bayes.prior_dispersion[0],
        "rate": bayes.prior_dispersion[1],
        "n_groups": len(sizes),
        "n_levels": sum(sizes),
        "prior_sd": bayes.prior_random_sd,
    }
    return data | ({"group": np.repeat(np.arange(len(sizes)) + 1.0, sizes)} if sizes else {})


def _pairs(
    name: str, matrix: sparse.csr_array, place: NDArray[np.intp], first: int = 0
) -> dict[str, Any]:
    """A sparse matrix as JAGS data: each row's columns and values, padded to one length."""
    lengths = np.diff(matrix.indptr)
    filled = np.arange(lengths.max()) < lengths[:, None]
    columns, values = np.full(filled.shape, len(place) + 1.0), np.zeros(filled.shape)
    columns[filled], values[filled] = place[first + matrix.indices] + 1, matrix.data
    return {f"{name}_column": columns, f"{name}_value": values}


def _start(design: CountDesign, rng: np.random.Generator) -> dict[str, Floats | int]:
    """Scattered initial values, so that R-hat can tell when chains have not met."""
    b = rng.uniform(-0.5, 0.5, design.n_coef)
    b[: len(design.years)] += np.log(design.y.mean())
    start: dict[str, Floats | int] = {"seed": int(rng.integers(1, 2**31)), "b": b}
    if design.overdispersed:
        start["d"] = rng.uniform(0.5, 2, 1)
    if design.random:
        start["sigma"] = rng.uniform(0.2, 1, len(design.random))
    return start
