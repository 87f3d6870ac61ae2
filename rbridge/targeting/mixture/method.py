"""The mixture as a targeting method."""

import pandas as pd

from rbridge.core.names import counted
from rbridge.targeting.method import Covariates, Method, Settings
from rbridge.targeting.rarity import absence_warnings, is_rare


class Tactics(Method):
    label = "tactics"
    reads_amounts = needs_species = is_joint = True
    count_option = "tactics"
    families = ("tw", "tweedie")

    def covariates(
        self, catch: pd.DataFrame, year: "pd.Series[str]", settings: Settings
    ) -> Covariates:
        return Covariates(warnings=tuple(absence_warnings(catch.loc[:, ~is_rare(catch)], year)))

    def describe(self, count: int) -> str:
        return f"Targeting is modelled by a mixture of {counted(count, 'tactic')}."
