"""What a column's name suggests that it holds. A suggestion never changes how a file is read."""

import re
from collections.abc import Sequence

from rbridge.core.names import plain

# Whole words, each group more telling than the next.
_EFFORT = (
    "effort esfuerzo esforço aufwand innsats",
    "hooks hook anzuelos hameçons swept",
    "hours hrs soak soaktime duration horas heures stunden",
    "traps pots days tows nets anglers minutes",
)
_NOT_EFFORT = "unit units uom type size id code between per depth moon start end hbf"
_RATE = "cpue lpue wpue npue rate density per"
WORDS = {
    "year": "year yr yy año ano année annee jahr år season yrqtr yearqtr",
    "date": "date fecha datum dato datetime",
    "species": "species sp spp taxon especie espèce espece art",
    "catch": "catch cpue kg weight wt landings landed count number n captura capture fang lbs",
    "trip": "trip set haul tow event id station operation",
    "vessel": "vessel boat ship skipper barco navire fleet",
    "month": "month mm mes mois monat quarter qtr",
    "other": (
        "depth lat latitude lon long longitude x y z area zone region stratum grid cell gear mesh "
        "temp temperature sst salinity day dd week time hour moon wind speed length tonnage power "
        "crew port code no row pass performance bait hbf floats habitat tactic distance total"
    ),
}


def words(name: str) -> set[str]:
    """The words of a name such as "hook_count", "vesselID" or "Depth (m)"."""
    return set(re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def suggests(name: str, role: str) -> bool:
    """Whether a name has one of the words for a role."""
    return bool(words(name) & set(WORDS[role].split()))


def effort_columns(names: Sequence[str]) -> list[str]:
    """The names that suggest effort, the likeliest first."""
    possible = [name for name in names if not words(name) & {*_NOT_EFFORT.split(), *_RATE.split()}]
    found = [name for group in _EFFORT for name in possible if words(name) & set(group.split())]
    return list(dict.fromkeys(found))


def is_rate(name: str) -> bool:
    """Whether a name suggests a catch that is divided by its effort already."""
    return bool(words(name) & set(_RATE.split())) or "/" in name


def is_covariate(name: str) -> bool:
    """Whether a name suggests something about a set, and so no species."""
    roles = ("year", "date", "trip", "vessel", "month", "other")
    return any(suggests(name, role) for role in roles) or bool(effort_columns([name]))
