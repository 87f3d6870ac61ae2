"""Mixture targeting in a standardisation: the joint fit, and each species' fit given its tactics.

A record's factor is its expected catchability, over the probabilities of its tactics. A species'
last fit is of catch rate over factor, weighted by the factor. With year alone, that makes the index
each year's total catch rate over its total factor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.index.mixture_columns import other_columns
from rbridge.index.result import Design, Part
from rbridge.index.steps import record_keys
from rbridge.model.fit import Array
from rbridge.targeting.methods import METHODS
from rbridge.targeting.mixture.result import GivenTactics

WEIGHT = "tactic_weight"


def with_tactics(
    design: Design, formula: str, knots: Mapping[str, Sequence[float]], weights: str | None
) -> Design:
    """Fit the mixture, if the design asks for one. ``formula`` has all the design's terms."""
    options = design.options
    if not METHODS[options.targeting].is_joint:
        return design
    from rbridge.targeting.mixture.fit import fit_mixture

    order = _own_order(design)
    data = design.data.iloc[order]
    mixture = fit_mixture(
        design.catch.iloc[order].div(data.get("effort", 1.0), axis=0),
        record_keys(data),
        tactics=options.tactics,
        power=options.power,
        weights=None if weights is None else data[weights].to_numpy(np.float64),
        columns=other_columns(formula, knots, data),
        seed=options.seed,
    )
    back = np.argsort(order)
    mixture = replace(
        mixture, probability=mixture.probability.iloc[back], _drawn=mixture._drawn.iloc[back]
    )
    unsettled = "The mixture did not converge. Try fewer --tactics or fewer terms."
    warnings = (*design.warnings, *([] if mixture.converged else [unsettled]))
    return replace(design, mixture=mixture, warnings=warnings)


def _own_order(design: Design) -> np.typing.NDArray[np.intp]:
    """An order of the records, by year, that depends only on their values."""
    values = pd.concat([design.data, design.catch.sort_index(axis=1)], axis=1, ignore_index=True)
    keys = pd.util.hash_pandas_object(values, index=False).to_numpy()
    return np.lexsort([keys, design.data["year"].cat.codes.to_numpy()])


def given_tactics(design: Design, species: str, part: Part) -> Part:
    """The part with each record's tactics allowed for."""
    mixture = design.mixture
    if mixture is None:
        return part
    records, years = part.data.index, mixture.shares.index
    catchability = mixture.catchability.loc[species].to_numpy(np.float64)
    factor = mixture.probability.loc[records].to_numpy() @ catchability
    drawn = mixture._drawn.loc[records]
    shape = None if species in mixture.rare else mixture._shape.loc[species].to_numpy(np.float64)
    position = list(mixture.catchability.index).index(species)
    tactics = GivenTactics(
        factor=factor,
        drawn=catchability[drawn["tactic"].to_numpy()] * drawn["luck"].to_numpy(),
        shape=None if shape is None else (float(shape[0]), float(shape[1])),
        covariance=pd.DataFrame(mixture._covariance[position], years, years),
    )
    weights = factor if part.weights is None else factor * part.data[part.weights]
    data = part.data.assign(**{part.response: part.data[part.response] / factor, WEIGHT: weights})
    return replace(part, data=data, weights=WEIGHT, tactics=tactics)


def tactic_error(part: Part, years: Sequence[int]) -> tuple[float, Array]:
    """The covariance of the log index is the first result times the fit's own, plus the second.

    The mixture gives the covariance with the other terms known. The last fit says what not knowing
    them adds, and that is inflated as much as the tactics inflate the years' own variances.
    """
    if part.tactics is None:
        return 1.0, np.zeros((len(years), len(years)))
    fit = part.fit
    assert fit is not None
    assert fit.power is not None
    information = pd.Series(fit.prior_weights * fit.fitted ** (2 - fit.power) / fit.scale)
    own = 1 / information.groupby(record_keys(part.data)).sum().loc[list(years)].to_numpy()
    whole = part.tactics.covariance.loc[list(years), list(years)].to_numpy()
    inflation = float(np.median(whole.diagonal() / own))
    return inflation, whole - inflation * np.diag(own)
