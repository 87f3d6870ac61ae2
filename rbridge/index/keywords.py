"""Turns the keywords of ``standardize``, in the forms that people give them, into options."""

import csv
import functools
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd

from rbridge.core.errors import InputError, RBridgeWarning
from rbridge.core.names import fold, listing
from rbridge.counts.model import Bayes
from rbridge.index.options import PUBLISHED_POWER, Options
from rbridge.index.settings import MODEL, READING, SAMPLING, pairs, read_settings
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.reading.read import read_logbook
from rbridge.targeting.methods import METHODS

_Function = TypeVar("_Function", bound=Callable[..., Any])


def configurable(function: _Function) -> _Function:
    """Let the settings file in the keyword `config` fill the keywords that a call leaves out."""

    @functools.wraps(function)
    def run(log: Any, *target: Any, config: Any = None, **given: Any) -> Any:
        if config is None:
            return function(log, *target, **given)
        settings = read_settings(config)
        reading = {key: value for key, value in settings.items() if key in READING}
        if not isinstance(log, Logbook):
            log = read_logbook(log, **reading)
        elif other := [k for k, v in reading.items() if _bare(v) != _bare(log.options.get(k))]:
            message = (
                f"The logbook was not read with the {listing(other, 12)} of {config}. To apply "
                "them, pass the file or the data frame in place of the Logbook."
            )
            warnings.warn(message, RBridgeWarning, stacklevel=2)
        model = {key: value for key, value in settings.items() if key in MODEL}
        if target:
            model.pop("target", None)
        sampling = {key: value for key, value in settings.items() if key in SAMPLING}
        model |= given
        if not isinstance(model.get("bayes"), Bayes) and "bayes" not in given:
            model["bayes"] = sampler(model.get("bayes", False), model.get("seed", 1), **sampling)
        return function(log, *target, **model)

    return cast(_Function, run)


def sampler(wanted: bool, seed: int, **settings: Any) -> Bayes | bool:
    """The sampler's settings from options that are None where they were not given."""
    given = {name: value for name, value in settings.items() if value is not None}
    if given and not wanted:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} needs --bayes. Add that.")
    given = {name: tuple(v) if isinstance(v, list) else v for name, v in given.items()}
    return wanted and Bayes(seed=seed, **given)


def read_keywords(log: Logbook, keywords: Mapping[str, Any]) -> tuple[Options, Any]:
    """The options, and the grid as a path or a frame."""
    given = {name: value for name, value in keywords.items() if name in MODEL and name != "jobs"}
    for name, value in given.items():
        if MODEL[name] == ():
            given[name] = _names(pairs(value) if isinstance(value, Mapping) else value)
    for name in ("terms", "presence_terms"):
        given[name] = None if given[name] is None else " + ".join(_names(given[name]))
    grid, area = _grid(given["grid"], given["area"], [*given["average_over"], given["region"]])
    bayes = given["bayes"]
    given |= {
        "target": tuple(dict.fromkeys(map(log.find_species, given["target"]))),
        "targeting": _targeting(log, given["targeting"]),
        "pcs": _number(given["pcs"], int),
        "power": _power(given["family"], given["power"]),
        "bayes": bayes if isinstance(bayes, Bayes) else Bayes(given["seed"]) if bayes else None,
        "gamma": _number(given["gamma"], float),
        "method": "GCV.Cp" if given["method"] == "GCV" else given["method"],
        "add_constant": _number(given["add_constant"], float),
        "space": _split(given["space"]),
        "space_k": tuple(_number(k, int) for k in _split(given["space_k"])),
        "grid": Path(grid).name if isinstance(grid, str | os.PathLike) else "a table",
        "area": area,
    }
    return Options(**(given if grid is not None else given | {"grid": None})), grid


def _names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    return (str(given),) if isinstance(given, str | int | float) else tuple(map(str, given))


def _split(names: tuple[str, ...]) -> tuple[str, ...]:
    """Several names as they are, or one text of them as a line of CSV."""
    if len(names) != 1:
        return names
    return tuple(name.strip() for line in csv.reader(names[0].splitlines()) for name in line)


def _bare(value: Any) -> list[str]:
    return [fold(name).removesuffix(".0") for name in _split(_names(value))]


def _number(given: Any, kind: type[int] | type[float]) -> Any:
    """The number that a value spells, else the value."""
    with suppress(ValueError):
        return kind(str(given))
    return given


def _grid(grid: Any, area: Any, factors: list[str | None]) -> tuple[Any, Any]:
    """The grid and its areas. A table of areas by level is a grid with one row for each."""
    if isinstance(area, Mapping | pd.Series):
        area = pairs(area)
    if not isinstance(area, list | tuple) and not (grid is None and "=" in str(area)):
        return grid, _number(area, float)
    if grid is not None or len(set(factors) - {None}) != 1:
        raise InputError("Areas by level need one --average-over factor, and no --grid.")
    levels = [text.rpartition("=")[::2] for text in _split(_names(area))]
    return pd.DataFrame(levels, columns=[factors[0], "area of level"]), "area of level"


def _targeting(log: Logbook, given: str | None) -> str:
    several = len(log.species) > 1
    if given in METHODS and METHODS[given].needs_species and not several:
        raise InputError(
            f"--targeting {given} needs the catches of several species. Name them with "
            "--species, or use --targeting none."
        )
    return given or ("dpc" if several else "none")


def _power(family: str, given: float | None) -> float | None:
    if given is None:
        return PUBLISHED_POWER if family == "tweedie" else None
    try:
        return float(given)
    except ValueError:
        raise InputError(f"--power must be a number between 1 and 2, not {given!r}.") from None
