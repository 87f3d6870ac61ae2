"""Principal components of a correlation matrix, as R's ``prcomp(x, scale. = TRUE)``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rbridge.core.errors import InputError

_TIE = 1e-8


@dataclass(frozen=True)
class Components:
    """Eigenvalues (falling), loadings (column by component) and scores (row by component)."""

    eigenvalues: NDArray[np.float64]
    loadings: NDArray[np.float64]
    scores: NDArray[np.float64]


def correlation_pca(matrix: ArrayLike) -> Components:
    """Centre and scale the columns, and rotate. Each component's largest loading is positive."""
    values = np.asarray(matrix, dtype=np.float64)
    if len(values) < 2 or (np.ptp(values, axis=0) == 0).any():
        raise InputError("A PCA needs columns that vary. Leave out the constant ones.")
    standard = values - values.mean(axis=0)
    standard /= standard.std(axis=0, ddof=1)
    eigenvalues, vectors = np.linalg.eigh(standard.T @ standard / (len(values) - 1))
    loadings = _fix_signs(vectors[:, ::-1])
    return Components(np.maximum(eigenvalues[::-1], 0.0), loadings, standard @ loadings)


def _fix_signs(loadings: NDArray[np.float64]) -> NDArray[np.float64]:
    # Two columns always tie at 1/sqrt(2), so rounding error must not choose: the first does.
    size = np.abs(loadings)
    largest = (size >= size.max(axis=0) - _TIE).argmax(axis=0)
    return np.asarray(loadings * np.sign(loadings[largest, np.arange(len(largest))]))
