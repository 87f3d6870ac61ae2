"""Draws from a fit: of its mean, and of new responses."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from rbridge.core.arguments import check_whole
from rbridge.core.errors import InputError
from rbridge.model import draws
from rbridge.model.backend import Array
from rbridge.model.frame import model_frame
from rbridge.model.prediction import (
    covariance,
    designs,
    has_one_mean,
    new_rows,
    predict_rows,
    spread,
)
from rbridge.model.rank import cosines

if TYPE_CHECKING:
    from rbridge.model.fit import Fit, Term

MOST_VALUES = 10**9


def sample(
    fit: Fit, new: object, n: int, seed: int | None, exclude: Sequence[Term], unconditional: bool
) -> Array:
    """What `Fit.sample` gives."""
    if not has_one_mean(fit):
        raise InputError(
            f"The family {fit._spec.family.name} has no single mean to draw. Draw coefficients "
            'from fit.coef and fit.cov, and multiply them by predict(type="lpmatrix").'
        )
    frame, labels = new_rows(fit, new, exclude), [term.label for term in exclude]
    _check_count(n, max(len(frame.kept), len(fit.coef)))
    errors = normal_draws(covariance(fit, unconditional), n, generator(seed))
    if not frame.kept.any():
        return np.full((len(frame.kept), n), np.nan)
    eta = np.vstack([design @ errors for design in designs(fit, frame.data, labels)])
    eta += predict_rows(fit, frame.data, "link", exclude=labels).values[:, None]
    if fit._spec.family.name == "ziP":
        return spread(draws.zero_inflated_mean(eta, fit.family_parameters), frame.kept)
    return spread(fit._backend.inverse_link(eta), frame.kept)


def simulate(
    fit: Fit,
    new: object,
    n: int,
    seed: int | None,
    exclude: Sequence[Term],
    weights: str | float | None,
) -> Array:
    """What `Fit.simulate` gives."""
    name, draw = fit._spec.family.name, _response_draw(fit)
    frame, rng = new_rows(fit, new, exclude), generator(seed)
    _check_count(n, len(frame.kept))
    mu, weight = np.full((2, len(frame.kept)), np.nan)
    if frame.kept.any():
        labels = [term.label for term in exclude]
        rows = predict_rows(fit, frame.data, "link" if name == "ziP" else "response", False, labels)
        mu[frame.kept] = rows.values
    if name not in draws.WEIGHTED and weights is not None:
        raise InputError(f"Weights do not change the draws of the family {name}. Leave them out.")
    weight[:] = _weights(fit, new, weights) if name in draws.WEIGHTED else 1
    kept = np.isfinite(mu) & (weight > 0)
    means = np.repeat(mu[kept, None], n, axis=1)
    try:
        values = draw(means, fit.scale / weight[kept, None], fit.family_parameters, rng)
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"The predicted means run from {means.min():g} to {means.max():g}, which the family "
            f"{name} cannot have. Simulate at rows nearer to the fitted data."
        ) from None
    return spread(values, kept)


def normal_draws(cov: Array, n: int, rng: np.random.Generator) -> Array:
    """Draw n columns with this covariance, which may be singular."""
    # The symmetric root is unique, so nearly equal covariances give nearly equal draws.
    values, vectors = np.linalg.eigh(cosines(cov))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    deviations = np.sqrt(np.maximum(cov.diagonal(), 0))
    return np.asarray(deviations[:, None] * root @ rng.standard_normal((n, len(cov))).T)


def generator(seed: int | None) -> np.random.Generator:
    """numpy's default generator, from a checked seed."""
    if seed is not None:
        check_whole("seed", seed, 0, 2**64 - 1)
    return np.random.default_rng(seed)


def _check_count(n: int, rows: int) -> None:
    check_whole("n", n, 1)
    if int(n) * rows > MOST_VALUES:
        raise InputError(
            f"{n:,} draws of {rows:,} values are more than the limit of {MOST_VALUES:,} in all. "
            "Draw fewer at a time."
        )


def _response_draw(fit: Fit) -> draws.Draw:
    name, known = fit._spec.family.name, draws.WEIGHTED | draws.UNWEIGHTED
    if name not in known:
        raise InputError(f"simulate cannot draw from {name}. It knows {', '.join(known)}.")
    if fit.scale != 1 and (name == "binomial" or name in draws.UNWEIGHTED):
        raise InputError(
            f"No {name} distribution has a scale of {fit.scale:.3g}. Fit again without scale=."
        )
    if fit._spec.rho:
        raise InputError("simulate cannot draw errors that are correlated by rho. Use sample().")
    return known[name]


def _weights(fit: Fit, new: object, weights: str | float | None) -> Array | float:
    if weights is None and new is None:
        return fit.prior_weights
    if weights is None and (fit.prior_weights == 1).all():
        return 1.0
    if weights is None and (fit._spec.weights is None or _has_totals(fit)):
        raise InputError(
            "The fitted rows had weights or numbers of trials, and the new rows need theirs. "
            "Give a number or the name of a column as weights=."
        )
    weights = fit._spec.weights if weights is None else weights
    if isinstance(weights, str):
        frame = model_frame(fit._data if new is None else new, [weights])
        if frame.data[weights].dtype == np.float64 and (frame.data[weights] >= 0).all():
            return spread(frame.data[weights].to_numpy(), frame.kept)
    elif isinstance(weights, Real) and 0 < weights < np.inf:
        return float(weights)
    raise InputError(f"weights must be a positive number or a column of them, not {weights!r}.")


def _has_totals(fit: Fit) -> bool:
    """Whether a response such as cbind(hits, misses) multiplied the column of weights."""
    column = fit._data.get(fit._spec.weights)
    return column is not None and not np.allclose(column, fit.prior_weights)
