"""The PCA of catch composition and the rules for how many PCs to keep (Winker et al. 2014)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.native.linalg.pca import correlation_pca

# mgcv samples its knots from the distinct scores, so rounding error must not tell two apart.
DECIMALS = 8
_NOISE = 1e-10


@stored("targeting/pca")
@dataclass(frozen=True)
class CatchPCA:
    """Every component: ``loadings`` is species by PC and ``scores`` is record by PC."""

    species: tuple[str, ...]
    left_out: tuple[str, ...]
    root: int
    eigenvalues: NDArray[np.float64]
    loadings: NDArray[np.float64]
    scores: NDArray[np.float64]

    @property
    def rank(self) -> int:
        """The number of PCs that vary at all."""
        return int((self.eigenvalues > _NOISE).sum())

    @property
    def loadings_table(self) -> pd.DataFrame:
        """The loadings, with species as rows and PC1, PC2, ... as columns."""
        names = [f"PC{j + 1}" for j in range(len(self.eigenvalues))]
        return pd.DataFrame(self.loadings, index=list(self.species), columns=names)


def composition(catch: ArrayLike, root: int = 4) -> NDArray[np.float64]:
    """The square or fourth root of each record's species proportions."""
    values = np.asarray(catch, dtype=np.float64)
    totals = values.sum(axis=1, keepdims=True)
    if not (totals > 0).all():
        raise InputError("A record without catch has no composition. Drop such records first.")
    return np.asarray((values / totals) ** (1 / root))


def catch_pca(catch: ArrayLike, species: Sequence[str], root: int = 4) -> CatchPCA:
    """The PCA of records that all have catch. Species whose share never varies are left out."""
    shares = composition(catch, root)
    varies = np.ptp(shares, axis=0) > _NOISE
    if varies.sum() < 2:
        raise InputError(
            "The species composition is the same in every record, so it says nothing about "
            "targeting. Give more species, or use --targeting none."
        )
    components = correlation_pca(shares[:, varies])
    return CatchPCA(
        species=tuple(name for name, used in zip(species, varies, strict=True) if used),
        left_out=tuple(name for name, used in zip(species, varies, strict=True) if not used),
        root=root,
        eigenvalues=components.eigenvalues,
        loadings=components.loadings,
        scores=components.scores.round(DECIMALS) + 0.0,  # adding 0 turns -0.0 into 0.0
    )


def kaiser(eigenvalues: ArrayLike) -> int:
    """The Kaiser-Guttman rule: the number of eigenvalues above 1."""
    return int((np.asarray(eigenvalues, dtype=np.float64) > 1 + _NOISE).sum())


def scree(eigenvalues: ArrayLike) -> int | None:
    """The scree test by optimal coordinates. It can be 0, and is None for two eigenvalues."""
    values = np.asarray(eigenvalues, dtype=np.float64)
    count = len(values)
    if count < 3:
        return None
    # Raiche et al. (2013): extend the line from the last eigenvalue through the next one.
    following = values[1:-1]
    expected = following + (following - values[-1]) / np.arange(count - 2, 0, -1)
    passes = values[:-2] >= np.maximum(expected, 1.0)
    return int(np.cumprod(passes).sum())


def pcs_to_keep(pca: CatchPCA, rule: str | int) -> tuple[int, str | None]:
    """The number of PCs under "kaiser", "scree" or a fixed number, and a warning if one is due."""
    if isinstance(rule, int):
        if rule > pca.rank:
            raise InputError(
                f"--pcs {rule} is more than the {pca.rank} principal components that these "
                f"{len(pca.species)} species have. Ask for {pca.rank} or fewer."
            )
        return rule, None
    count = kaiser(pca.eigenvalues) if rule == "kaiser" else scree(pca.eigenvalues)
    if count is None:
        return 1, "The scree rule is undefined for two species, so one PC is kept."
    if count == 0:
        return 1, (
            f"The {rule} rule keeps no PC: the catch composition shows little structure. "
            "One PC is kept; compare the index with the one without targeting."
        )
    return count, None


def distinct_rows(rows: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """``np.unique(axis=0, return_inverse=True)``, which is several times slower."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
    position = np.empty(len(rows), dtype=np.intp)
    position[order] = np.cumsum(first) - 1
    return ordered[first], position
