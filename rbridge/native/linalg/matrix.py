"""What a fit asks of its model matrix X, however that is stored."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array


class ModelMatrix(ABC):
    """Products with X. Its rows are in its own order: see `arrange` and `restore`."""

    rows: int
    size: int
    order: NDArray[np.intp] | None = None

    def arrange(self, values: Array) -> Array:
        """Put one value a row into the matrix's order."""
        return values if self.order is None else values[self.order]

    def restore(self, values: Array) -> Array:
        """Put one value a row back into the data's order."""
        if self.order is None:
            return values
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored

    @abstractmethod
    def times(self, beta: Array) -> Array:
        """Give X b for each row b of a matrix."""

    @abstractmethod
    def moments(
        self, weights: Array | None = None, vectors: Array | None = None
    ) -> tuple[Array, Array]:
        """Give X'WX for each row of `weights`, and X'v for each row of `vectors`."""

    def gram(self, weights: Array) -> Array:
        """Give X'WX."""
        gram: Array = self.moments(weights[None])[0][0]
        return gram

    @abstractmethod
    def changes(
        self, beta: Array, slope: Array, direct: Array | None, matrix: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Follow X'WX as the coefficients move along each row of `beta`.

        W changes by `slope` times X b, and for the first rows by those of `direct` too. Give each
        X b, each change of X'WX, the diagonal h of X A X' for a symmetric A, and X'(h slope).
        """

    def pairs(
        self, beta: Array, d3: Array, eta: Array, leverage: Array, bend: Array
    ) -> tuple[Array, Array]:
        """Give X b, and sum(u v (leverage bend - d3 X b)) for each pair of rows u, v of `eta`."""
        (image,) = self.times(beta[None])
        return image, eta * (leverage * bend - d3 * image) @ eta.T
