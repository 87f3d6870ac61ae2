"""The operating models: one simulated logbook from a scenario and a seed."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.arguments import check_choice, check_whole
from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.studies.fishery import spatial
from rbridge.studies.fishery.readings import find_scenario
from rbridge.studies.fishery.scenario import Floats, Scenario, by_species, planned_shares

GENERATORS = ("r", "numpy")

# rTweedie holds every gamma variate of its Poisson sums in memory at once.
MOST_R_VARIATES = 100_000_000

Codes = NDArray[np.intp]


@stored("studies/simulation")
@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated logbook and the truth behind it.

    Attributes:
        trips: `year` (from 1), then the catch rate of each species. Some trips catch nothing.
        biomass: True biomass, year by species.
        rates: True yearly rate of change of each species.
        shares: Probability that a trip goes to each habitat, year by habitat.
    """

    trips: pd.DataFrame
    biomass: pd.DataFrame
    rates: "pd.Series[float]"
    shares: pd.DataFrame


@overload
def simulate(
    scenario: Scenario,
    seed: int = ...,
    reading: str = ...,
    generator: str = ...,
    *,
    study: str = ...,
    years: int | None = ...,
    trips: int | None = ...,
) -> Simulation: ...


@overload
def simulate(
    scenario: str | PathLike[str],
    seed: int = ...,
    reading: str = ...,
    generator: str = ...,
    *,
    study: str = ...,
    years: int | None = ...,
    trips: int | None = ...,
) -> Any: ...


def simulate(
    scenario: str | PathLike[str] | Scenario,
    seed: int = 1,
    reading: str = "as-run",
    generator: str = "numpy",
    *,
    study: str = "dpc",
    years: int | None = None,
    trips: int | None = None,
) -> Simulation | spatial.SpatialSimulation:
    """Simulate a multispecies logbook with known abundance trends.

    Args:
        scenario: "spatial" gives a fishery with positions, vessels, dates and a grid. Fisheries
            that choose among habitats are "H2.S4.E1", "H2.S4.E2", "H4.S10.E1", "H4.S10.E2", a
            TOML file or a `Scenario`.
        seed: The same seed and generator give the same logbook.
        reading: "as-run" or "as-printed": the settings of a scenario given by name.
        generator: Tweedie draws come from "numpy" or from mgcv's rTweedie ("r").
        study: "dpc" or "dpc-lognormal": the study that a named scenario comes from.
        years: The length of the series, in place of the scenario's own.
        trips: The trips in each year, in place of the scenario's own.
    """
    sizes: dict[str, Any] = {"years": years, "trips": trips}
    sizes = {name: size for name, size in sizes.items() if size is not None}
    if not (isinstance(scenario, str) and scenario.lower() == spatial.NAME):
        fishery = replace(find_scenario(scenario, study, reading), **sizes)
        return simulate_habitats(fishery, seed, generator)
    if (reading, generator, study) != ("as-run", "numpy", "dpc"):
        raise InputError("The spatial fishery takes no reading, generator or study. Drop them.")
    check_whole("seed", seed, 0, 2**64 - 1)
    return spatial.simulate_spatial(np.random.default_rng(seed), **sizes)


def simulate_habitats(fishery: Scenario, seed: int, generator: str) -> Simulation:
    """One logbook of a fishery whose trips choose among habitats."""
    check_choice("generator", generator, GENERATORS)
    check_whole("seed", seed, 0, 2**64 - 1)
    rng = np.random.default_rng(seed)
    rates, biomass = _draw_biomass(fishery, rng)
    shares = _draw_shares(fishery, rng)
    year = np.repeat(np.arange(fishery.years), fishery.trips)
    catch = _draw_trips(fishery, biomass[year], shares[year], generator, rng)
    trips = pd.DataFrame(catch, columns=fishery.species)
    trips.insert(0, "year", year + 1)
    years = pd.RangeIndex(1, fishery.years + 1, name="year")
    return Simulation(
        trips=trips,
        biomass=pd.DataFrame(biomass, index=years, columns=fishery.species),
        rates=pd.Series(rates, index=fishery.species, name="rate"),
        shares=pd.DataFrame(shares, index=years, columns=range(1, fishery.habitats + 1)),
    )


def _draw_biomass(fishery: Scenario, rng: np.random.Generator) -> tuple[Floats, Floats]:
    count = len(fishery.species)
    rates = rng.uniform(fishery.rate_range[0], fishery.rate_range[1], count)
    first = by_species(fishery, fishery.biomass) * rng.lognormal(0, fishery.biomass_sd, count)
    # Winker et al. (2014), eq. 1
    return rates, first * np.exp(np.outer(np.arange(fishery.years), rates))


def _draw_shares(fishery: Scenario, rng: np.random.Generator) -> Floats:
    shares = planned_shares(fishery)
    # Winker et al. (2014), eqs. 5 and 6
    shares[:, :-1] *= rng.lognormal(0, fishery.share_sd, shares[:, :-1].shape)
    shares[:, -1] = np.maximum(1 - shares[:, :-1].sum(axis=1), 0)
    shares /= shares.sum(axis=1, keepdims=True)
    return shares[:, rng.permutation(fishery.habitats)] if fishery.shuffle_habitats else shares


def _draw_habitats(shares: Floats, rng: np.random.Generator) -> Codes:
    below = shares.cumsum(axis=1)[:, :-1] <= rng.random((len(shares), 1))
    return np.asarray(below.sum(axis=1))


def _draw_trips(
    fishery: Scenario, biomass: Floats, shares: Floats, generator: str, rng: np.random.Generator
) -> Floats:
    """Catch by trip and species, from each trip's biomass and habitat shares."""
    catchability = by_species(fishery, fishery.catchability).T
    first = _draw_habitats(shares, rng)
    moved = np.flatnonzero(rng.random(len(first)) < fishery.second_habitat)
    second = _draw_habitats(shares[moved], rng)
    # Winker et al. (2014), eq. 7, without its misprint
    weight = 1 / (1 + np.exp(-(rng.random((len(moved), 1)) - 0.5) / 0.5))
    here, there = catchability[first] * biomass, catchability[second] * biomass[moved]
    if fishery.draw_per_habitat:
        here = _draw_catch(fishery, here, first, generator, rng)
        there = _draw_catch(fishery, there, second, generator, rng)
    # Winker et al. (2014), eq. 2
    here[moved] = weight * here[moved] + (1 - weight) * there
    return here if fishery.draw_per_habitat else _draw_catch(fishery, here, first, generator, rng)


def _draw_catch(
    fishery: Scenario, mean: Floats, habitat: Codes, generator: str, rng: np.random.Generator
) -> Floats:
    if fishery.capture_probability is not None:
        # The earlier operating model's eq. 6
        chance = by_species(fishery, fishery.capture_probability).T[habitat]
        caught = rng.random(mean.shape) < chance
        return np.where(caught, mean * rng.lognormal(0, fishery.catch_sd, mean.shape), 0.0)
    powers = np.broadcast_to(fishery.power, fishery.habitats)
    catch = np.zeros_like(mean)
    for power in np.unique(powers):
        cells = (powers[habitat] == power)[:, None] & (mean > 0)
        if cells.any():
            catch[cells] = _tweedie(mean[cells], float(power), fishery.dispersion, generator, rng)
    return catch


def _tweedie(
    mean: Floats, power: float, dispersion: float, generator: str, rng: np.random.Generator
) -> Floats:
    events = float((mean ** (2 - power)).sum() / (dispersion * (2 - power)))
    if not events < (MOST_R_VARIATES if generator == "r" else 1e18):
        raise InputError(
            f"Mean catch reaches {mean.max():.3g}, too large for the {generator} generator at "
            f"dispersion {dispersion:g}. Lower the biomass or the rates, or raise the dispersion."
        )
    if generator == "r":
        from rbridge.r.engine import rtweedie as in_r

        return in_r(mean, power, dispersion, int(rng.integers(2**31 - 1)))
    from rbridge.model.draws import rtweedie

    return rtweedie(mean, power, dispersion, rng)
