"""The columns that each term of a count model adds to its design."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.splines import cardinal_spline, quantile_knots

Floats = NDArray[np.float64]
Kind = Literal["means", "factor", "number", "random"]


@stored("counts/term")
@dataclass(frozen=True, eq=False)
class CountTerm:
    """One term, coded for fitting, and how its parameters give R's coefficients.

    Fitting uses a coding in which parameters are nearly independent: a mean for each year, factors
    measured from their best-known level, and standard scores. With b the term's parameters, its
    coefficients are `contrast @ b / unit`, and it adds `base @ b` to the intercept. Undoing the
    centring of a number takes `centre * b` from the intercept.
    """

    column: str
    kind: Kind
    matrix: sparse.csr_array
    names: tuple[str, ...]
    contrast: Floats
    base: Floats
    unit: float = 1.0
    centre: float = 0.0
    levels: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """The number of parameters."""
        return len(self.base)


def intercept_term(rows: int) -> CountTerm:
    """A constant."""
    matrix = sparse.csr_array(np.ones((rows, 1)))
    return CountTerm("", "means", matrix, (), np.zeros((0, 1)), np.ones(1))


def factor_term(column: str, values: pd.Categorical, weight: Floats | None = None) -> CountTerm:
    """A factor measured from the level with most weight; with no weight, a mean for each level."""
    levels = _levels(column, values)
    kept = np.arange(len(levels))
    if weight is not None:
        kept = np.delete(kept, np.bincount(values.codes, weight).argmax())
    effects = np.eye(len(levels))[:, kept]
    return CountTerm(
        column,
        "means" if weight is None else "factor",
        _indicators(values)[:, kept],
        tuple(f"factor({column}){level}" for level in levels[1:]),
        contrast=effects[1:] - effects[0],
        base=effects[0],
        levels=levels,
    )


def random_term(column: str, values: pd.Categorical) -> CountTerm:
    """An effect for each level."""
    levels = _levels(column, values)
    names = tuple(f"random({column}){level}" for level in levels)
    size = len(levels)
    matrix = _indicators(values)
    return CountTerm(column, "random", matrix, names, np.eye(size), np.zeros(size), levels=levels)


def number_term(column: str, name: str, values: Floats, *, standardise: bool) -> CountTerm:
    """A centred number. A standard score makes its prior the same in any unit."""
    if np.ptp(values) == 0:
        raise InputError(f"Column {column!r} is constant, so it has no slope. Leave it out.")
    unit = float(values.std(ddof=1)) if standardise else 1.0
    matrix = sparse.csr_array((values[:, None] - values.mean()) / unit)
    centre = float(values.mean()) / unit
    return CountTerm(column, "number", matrix, (name,), np.eye(1), np.zeros(1), unit, centre)


def spline_term(column: str, values: Floats, k: int) -> CountTerm:
    """A natural cubic spline with k knots at quantiles of the distinct values, centred.

    Its parameters are its heights at the knots, less that at the first.
    """
    distinct = np.unique(values)
    if len(distinct) < k:
        raise InputError(
            f"The smooth of {column!r} has k={k} but only {len(distinct)} distinct values. "
            "Lower --k, or make it a factor."
        )
    basis = np.ascontiguousarray(cardinal_spline(quantile_knots(distinct, k))(values)[:, 1:])
    matrix = sparse.csr_array(basis - basis.mean(axis=0))
    names = tuple(f"spline({column}).{knot}" for knot in range(1, k))
    return CountTerm(column, "number", matrix, names, np.eye(k - 1), np.zeros(k - 1))


def _levels(column: str, values: pd.Categorical) -> tuple[str, ...]:
    levels = tuple(values.categories)
    if len(levels) < 2:
        raise InputError(
            f"Column {column!r} has only the level {levels[0]!r} in the records fitted. "
            "A factor needs two: leave it out."
        )
    return levels


def _indicators(values: pd.Categorical) -> sparse.csr_array:
    rows = len(values)
    parts = (np.ones(rows), values.codes.astype(np.int32), np.arange(rows + 1, dtype=np.int32))
    return sparse.csr_array(parts, shape=(rows, len(values.categories)))
