"""What every kind of basis gives: functions, their values at the data, and penalties."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.columns.blocks import Slicing
from rbridge.native.smooths.request import Margin

Levels = tuple[tuple[str, ...], ...]
"""The levels of each covariate. One that is a number has none."""


class Functions(Protocol):
    """Basis functions. A fit keeps them, so each kind is a stored dataclass."""

    def __call__(self, points: Array) -> Array:
        """Evaluate at points (a row for each covariate), giving a row for each function."""


@stored("native/mixed functions")
@dataclass(frozen=True)
class Mixed:
    """Linear combinations of other functions, whose origin may be moved."""

    inner: Functions
    matrix: Array
    shift: Array | float = 0.0
    less: Array | float = 0.0

    def __call__(self, points: Array) -> Array:
        """Evaluate at points."""
        return self.matrix @ self.inner(points - self.shift) - self.less


def mix(functions: Functions, matrix: Array) -> Mixed:
    """Give the combinations of some functions that the rows of a matrix describe."""
    if not isinstance(functions, Mixed):
        return Mixed(functions, matrix)
    less = matrix @ functions.less if isinstance(functions.less, np.ndarray) else 0.0
    return Mixed(functions.inner, matrix @ functions.matrix, functions.shift, less)


@dataclass(frozen=True)
class Covariates:
    """The values on which a basis is built. A factor is given by its codes."""

    points: Array
    levels: Levels
    shared: dict[object, Any] = field(default_factory=dict)
    """Costly work that the other smooths of the same model may use again."""

    def part(self, start: int, stop: int) -> "Covariates":
        """Give some of the covariates."""
        return Covariates(self.points[start:stop], self.levels[start:stop], self.shared)


@dataclass(frozen=True)
class Basis:
    """A basis in mgcv's coefficients, before it is centred and its penalties are scaled."""

    functions: Functions
    columns: Array
    roots: tuple[Array, ...]
    """R'R is a penalty, and R has as many rows as the penalty's rank."""
    needs_centring: bool = True
    loose_sp: bool = False
    """Whether rounding decides what a given sp means in mgcv."""
    suffixes: tuple[str, ...] = ()
    """What follows the label in each penalty's name, if not its number."""
    constant: int | None = None
    """In t2, the column that is constant. Only it and the columns after it are constrained."""
    slicing: Slicing | None = None

    def mixed(self, matrix: Array) -> "Basis":
        """Change to the combinations of the functions that the rows of a matrix describe."""
        return replace(
            self,
            functions=mix(self.functions, matrix),
            columns=matrix @ self.columns,
            roots=tuple(root @ matrix.T for root in self.roots),
            slicing=self.slicing and self.slicing.mixed(matrix),
        )


@dataclass(frozen=True)
class Kind:
    """A kind of basis, as bs= names it."""

    build: Callable[[Margin, Covariates], Basis]
    size: Callable[[Margin, Levels], int]
    """The number of functions, found without building them."""
    one_covariate: bool = False
    factors: bool = False
    """Whether its covariates may be factors."""
    by_values: bool = False
    """Whether its coefficients are values of the function already."""


def root_of(penalty: Array, null: int) -> Array:
    """Give a root of a penalty whose null space has this dimension."""
    values, vectors = np.linalg.eigh(penalty)
    return np.asarray((vectors[:, null:] * np.sqrt(np.abs(values[null:]))).T)


def orthogonal_to(vector: Array) -> Array:
    """Give orthonormal rows that are orthogonal to a vector (Wood 2017, section 5.4.1)."""
    mirror = vector.copy()  # Householder's reflection
    mirror[0] += np.copysign(np.sqrt(vector @ vector), vector[0])
    return np.asarray(np.eye(len(vector))[1:] - mirror[1:, None] * mirror * (2 / (mirror @ mirror)))


def check_count(margin: Margin, k: int, count: int) -> None:
    """Refuse a basis that is larger than its data."""
    if count < k:
        raise InputError(
            f"{margin.label} has k = {k} but only {count} distinct values. "
            "Lower k, or use a factor."
        )
