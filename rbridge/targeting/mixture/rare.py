"""Species too rare to define tactics. They take the tactics that the other species give."""

import numpy as np

from rbridge.model.fit import Array
from rbridge.targeting.mixture.model import Records

_STEPS = 200


def rare_catchability(records: Records, rate: Array, probability: Array) -> tuple[Array, Array]:
    """Each tactic's catchability and each year's abundance, by proportional fitting.

    ``probability`` is tactic by record. Every tactic is lent one catch of the usual size, at the
    usual catchability, so that a few catches cannot make a catchability zero or huge.
    """
    catch = rate * records.weights
    yearly, effort = records.by_year(catch[None])[0], records.by_year(probability * records.weights)
    seen = probability[:, catch > 0]
    catch = catch[catch > 0]
    lent, catchability = catch.mean(), np.ones(len(probability))
    for _ in range(_STEPS):
        abundance = yearly / (catchability @ effort)
        credited = catchability * (seen @ (catch / (catchability @ seen)))
        before, catchability = catchability, (credited + lent) / (effort @ abundance + lent)
        if np.abs(catchability / before - 1).max() < 1e-5:
            break
    return catchability, yearly / (catchability @ effort)


def rare_covariance(
    records: Records, rate: Array, probability: Array, catchability: Array, abundance: Array
) -> Array:
    """The sandwich covariance of the log abundances, with the catchabilities estimated too."""
    parts = catchability[:, None] * probability
    mean = abundance[records.year] * parts.sum(axis=0)
    parts /= parts.sum(axis=0)

    def gram(weights: Array) -> Array:
        yearly, across = records.by_year(weights[None])[0], records.by_year(parts * weights)
        return np.block([[np.diag(yearly), across.T], [across, (parts * weights) @ parts.T]])

    weights, squares = records.weights, (rate - mean) ** 2
    lent = (rate * weights)[rate > 0].mean()
    prior = np.diag(np.r_[np.full(records.years, 1e-9), np.ones(len(parts))])
    # A year with few catches shows too little of their spread, so all years lend it some.
    usual = squares @ weights / (mean @ weights) * mean
    lacking = records.by_year(np.stack([usual - squares, usual]) * weights**2)
    squares += (lacking[0].clip(0) / (lacking[1] + 1e-300))[records.year] * usual
    inverse = np.linalg.inv(gram(mean * weights) + lent * prior)
    covariance = inverse @ (gram(squares * weights**2) + lent**2 * prior) @ inverse
    return np.asarray(covariance[: records.years, : records.years])
