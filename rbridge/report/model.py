"""A species' model as it was fitted: its formula, main figures and coefficients."""

from typing import Any

import numpy as np
import pandas as pd

from rbridge.drawing.page import show
from rbridge.index.result import Design, Part, SpeciesResult
from rbridge.index.terms import columns_of

COEFFICIENT_COLUMNS = ["species", "part", "coefficient", "estimate", "se"]


def coefficients(one: SpeciesResult) -> pd.DataFrame:
    """Every coefficient of every part, on the link scale and under its name in the formula."""
    tables = []
    for part in one.parts:
        if (fit := part.fit or one.counts) is not None:
            se = np.sqrt(np.maximum(np.diag(fit.cov.loc[fit.coef.index, fit.coef.index]), 0))
            columns = (one.name, part.name, fit.coef.index, fit.coef.to_numpy(), se)
            tables.append(pd.DataFrame(dict(zip(COEFFICIENT_COLUMNS, columns, strict=True))))
    return pd.concat(tables, ignore_index=True)


def term_tables(one: SpeciesResult) -> dict[str, pd.DataFrame]:
    """The tests of each part's parametric coefficients and smooths, by title."""
    if one.counts is not None:
        return {"Coefficients": coefficients(one)[["coefficient", "estimate", "se"]]}
    tables = {}
    for part in one.parts:
        if part.fit is not None:
            summary, of = part.fit.summary(), f" of the {part.name} part" * (len(one.parts) > 1)
            tables[f"Coefficients{of}"] = summary.parametric.reset_index(names="coefficient")
            tables[f"Smooths{of}"] = summary.smooths.reset_index(names="smooth")
    return {title: table for title, table in tables.items() if len(table)}


def renamed_columns(design: Design) -> str:
    """What the formula's names stand for, where they are not the user's own."""
    names = {term.column: term.label for term in design.terms if term.kind != "own"} | design.labels
    names = {name: names[name] for name in columns_of(design.terms) if name in names}
    return "; ".join(f"{name} is {label}" for name, label in names.items() if name != label)


def model_facts(design: Design, one: SpeciesResult) -> list[dict[str, Any]]:
    """Each part's formula and main figures."""
    if one.counts is None:
        return [_regression_facts(design, part, len(one.parts) > 1) for part in one.parts]
    fit = one.counts
    method = "maximum likelihood" if fit.bayes is None else "Bayesian"
    facts: dict[str, Any] = {
        "Formula": fit.formula,
        "Family": f"{fit.model.family}, {method}",
        "Records": f"{len(fit.rows):,}",
        "Dispersion": fit.theta,
        "AIC, BIC": f"{fit.aic:.1f}, {fit.bic:.1f}" if fit.bayes is None else None,
        "Note": " ".join(fit.notes) or None,
        "Engine": fit.engine,
    }
    return [{name: value for name, value in facts.items() if value is not None}]


def _regression_facts(design: Design, part: Part, named: bool) -> dict[str, Any]:
    fit = part.fit
    assert fit is not None
    explained = 1 - fit.deviance / fit.null_deviance if fit.null_deviance else None
    facts: dict[str, Any] = {
        "Part": part.name if named else None,
        "Formula": part.formula,
        "Family": f"{part.family}, by {part.method}",
        "Records": f"{fit.n:,}",
        "Weights": design.options.weights,
        "Gamma": None if part.gamma == 1 else part.gamma,
        "Constant added to CPUE": part.constant or None,
        "Deviance explained": None if explained is None else f"{explained:.1%}",
        "Tweedie power": fit.power,
        "Dispersion": fit.scale if fit.scale_estimated else None,
        "Theta": fit.theta,
        "Degrees of freedom": ", ".join(f"{k} {show(v, 3)}" for k, v in fit.edf.items()) or None,
        "AIC, BIC": f"{fit.aic:.1f}, {fit.bic:.1f}",
        "Engine": fit.engine,
    }
    if part.tactics is not None:
        facts |= dict.fromkeys(["Deviance explained", "AIC, BIC"])
        facts["Note"] = (
            "Each record's catch rate is divided by its tactics' catchability, which is also its "
            "weight."
        )
    return {name: value for name, value in facts.items() if value is not None}
