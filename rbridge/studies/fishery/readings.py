"""The settings of the two published DPC studies, as plain data.

The text of Winker, Kerwath and Attwood (2014) does not give its own tables, so it has two
readings: `as-printed` follows the text, and `as-run` holds the settings that give the tables.
"""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.studies.fishery import spatial
from rbridge.studies.fishery.scenario import Scenario

STUDIES = ("dpc", "dpc-lognormal")
NAMES = ("H2.S4.E1", "H2.S4.E2", "H4.S10.E1", "H4.S10.E2")

Table = Mapping[str, Sequence[float]]
Shares = list[float | Sequence[float]]

# Winker et al. (2014), Table 1: shallow sediment, deep sediment, shallow reef, deep reef.
CATCHABILITY: Table = {
    "KOB": (1.00, 0.02, 0.01, 0.01),
    "GLBK": (0.90, 0.10, 0.01, 0.01),
    "HAKE": (0.05, 1.00, 0.01, 0.01),
    "PANG": (0.10, 0.80, 0.01, 0.01),
    "CRPN": (0.01, 0.01, 0.10, 1.00),
    "SNTR": (0.01, 0.01, 1.00, 0.05),
    "ROMN": (0.01, 0.01, 0.80, 0.20),
    "DGRD": (0.01, 0.01, 0.70, 0.20),
    "RSTM": (0.01, 0.01, 0.90, 0.30),
    "SHRK": (0.50, 0.05, 0.30, 0.05),
}
ABUNDANT = ("KOB", "GLBK", "HAKE", "CRPN")

# The earlier operating model's Table 2, as printed: capture probabilities, then catchabilities.
LOGNORMAL: Table = {
    "KOB": (0.9, 0.3, 0.0, 0.0, 0.7, 0.3, 0.0, 0.0),
    "GLBK": (0.7, 0.1, 0.0, 0.1, 1.0, 0.2, 0.0, 0.1),
    "HAKE": (0.2, 0.9, 0.0, 0.0, 0.2, 1.0, 0.0, 0.0),
    "PANG": (0.3, 0.6, 0.0, 0.0, 0.3, 1.0, 0.0, 0.0),
    "CRPN": (0.0, 0.0, 0.8, 0.2, 0.0, 0.0, 1.0, 0.2),
    "SNTR": (0.0, 0.0, 0.1, 0.8, 0.0, 0.0, 0.1, 0.7),
    "ROMN": (0.0, 0.0, 0.2, 0.7, 0.0, 0.0, 0.2, 0.8),
    "DGRD": (0.0, 0.0, 0.2, 0.4, 0.0, 0.0, 0.1, 0.6),
    "RSTM": (0.0, 0.0, 0.3, 0.5, 0.0, 0.0, 0.1, 0.5),
    "SHRK": (0.1, 0.2, 0.1, 0.1, 0.2, 0.2, 0.1, 0.1),
}


@dataclass(frozen=True)
class Reading:
    biomass: tuple[float, float]  # abundant species, the rest
    draw_per_habitat: bool
    deep_power: float
    two_habitat_catchability: Table  # where it departs from Table 1
    swap: tuple[tuple[float, float], tuple[float, float]]  # H4.S10.E2, before and after year 10
    md_is_mean: bool
    table3_labels: Mapping[str, str]  # printed label -> the species it stands for


READINGS = {
    "as-run": Reading(
        biomass=(100, 25),
        draw_per_habitat=True,
        deep_power=1.2,
        two_habitat_catchability={"KOB": (1.0, 0.1), "GLBK": (0.9, 0.2), "HAKE": (0.2, 1.0)},
        swap=((0.35, 0.15), (0.15, 0.35)),
        md_is_mean=False,
        table3_labels={"CRPN": "PANG", "PANG": "CRPN"},
    ),
    "as-printed": Reading(
        biomass=(200, 50),
        draw_per_habitat=False,
        deep_power=1.3,
        two_habitat_catchability={},
        swap=((0.45, 0.11), (0.10, 0.45)),
        md_is_mean=True,
        table3_labels={},
    ),
}


def find_scenario(scenario: str | PathLike[str] | Scenario, study: str, reading: str) -> Scenario:
    """A published scenario by name, the scenario in a TOML file, or the one given."""
    check_choice("study", study, STUDIES)
    check_choice("reading", reading, list(READINGS))
    if isinstance(scenario, Scenario):
        return scenario
    name = str(scenario)
    if name.upper() in NAMES:
        name = name.upper()
        return _tweedie(name, READINGS[reading]) if study == "dpc" else _lognormal(name)
    if name.lower().endswith(".toml") or Path(name).is_file():
        return Scenario.from_toml(name)
    if name.lower() == spatial.NAME:
        raise InputError("A study needs a fishery of habitats, such as H2.S4.E2, and not spatial.")
    nearest = ", ".join(difflib.get_close_matches(name.upper(), NAMES, n=4) or NAMES)
    nearest += f" (or {spatial.NAME}, to simulate one logbook)"
    raise InputError(f"There is no scenario {name!r}. Give a TOML file or one of: {nearest}.")


def _step(before: float, after: float) -> list[float]:
    return [before] * 10 + [after] * 10


def _with_remainder(*shares: Sequence[float]) -> Shares:
    return [*shares, (1 - np.sum(shares, axis=0)).round(12).tolist()]


def _shares(name: str, reading: Reading) -> Shares:
    if name == "H2.S4.E1":
        return [0.5, 0.5]
    if name == "H2.S4.E2":
        return _with_remainder(_step(0.7, 0.3))
    if name == "H4.S10.E1":
        return [0.2, 0.25, 0.3, 0.25]
    falling = [round(0.3 - 0.008 * year, 12) for year in range(20)]
    return _with_remainder(_step(*reading.swap[0]), _step(*reading.swap[1]), falling)


def _tweedie(name: str, reading: Reading) -> Scenario:
    catchability = CATCHABILITY
    power = [1.3, reading.deep_power] * 2
    if name.startswith("H2"):
        catchability = {species: q[:2] for species, q in list(CATCHABILITY.items())[:4]}
        catchability = {**catchability, **reading.two_habitat_catchability}
        power = power[:2]
    return Scenario(
        name=name,
        catchability=catchability,
        effort_shares=_shares(name, reading),
        biomass={species: reading.biomass[species not in ABUNDANT] for species in catchability},
        shuffle_habitats=True,
        power=power,
        draw_per_habitat=reading.draw_per_habitat,
    )


def _lognormal(name: str) -> Scenario:
    """Effort shares are only in that paper's figures, so these are assumed."""
    habitats, count = (2, 4) if name.startswith("H2") else (4, 10)
    table = dict(list(LOGNORMAL.items())[:count])
    shares = _shares(name, READINGS["as-run"])
    if name == "H2.S4.E2":
        shares = _with_remainder(np.linspace(0.7, 0.3, 20).round(12).tolist())
    return Scenario(
        name=name,
        capture_probability={species: row[:habitats] for species, row in table.items()},
        catchability={species: row[4 : 4 + habitats] for species, row in table.items()},
        effort_shares=shares,
        biomass={species: 20_000 if species in (*ABUNDANT, "PANG") else 5_000 for species in table},
        share_sd=0,
        shuffle_habitats=True,
        second_habitat=0,
        pcs=(1,) if habitats == 2 else (2, 3, 4),
    )
