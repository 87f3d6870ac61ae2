"""The R engine: mgcv's gam and bam, R's glm and MASS's glm.nb."""

import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np

from rbridge.core.arguments import LARGEST_IN_R
from rbridge.core.errors import FitError, InputError, RBridgeError
from rbridge.model.checks import check_predictors, check_response
from rbridge.model.fit import Array, Fit
from rbridge.model.frame import ModelFrame
from rbridge.model.size import check_dense_memory
from rbridge.model.spec import ModelSpec
from rbridge.r import session
from rbridge.r.request import Aliases, model_request
from rbridge.r.result import as_fit


def fit(spec: ModelSpec, frame: ModelFrame) -> Fit:
    """Fit one model."""
    check_predictors(spec, frame.data)
    check_response(spec, frame)
    check_dense_memory(spec, frame.data)
    aliases = Aliases.of(spec, frame.data)
    reply = _call(f"fit_{spec.fitter}", spec, aliases, data=aliases.frame(frame.data))
    return as_fit(reply, spec, frame, aliases)


def fit_responses(
    spec: ModelSpec, frame: ModelFrame, responses: Mapping[str, Array]
) -> list[Fit | RBridgeError]:
    """Fit one model to each response. For gam, the bases and penalties are built once."""
    check_predictors(spec, frame.data)
    check_dense_memory(spec, frame.data)
    aliases = Aliases.of(spec, frame.data)
    shared = None
    if spec.fitter == "gam":
        shared = _call("share_set_up", spec, aliases, data=aliases.frame(frame.data))

    def fit_one(response: Array) -> Fit:
        column = {spec.formula.response_columns[0]: response}
        own = ModelFrame(frame.data.assign(**column), frame.kept)
        if shared is None:
            return fit(spec, own)
        check_response(spec, own)
        reply = _call("fit_gam_response", spec, aliases, set_up=shared.value, response=response)
        both = session.Reply(reply.value, shared.warnings + reply.warnings)
        return as_fit(both, spec, own, aliases)

    fits: list[Fit | RBridgeError] = []
    for response in responses.values():
        try:
            fits.append(fit_one(response))
        except (FitError, InputError) as error:
            fits.append(error)
    return fits


def rtweedie(mu: Array, p: float, phi: float, seed: int | None) -> Array:
    """``set.seed(seed); rTweedie(mu, p, phi)``. R's own random stream is left as it was."""
    if seed is None:
        seed = secrets.randbelow(LARGEST_IN_R)
    if abs(seed) > LARGEST_IN_R or seed != int(seed):
        raise InputError(f"R takes whole seeds up to {LARGEST_IN_R}, not {seed}. Choose another.")
    if not len(mu):
        return np.zeros(0)
    reply = session.call("fit", "draw_tweedie", mu=mu, p=float(p), phi=float(phi), seed=int(seed))
    return np.asarray(reply.value, dtype=np.float64)


def _call(function: str, spec: ModelSpec, aliases: Aliases, **arguments: Any) -> session.Reply:
    if spec.fitter == "glm" and spec.family.name == "nb":
        session.require("MASS")
    try:
        return session.call("fit", function, model=model_request(spec, aliases), **arguments)
    except (FitError, InputError) as error:
        raise type(error)(aliases.restore(str(error))) from None
