"""Independent random effects: the product of some covariates, with a ridge penalty."""

from dataclasses import dataclass
from math import prod

import numpy as np

from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.columns.blocks import row_products
from rbridge.native.smooths.basis import Basis, Covariates, Kind, Levels
from rbridge.native.smooths.request import Margin


@stored("native/interaction")
@dataclass(frozen=True)
class Interaction:
    """Products of numbers and of the indicators of factors, the first varying fastest."""

    counts: tuple[int, ...]
    """The number of levels of each covariate, or 0 for a number."""

    def __call__(self, points: Array) -> Array:
        """Evaluate at points."""
        product = np.ones((1, points.shape[1]))
        for x, count in zip(points, self.counts, strict=True):
            product = row_products(x == np.arange(count)[:, None] if count else x[None], product)
        return product


def _size(margin: Margin, levels: Levels) -> int:
    return prod(len(own) or 1 for own in levels)


def _build(margin: Margin, data: Covariates) -> Basis:
    functions = Interaction(tuple(map(len, data.levels)))
    columns = functions(data.points)
    return Basis(functions, columns, (np.eye(len(columns)),), needs_centring=False)


RANDOM = Kind(_build, _size, factors=True, by_values=True)
