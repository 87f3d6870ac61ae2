"""Turns what describe.R returns into a Fit."""

from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.version import __version__
from rbridge.model.checks import confounding_warning
from rbridge.model.fit import Fit, Term
from rbridge.model.frame import ModelFrame
from rbridge.model.spec import ModelSpec
from rbridge.r import session
from rbridge.r.request import Aliases
from rbridge.r.stored import StoredModel

# mgcv's classes that are not the basis's own name followed by ".smooth".
_BASES = {
    "tprs.smooth": "tp",
    "cyclic.smooth": "cc",
    "random.effect": "re",
    "tensor.smooth": "te",
    "pspline.smooth": "ps",
    "cpspline.smooth": "cp",
    "Bspline.smooth": "bs",
    "duchon.spline": "ds",
    "fs.interaction": "fs",
    "sz.interaction": "sz",
    "soap.film": "so",
}
_NUMBERS = ("scale", "deviance", "null_deviance", "loglik", "aic", "bic", "df_residual", "score")


def as_fit(reply: session.Reply, spec: ModelSpec, frame: ModelFrame, aliases: Aliases) -> Fit:
    found = reply.value
    names = [aliases.restore(name) for name in found["coef_names"]]
    terms = tuple(_term(term, aliases) for term in found["terms"])
    smooths = [term.label for term in terms if term.basis is not None]
    family = found["family"][0].lower()
    parameters = tuple(map(float, found["family_parameters"]))
    labels = tuple(term["label"][0] for term in found["terms"])
    numbers: dict[str, Any] = {name: _number(found[name]) for name in _NUMBERS}
    return Fit(
        coef=pd.Series(found["coef"], names),
        cov=pd.DataFrame(found["cov"], names, names),
        edf=pd.Series(found["edf"], smooths, dtype=np.float64),
        sp=pd.Series(found["sp"], _sp_names(found, aliases), dtype=np.float64),
        power=parameters[0] if family.startswith("tweedie") else None,
        theta=parameters[0] if family.startswith("negative binomial") and parameters else None,
        family_parameters=parameters,
        method=found["method"][0],
        link=found["link"][0],
        scale_estimated=bool(found["scale_estimated"][0]),
        rank=len(names) if found["rank"] is None else int(found["rank"][0]),
        converged=bool(found["converged"][0]),
        warnings=_warnings(reply, terms, aliases),
        engine="r",
        versions={"rbridge": __version__, **session.versions()},
        y=np.asarray(found["y"], dtype=np.float64),
        fitted=np.asarray(found["fitted"], dtype=np.float64),
        prior_weights=np.asarray(found["prior_weights"], dtype=np.float64),
        n_dropped=frame.n_dropped,
        _spec=spec,
        _terms=terms,
        _data=frame.data,
        _backend=StoredModel(found["stored"], aliases, labels, bool(smooths)),
        **numbers,
    )


def _number(value: Any) -> float:
    return float("nan") if value is None or not len(value) else float(value.flat[0])


def _sp_names(found: dict[str, Any], aliases: Aliases) -> list[str] | None:
    return [aliases.restore(name) for name in found["sp_names"]] or None


def _term(term: dict[str, Any], aliases: Aliases) -> Term:
    kind, by, level = ((term.get(key) or [None])[0] for key in ("class", "by", "by_level"))
    return Term(
        label=aliases.restore(term["label"][0]),
        variables=tuple(map(aliases.column, term["variables"])),
        coefficients=tuple(int(column) - 1 for column in term["columns"]),
        basis=kind and _BASES.get(kind, kind.removesuffix(".smooth")),
        by=by and aliases.restore(aliases.column(by)),
        by_level=level,
    )


def _warnings(reply: session.Reply, terms: tuple[Term, ...], aliases: Aliases) -> tuple[str, ...]:
    notes = [aliases.restore(text) for text in reply.warnings]
    confounded = {int(column) - 1 for column in reply.value["confounded"]}
    if confounded:
        notes.append(
            confounding_warning([t.label for t in terms if confounded & set(t.coefficients)])
        )
    if not reply.value["converged"][0]:
        notes.append("The fit did not converge. Simplify the model, or try another method.")
    return tuple(notes)
