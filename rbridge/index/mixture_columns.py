"""The other terms of a standardisation as columns and penalties, for the mixture's joint fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from rbridge.core.errors import InputError
from rbridge.index.terms import YEAR
from rbridge.model.spec import model_spec
from rbridge.native.columns.blocks import Grouped, Indicators
from rbridge.native.recipe import Size, assemble
from rbridge.targeting.mixture.columns import Columns, Penalty

# Each species keeps a few square matrices of this size.
_MOST_COEFFICIENTS = 2500


def other_columns(
    formula: str, knots: Mapping[str, Sequence[float]], data: pd.DataFrame
) -> Columns:
    """The formula's columns without the intercept and year, each with a largest size of 1."""
    try:
        built = assemble(model_spec("gam", formula, knots=knots), data, _afford)
    except InputError as error:
        raise type(error)(
            f"--targeting mixture builds its terms with the native engine, and cannot here. {error}"
        ) from None
    year = next(term for term in built.recipe.terms if term.label == YEAR.name)
    dense, thin, start = [np.empty((0, len(data)))], [sparse.csr_array((len(data), 0))], 1
    dense_places: list[int] = []
    thin_places: list[int] = []
    for block in built.blocks:
        if isinstance(block, Indicators | Grouped):
            places = range(start, start + block.width)
            if start != year.coefficients[0]:
                thin.append(_sparse(block))
                thin_places += places
        else:
            places = range(start, start + len(block))
            dense.append(block - block.mean(axis=1, keepdims=True))
            dense_places += places
        start = places.stop
    full, coded = np.vstack(dense).T, sparse.hstack(thin, format="csr")
    sizes = np.r_[np.abs(full).max(axis=0), abs(coded).max(axis=0).toarray().ravel()]
    sizes[sizes == 0] = 1
    position = np.zeros(start, dtype=np.intp)
    position[dense_places + thin_places] = np.arange(len(sizes))
    penalties = []
    for each in built.penalties:
        own = position[each.start : each.start + each.matrices.shape[1]]
        whole = each.matrices
        if whole.ndim == 2:
            whole = whole[:, :, None] * np.eye(len(own))
        whole = whole / np.outer(sizes[own], sizes[own])
        penalties.append(Penalty(own, np.stack([matrix / _typical(matrix) for matrix in whole])))
    first, last = np.split(sizes, [full.shape[1]])
    return Columns(np.ascontiguousarray(full / first), (coded / last).tocsr(), tuple(penalties))


def _afford(size: Size) -> None:
    if size.coefficients > _MOST_COEFFICIENTS:
        largest = max(size.terms, key=lambda term: term.coefficients)
        raise InputError(
            f"The model has about {size.coefficients:,} coefficients for each species, above the "
            f"limit of {_MOST_COEFFICIENTS:,}. Make {largest.label} smaller, or use another "
            "--targeting."
        )


def _sparse(block: Indicators | Grouped) -> sparse.csr_array:
    rows = np.flatnonzero(block.codes >= 0)
    values = block.values[:, rows] if isinstance(block, Grouped) else np.ones((1, len(rows)))
    columns = block.codes[rows] * len(values) + np.arange(len(values))[:, None]
    cells = np.tile(rows, len(values)), columns.ravel()
    return sparse.csr_array((values.ravel(), cells), (len(block.codes), block.width))


def _typical(penalty: np.typing.NDArray[np.float64]) -> float:
    diagonal = penalty.diagonal()
    return float(np.median(diagonal[diagonal > 0]))
