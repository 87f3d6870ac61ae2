"""The direct principal component method: smooths of the catch composition (Winker et al. 2014)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.names import listing
from rbridge.targeting.method import Covariates, Method, Settings
from rbridge.targeting.pca import (
    CatchPCA,
    catch_pca,
    pcs_to_keep,
)
from rbridge.targeting.rarity import absence_warnings, rarity_warnings

_FEWEST_SPECIES_TESTED = 4


class DPC(Method):
    label = "PCs"
    reads_amounts = needs_species = needs_catch = True

    def covariates(
        self, catch: pd.DataFrame, year: "pd.Series[str]", settings: Settings
    ) -> Covariates:
        # By name, so that the order of the columns cannot settle a PC's sign.
        species = sorted(catch.columns)
        pca = catch_pca(catch[species], species, settings.root)
        count, remark = pcs_to_keep(pca, settings.pcs)
        warnings = (*_composition_warnings(catch, year, pca), *([remark] if remark else []))
        return Covariates(pc_scores(pca, count), pca=pca, pcs=count, warnings=warnings)

    def describe(self, count: int) -> str:
        return f"Targeting is modelled by {name_pcs(count)} of the catch composition (DPC)."


def pc_scores(pca: CatchPCA, count: int) -> dict[str, NDArray[np.float64]]:
    """The scores of the first PCs, by name."""
    return {f"PC{j + 1}": pca.scores[:, j] for j in range(count)}


def name_pcs(count: int) -> str:
    """A number of PCs in words."""
    return {0: "no PC", 1: "1 PC"}.get(count, f"{count} PCs")


def _composition_warnings(catch: pd.DataFrame, year: "pd.Series[str]", pca: CatchPCA) -> list[str]:
    warnings = []
    if pca.left_out:
        warnings.append(
            f"Left out of the PCA, as their share never varies: {listing(pca.left_out, 20)}."
        )
    if len(pca.species) < _FEWEST_SPECIES_TESTED:
        warnings.append(
            f"With only {len(pca.species)} species, the composition largely repeats the target's "
            "own catch, and a change in abundance can pass for one in targeting. Compare the "
            "index with the one without targeting."
        )
    used = catch[list(pca.species)]
    return [*warnings, *rarity_warnings(used), *absence_warnings(used, year)]
