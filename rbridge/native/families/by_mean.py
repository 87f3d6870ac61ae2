"""The likelihood of a family that is not exponential, from its derivatives by the mean."""

from abc import ABC, abstractmethod

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.families.likelihood import ByShape, Likelihood, Rows, Shape
from rbridge.native.families.links import inverse_link


class ByMean(Likelihood, ABC):
    """Carries derivatives through any link. Weights count rows, and there is no scale."""

    @abstractmethod
    def loss_by_mean(self, mu: Array, shape: Shape, orders: range) -> list[Array]:
        """Give these derivatives of each row's loss at weight 1. Order 0 is the loss."""

    @abstractmethod
    def loss_by_shape(self, mu: Array, shape: Shape) -> tuple[Array, Array]:
        """Differentiate orders 0 to 3 by each shape, and orders 0 to 2 by each pair of shapes.

        The order is the first axis, and the rows are the last.
        """

    @abstractmethod
    def information(self, mu: Array, shape: Shape) -> Array:
        """Give the expected second derivative by the mean."""

    def rows(self, eta: Array, shape: Shape) -> Rows:
        mu, *link = inverse_link(self.distribution.link, eta, 2)
        loss, *by_mean = self.loss_by_mean(mu, shape, range(3))
        slopes = self.weights * _by_eta(by_mean, link)
        return Rows(eta, shape, float(self.weights @ loss), np.stack([*slopes, *by_mean]))

    def higher(self, rows: Rows) -> Array:
        mu, *link = inverse_link(self.distribution.link, rows.eta, 4)
        by_mean = [*rows.parts[2:], *self.loss_by_mean(mu, rows.shape, range(3, 5))]
        return self.weights * _by_eta(by_mean, link)[2:]

    def expected(self, rows: Rows, order: int = 0) -> Array:
        assert not order, "Only GCV and UBRE need its derivatives, and these families use neither."
        mu, slope = inverse_link(self.distribution.link, rows.eta, 1)
        return (self.weights * self.information(mu, rows.shape) * slope**2)[None]

    def by_shape(self, rows: Rows) -> ByShape:
        mu, *link = inverse_link(self.distribution.link, rows.eta, 3)
        first, second = self.loss_by_shape(mu, rows.shape)
        slopes = (np.moveaxis(_by_eta(list(each[1:]), link), 0, -2) for each in (first, second))
        return ByShape(
            first[0] @ self.weights,
            second[0] @ self.weights,
            *(np.ascontiguousarray(self.weights * each) for each in slopes),
        )


def _by_eta(f: list[Array], m: list[Array]) -> Array:
    """Turn derivatives by the mean into those by eta, by Faa di Bruno's formula."""
    chained = [f[0] * m[0], f[1] * m[0] ** 2 + f[0] * m[1]]
    if len(f) > 2:
        chained.append(f[2] * m[0] ** 3 + 3 * f[1] * m[0] * m[1] + f[0] * m[2])
    if len(f) > 3:
        middle = 6 * f[2] * m[0] ** 2 * m[1] + f[1] * (3 * m[1] ** 2 + 4 * m[0] * m[2])
        chained.append(f[3] * m[0] ** 4 + middle + f[0] * m[3])
    return np.stack(chained)
