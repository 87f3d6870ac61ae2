"""A simulated fishery as plain, checked data."""

import dataclasses
import difflib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rbridge.core.arguments import check_whole
from rbridge.core.errors import InputError
from rbridge.core.stored import stored

Floats = NDArray[np.float64]

MOST_CATCHES = 50_000_000


@stored("studies/scenario")
@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A multispecies fishery whose trips choose among habitats (Winker et al. 2014).

    Attributes:
        name: Labels the results, and sets the seeds of a study's replicates.
        catchability: For each species, one value per habitat.
        effort_shares: For each habitat, its share of trips: a number, or one per year.
        biomass: Median first-year biomass: a number, or one per species by name.
        years: Length of the series.
        trips: Trips in each year.
        rate_range: Each species' yearly rate of change is uniform between these bounds.
        biomass_sd: Log-scale SD of first-year biomass.
        share_sd: Log-scale SD of yearly noise on every share but the last, the remainder.
        shuffle_habitats: Deal the effort shares to the habitats anew in each replicate.
        second_habitat: Probability that a trip draws a second habitat.
        power: Tweedie power: a number, or one per habitat.
        dispersion: Tweedie dispersion.
        draw_per_habitat: Draw a catch in each habitat of a trip, not once around their mean.
        capture_probability: For each species, one value per habitat. If given, catch is zero or
            lognormal, not Tweedie.
        catch_sd: Log-scale SD of lognormal catches.
        pcs: Numbers of PCs that a study tries; by default from habitats - 2 to habitats.
    """

    name: str
    catchability: Mapping[str, Sequence[float]]
    effort_shares: Sequence[float | Sequence[float]]
    biomass: float | Mapping[str, float] = 100.0
    years: int = 20
    trips: int = 500
    rate_range: Sequence[float] = (-0.1, 0.1)
    biomass_sd: float = 0.5
    share_sd: float = 0.2
    shuffle_habitats: bool = False
    second_habitat: float = 0.25
    power: float | Sequence[float] = 1.3
    dispersion: float = 10.0
    draw_per_habitat: bool = True
    capture_probability: Mapping[str, Sequence[float]] | None = None
    catch_sd: float = 0.2
    pcs: Sequence[int] | None = None

    def __post_init__(self) -> None:
        _check_names(self)
        _check_sizes(self)
        _check_tables(self)
        _check_noise(self)

    @classmethod
    def from_toml(cls, path: str | PathLike[str]) -> Self:
        """Read a file whose keys are the attributes; `name` defaults to the file's."""
        try:
            values = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot read the scenario {path}: {error}. Give a TOML file in UTF-8."
            ) from error
        known = [field.name for field in dataclasses.fields(cls)]
        for key in values:
            if key not in known:
                nearest = ", ".join(difflib.get_close_matches(key, known) or known)
                raise InputError(f"{path} has the unknown setting {key!r}. Try: {nearest}.")
        for key in ("catchability", "effort_shares"):
            if key not in values:
                raise InputError(f"{path} has no {key!r}. Add it, with plain keys above tables.")
        return cls(**{"name": Path(path).stem, **values})

    @property
    def species(self) -> list[str]:
        return list(self.catchability)

    @property
    def habitats(self) -> int:
        return len(self.effort_shares)


def by_species(scenario: Scenario, values: float | Mapping[str, Any]) -> Floats:
    """A setting as an array with one row per species."""
    if isinstance(values, Mapping):
        return np.array([values[name] for name in scenario.species], dtype=float)
    return np.full(len(scenario.species), values, dtype=float)


def planned_shares(scenario: Scenario) -> Floats:
    """Effort shares before noise, year by habitat."""
    columns = [np.broadcast_to(share, scenario.years) for share in scenario.effort_shares]
    return np.column_stack(columns).astype(float)


def pcs_tried(scenario: Scenario) -> list[int]:
    if scenario.pcs is not None:
        return sorted({int(count) for count in scenario.pcs})
    most = min(scenario.habitats, len(scenario.species))
    return list(range(max(1, most - 2), most + 1))


def _numbers(
    name: str, value: Any, shapes: list[tuple[int, ...]], low: float = 0, high: float = np.inf
) -> Floats:
    """`value` as finite numbers from `low` to `high` in one of `shapes`."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or array.shape not in shapes:
        forms = [f"a list of {shape[0]} numbers" if shape else "a number" for shape in shapes]
        raise InputError(f"{name} is {value!r}. Give {' or '.join(forms)}.")
    if not (np.isfinite(array) & (array >= low) & (array <= high)).all():
        bounds = f"from {low:g} to {high:g}" if np.isfinite(high) else f"of {low:g} or more"
        raise InputError(f"{name} is {value!r}. Give finite values {bounds}.")
    return array.astype(float)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0  # type: ignore[arg-type]


def _check_names(scenario: Scenario) -> None:
    if not isinstance(scenario.name, str) or not scenario.name.strip():
        raise InputError(f"name is {scenario.name!r}. Give the scenario a name, as text.")
    if not isinstance(scenario.catchability, Mapping) or len(scenario.catchability) < 2:
        raise InputError("catchability must map two or more species to one value per habitat.")
    for name in scenario.species:
        if not isinstance(name, str) or name.strip().lower() in ("", "year"):
            raise InputError(f"A species cannot be called {name!r}. Give it another name.")


def _check_sizes(scenario: Scenario) -> None:
    check_whole("years", scenario.years, 3)
    check_whole("trips", scenario.trips, 1)
    catches = scenario.years * scenario.trips * len(scenario.species)
    if catches > MOST_CATCHES:
        raise InputError(
            f"years x trips x species is {catches:,}, above the limit of {MOST_CATCHES:,}. "
            "Lower trips, which counts the trips of one year."
        )
    if scenario.pcs is not None:
        if not _is_list(scenario.pcs) or not len(scenario.pcs):
            raise InputError(f"pcs is {scenario.pcs!r}. Give a list such as [1, 2].")
        for count in scenario.pcs:
            check_whole("A value of pcs", count, 1)
        if max(scenario.pcs) > len(scenario.species):
            raise InputError(f"pcs cannot exceed the {len(scenario.species)} species. Lower it.")


def _check_tables(scenario: Scenario) -> None:
    if not _is_list(scenario.effort_shares) or not scenario.habitats:
        raise InputError("effort_shares must be a list with one entry per habitat.")
    for habitat, share in enumerate(scenario.effort_shares, 1):
        _numbers(f"effort_shares of habitat {habitat}", share, [(), (scenario.years,)], high=1)
    totals = planned_shares(scenario).sum(axis=1)
    if (wrong := np.flatnonzero(np.abs(totals - 1) > 1e-6)).size:
        raise InputError(
            f"effort_shares add up to {totals[wrong[0]]:.7g} in year {wrong[0] + 1}. "
            "Make them add up to 1 in every year."
        )
    per_habitat = (scenario.habitats,)
    _check_table(scenario, "catchability", per_habitat)
    if scenario.capture_probability is not None:
        _check_table(scenario, "capture_probability", per_habitat, high=1)
    if isinstance(scenario.biomass, Mapping):
        _check_table(scenario, "biomass", ())
    else:
        _numbers("biomass", scenario.biomass, [()])
    if not by_species(scenario, scenario.biomass).all():
        raise InputError("biomass is 0. Give every species a positive biomass.")


def _check_table(
    scenario: Scenario, name: str, shape: tuple[int, ...], high: float = np.inf
) -> None:
    table = getattr(scenario, name)
    if not isinstance(table, Mapping) or set(table) != set(scenario.species):
        raise InputError(f"{name} must name exactly these species: {', '.join(scenario.species)}.")
    for species, values in table.items():
        _numbers(f"{name} of {species}", values, [shape], high=high)


def _check_noise(scenario: Scenario) -> None:
    for name in ("shuffle_habitats", "draw_per_habitat"):
        if not isinstance(getattr(scenario, name), bool):
            raise InputError(f"{name} is {getattr(scenario, name)!r}. Give true or false.")
    for name in ("biomass_sd", "share_sd", "catch_sd"):
        _numbers(name, getattr(scenario, name), [()], high=5)
    _numbers("second_habitat", scenario.second_habitat, [()], high=1)
    _numbers("dispersion", scenario.dispersion, [()], low=1e-3)
    power = _numbers("power", scenario.power, [(), (scenario.habitats,)], low=1.01, high=1.99)
    if not scenario.draw_per_habitat and np.ptp(power) > 0:
        raise InputError("A power for each habitat needs draw_per_habitat. Set it, or give one.")
    lowest, highest = _numbers("rate_range", scenario.rate_range, [(2,)], low=-1, high=1)
    if lowest > highest:
        raise InputError(f"rate_range is {scenario.rate_range!r}. Put the lower bound first.")
