"""Random draws of a response, given its mean."""

import numpy as np

from rbridge.model.backend import Array


def rtweedie(mu: Array, p: float, phi: float | Array, rng: np.random.Generator) -> Array:
    """Draw a Poisson number of gamma variables for each mean and sum them, for 1 < p < 2."""
    # Dunn and Smyth (2005), section 2.
    counts = rng.poisson(mu ** (2 - p) / ((2 - p) * phi))
    return np.asarray(rng.gamma(counts * (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)))
