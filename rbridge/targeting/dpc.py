"""The direct principal component method: smooths of the catch composition (Winker et al. 2014)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.names import listing, quoted
from rbridge.logbook.selection import name_years
from rbridge.targeting.method import Covariates, Method, Settings
from rbridge.targeting.pca import (
    CatchPCA,
    catch_pca,
    pcs_to_keep,
)

_FEWEST_SPECIES_TESTED = 4
# A species is missed in a year if its usual frequency would have put it in this many records.
_CONSPICUOUS_ABSENCE = 20


class DPC(Method):
    needs_species = needs_catch = True

    def covariates(
        self, catch: pd.DataFrame, year: "pd.Series[str]", settings: Settings
    ) -> Covariates:
        # By name, so that the order of the columns cannot settle a PC's sign.
        species = sorted(catch.columns)
        pca = catch_pca(catch[species], species, settings.root)
        count, remark = pcs_to_keep(pca, settings.pcs)
        warnings = (*_composition_warnings(catch, year, pca), *([remark] if remark else []))
        return Covariates(pc_scores(pca, count), pca=pca, pcs=count, warnings=warnings)

    def describe(self, pcs: int) -> str:
        return f"Targeting is modelled by {name_pcs(pcs)} of the catch composition (DPC)."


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
    by_year = (catch[list(pca.species)] > 0).groupby(year, observed=True)
    records = by_year.size()
    for species, present in by_year.sum().items():
        usual = present.sum() / records[present > 0].sum()
        missed = records.index[(present == 0) & (usual * records >= _CONSPICUOUS_ABSENCE)]
        if len(missed):
            warnings.append(
                f"{quoted(species)} is absent in {name_years(missed)} but in {usual:.0%} of the "
                "records of other years. If its recording changed, that will pass for a change "
                "in targeting: merge it with its other name or leave it out of --species."
            )
    return warnings
