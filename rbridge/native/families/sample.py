"""Checks a response against its family, and binds the two into a likelihood."""

import numpy as np
from numpy.typing import NDArray

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.native.columns.variables import Factor, unsupported
from rbridge.native.families.distribution import Distribution
from rbridge.native.families.likelihood import Likelihood
from rbridge.native.families.log_power import LogPower
from rbridge.native.families.negative_binomial import NegativeBinomial
from rbridge.native.linalg.matrix import ModelMatrix


def bind(
    distribution: Distribution, label: str, y: Array | Factor, weights: Array, matrix: ModelMatrix
) -> Likelihood:
    """Give the likelihood of a response, with its rows in the matrix's order."""
    name, trials = distribution.name, weights

    def refuse(bad: NDArray[np.bool_], fault: str) -> None:
        if bad.any():
            raise InputError(
                f"The response {label} is {fault} at positions {np.flatnonzero(bad)[:5].tolist()}, "
                f"which the family {name} does not allow. Correct those rows, or change the family."
            )

    if isinstance(y, Factor) or y.ndim == 2:
        if name != "binomial":
            raise InputError(f"The response {label} must be one column of numbers. Convert it.")
        if isinstance(y, Factor):
            y = (y.codes > 0).astype(np.float64)
        else:
            refuse(y.min(axis=0) < 0, "negative")
            total = y.sum(axis=0)
            y, weights = y[0] / np.where(total > 0, total, 1), weights * total
            trials = total if total.max() > 1 else weights
    if not weights.all():
        raise unsupported("rows of weight 0 or with no trials; leave them out")
    if name == "Gamma" or (name == "gaussian" and not distribution.linear):
        refuse(y <= 0, "zero or negative")
    elif name != "gaussian":
        refuse(y < 0, "negative")
    if name == "binomial":
        refuse(y > 1, "above 1")
    if name == "poisson":
        refuse(np.abs(y - np.round(y)) > 1e-7, "a fraction")
    if name != "gaussian" and not y.any():
        raise InputError(f"The response {label} is zero in every row, so there is nothing to fit.")
    kind = LogPower if distribution.link == "log" and distribution.power else Likelihood
    if distribution.theta is not None:
        kind = NegativeBinomial
    return kind(distribution, *map(matrix.arrange, (y, weights, trials)))
