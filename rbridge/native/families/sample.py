"""Checks a response against its family, and binds the two into a likelihood."""

import numpy as np

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.native.columns.variables import Factor
from rbridge.native.families.distribution import Distribution, Mask
from rbridge.native.families.likelihood import Likelihood
from rbridge.native.families.registry import likelihood_of
from rbridge.native.linalg.matrix import ModelMatrix


def bind(
    distribution: Distribution, label: str, y: Array | Factor, weights: Array, matrix: ModelMatrix
) -> Likelihood:
    """Give the likelihood of a response, with its rows in the matrix's order."""
    name, trials = distribution.name, weights

    def refuse(bad: Mask, fault: str) -> None:
        if bad.any():
            raise InputError(
                f"The response {label} is {fault} at positions {np.flatnonzero(bad)[:5].tolist()}, "
                f"which the family {name} does not allow. Correct those rows, or change the family."
            )

    if isinstance(y, Factor) or y.ndim == 2:
        if not distribution.of_trials:
            raise InputError(f"The response {label} must be one column of numbers. Convert it.")
        if isinstance(y, Factor):
            y = (y.codes > 0).astype(np.float64)
        else:
            refuse(y.min(axis=0) < 0, "negative")
            total = y.sum(axis=0)
            y, weights = y[0] / np.where(total > 0, total, 1), weights * total
            # R's convention, seen in its logLik: with single trials, weights count as trials.
            trials = total if total.max() > 1 else weights
    if distribution.of_trials:
        y = np.where(weights > 0, y, 0.0)  # as R reports it
    for fault, bad in distribution.faults(y).items():
        refuse(bad, fault)
    used = y[weights > 0]
    if not len(used):
        raise InputError(f"Every row has a weight of 0 or no trials, so {label} cannot be fitted.")
    if distribution.link != "identity" or distribution.power:
        if not used.any():
            raise InputError(
                f"The response {label} is zero in every row, so there is nothing to fit."
            )
        if distribution.link == "log" and used.max() <= 0:
            raise InputError(
                f"The response {label} is never positive, but the log link makes every mean "
                "positive. Use the identity link."
            )
    return likelihood_of(distribution)(distribution, *map(matrix.arrange, (y, weights, trials)))
