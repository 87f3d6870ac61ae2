"""All the diagnostics of one species, each worked out when it is first asked for."""

from functools import cached_property

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import find_name, listing
from rbridge.index.diagnostics import checklist, planted, tactics
from rbridge.index.diagnostics.alternatives import Alternatives, Refits
from rbridge.index.diagnostics.checklist import Check
from rbridge.index.diagnostics.composition import divergence
from rbridge.index.diagnostics.effects import Effect, in_time, term_effects
from rbridge.index.diagnostics.residuals import Residuals, Zeros, quantile_residuals, simulate_zeros
from rbridge.index.diagnostics.space import centre_of_gravity
from rbridge.index.result import SpeciesResult, Standardization, estimates


class Diagnostics:
    """The tables behind one species' section of the report. ``diagnose`` makes it.

    Where the index has quarters or months, a table "by year" has decimal years, such as 2001.125.
    """

    def __init__(self, result: Standardization, species: str) -> None:
        self.species = species
        self._result, self._one = result, result.species[species]
        self._alternatives = Alternatives(result, species)

    @cached_property
    def checklist(self) -> pd.DataFrame:
        """The columns check, subject, status (ok, warning or failed), value and detail."""
        one, design = self._one, self._result.design
        checks = [*checklist.fit_checks(one), checklist.thin_years(self._result, one)]
        checks.append(checklist.missing_years(self._result, one))
        if one.extrapolation is not None:
            checks.append(checklist.extrapolation_check(one))
        if self._zeros is not None:
            checks.append(checklist.zeros_check(self._zeros))
        if design.pca is not None and (plain := self._alternatives.untargeted) is not None:
            checks.append(checklist.targeting_check(divergence(design, one, plain)))
        checks.append(self._planted)
        if one.comparison is not None:
            checks.append(checklist.engines_check(one.comparison.agrees))
        return pd.DataFrame(checks)

    @property
    def influence(self) -> pd.DataFrame:
        """The annual influence of each term (columns) by year."""
        return pd.DataFrame({effect.label: effect.annual for effect in self._effects})

    @property
    def overall_influence(self) -> "pd.Series[float]":
        """The overall influence of each term, as a fraction."""
        return pd.Series({effect.label: effect.overall for effect in self._effects}, dtype=float)

    @property
    def without_targeting(self) -> pd.DataFrame | None:
        """The index table of the model without targeting, by year; None if there is no other."""
        plain = self._alternatives.untargeted
        return None if plain is None else by_time(plain).drop(columns="species")

    @property
    def steps(self) -> pd.DataFrame:
        """The index by year as terms (columns) are added."""
        return self._steps.indices

    @property
    def pc_sensitivity(self) -> pd.DataFrame | None:
        """The index by year for each number of PCs (columns); None unless targeting is DPC."""
        return None if self._by_pcs is None else self._by_pcs.indices

    @cached_property
    def tactic_sensitivity(self) -> pd.DataFrame | None:
        """The index by year for each number of tactics (columns); None without a mixture."""
        table = tactics.by_tactics(self._result.design, self._one)
        return None if table is None else in_time(table, self._one.steps)

    @property
    def planted_decline(self) -> float:
        """The share of a planted decline of 5% a year that the method finds; 1 is all of it."""
        return self._planted.value

    @property
    def residuals(self) -> pd.DataFrame:
        """Randomised quantile residuals: part, year, fitted and residual."""
        tables = {each.part: each.table for each in self._residuals}
        return pd.concat(tables, names=["part"]).reset_index(level=0).reset_index(drop=True)

    @property
    def zeros(self) -> pd.DataFrame | None:
        """The observed and simulated share of zeros by year; None if the model has no zeros."""
        return None if self._zeros is None else self._zeros.by_year

    @cached_property
    def centre_of_gravity(self) -> pd.DataFrame | None:
        """The mean position of the stock, and of the fleet, by year; None without positions.

        The columns are longitude and latitude, or x and y, and then both with "fleet_" in front.
        """
        if self._one.density is None:
            return None
        return centre_of_gravity(self._result.design, self._one)

    @property
    def extrapolation(self) -> "pd.Series[float] | None":
        """Each year's share of the index from cells far from its records; None without cells."""
        shares = self._one.extrapolation
        return None if shares is None else in_time(shares, self._one.steps)

    @property
    def notes(self) -> tuple[str, ...]:
        """What went wrong with the other models that have been asked for so far."""
        return tuple(self._alternatives.notes)

    @cached_property
    def _effects(self) -> list[Effect]:
        return term_effects(self._one)

    @cached_property
    def _planted(self) -> Check:
        return planted.planted_check(self._result, self.species)

    @cached_property
    def _steps(self) -> Refits:
        return self._alternatives.steps()

    @cached_property
    def _by_pcs(self) -> Refits | None:
        return self._alternatives.by_pcs()

    @cached_property
    def _residuals(self) -> list[Residuals]:
        return quantile_residuals(tactics.as_drawn(self._one), self._generator(0), self._precision)

    @cached_property
    def _zeros(self) -> Zeros | None:
        return simulate_zeros(tactics.as_drawn(self._one), self._generator(1), self._precision)

    @property
    def _precision(self) -> bool:
        """A column of weights tells how precise each record is. Cell weights only balance them."""
        return self._result.options.weights != "cell"

    def _generator(self, stream: int) -> np.random.Generator:
        """A stream for each use, so that the order of asking changes nothing."""
        # Not the seed's own stream, with which simulated catches may well have been drawn.
        seeds = np.random.SeedSequence(self._result.options.seed, spawn_key=(*b"residuals", stream))
        return np.random.default_rng(seeds)

    def __repr__(self) -> str:
        return f"Diagnostics of {self.species}\n{self.checklist.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.checklist.drop(columns="value").to_html(index=False, border=0, justify="left")


def by_time(one: SpeciesResult) -> pd.DataFrame:
    """The index table as figures take it: by year, or by the middle of a quarter or month."""
    return in_time(estimates(one), one.steps)


def diagnose(result: Standardization, species: str | None = None) -> Diagnostics:
    """The diagnostics of one species, which need not be named if it is the only one."""
    names = list(result.species)
    if species is None and len(names) > 1:
        raise InputError(f"Name one species: this result has {listing(names, 12)}.")
    return Diagnostics(
        result, names[0] if species is None else find_name(species, names, "species")
    )
