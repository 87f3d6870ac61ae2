"""The compiled inner loops of the sampler's change of variables."""

import numpy as np
from numpy.typing import NDArray

from rbridge.counts.native.curves import KNOTS
from rbridge.counts.terms import Floats
from rbridge.native.jit import cached

_FIRST, _STEP, _INTERVALS = float(KNOTS[0]), float(KNOTS[1] - KNOTS[0]), len(KNOTS) - 1


@cached
def bend(
    z: Floats,
    params: Floats,
    source: NDArray[np.intp],
    target: NDArray[np.intp],
    cubics: Floats,
    slopes: Floats,
    gradient: Floats,
) -> float:
    """Add each curve at z[source] to params[target], and return the log Jacobian.

    Fills in the curves' slopes, and adds the log Jacobian's gradient. Only a curve from a
    coordinate to itself has a part in the Jacobian, since the map is triangular.
    """
    log_jacobian = 0.0
    for i in range(len(source)):
        cell = int(min(max((z[source[i]] - _FIRST) / _STEP, 0.0), _INTERVALS - 1.0))
        t = z[source[i]] - _FIRST - cell * _STEP
        a, b = cubics[i, cell, 0], cubics[i, cell, 1]
        if cell == 0 or cell == _INTERVALS - 1:
            a = b = 0.0
        params[target[i]] += ((a * t + b) * t + cubics[i, cell, 2]) * t + cubics[i, cell, 3]
        slopes[i] = (3 * a * t + 2 * b) * t + cubics[i, cell, 2]
        if source[i] == target[i]:
            log_jacobian += np.log(slopes[i])
            gradient[source[i]] += (6 * a * t + 2 * b) / slopes[i]
    return log_jacobian


@cached
def unbend(
    by_params: Floats,
    source: NDArray[np.intp],
    target: NDArray[np.intp],
    slopes: Floats,
    gradient: Floats,
) -> None:
    """Add the curves' part of the chain rule to the gradient."""
    for i in range(len(source)):
        gradient[source[i]] += slopes[i] * by_params[target[i]]
