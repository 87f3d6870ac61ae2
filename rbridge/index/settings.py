"""Settings files: the options of a run in TOML, under the names of their keywords."""

import difflib
import inspect
import io
import json
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import quoted
from rbridge.counts.model import Bayes
from rbridge.index.exports import ExportOptions
from rbridge.index.options import Options
from rbridge.index.result import Standardization
from rbridge.logbook.reading.read import read_logbook

SETTINGS, GRID = "model.toml", "grid.parquet"

# The default of each key, by what takes it.
MODEL = {field.name: field.default for field in fields(Options)} | {"jobs": None}
SAMPLING = {field.name: field.default for field in fields(Bayes) if field.name not in MODEL}
READING = {
    name: parameter.default
    for name, parameter in inspect.signature(read_logbook).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY and name not in (*MODEL, "check")
}
_OUTPUT = ("file", "out", "export", "export_years", "export_fleet", "export_month")
_PATHS = ("file", "out", "grid", "catches")
_TABLES = ("at", "knots", "area")
_HEADER = f"""\
# The settings of this run. To repeat it on newer records:
#   rbridge standardize FILE --config {SETTINGS} --out DIR
"""


def read_settings(path: str | Path) -> dict[str, Any]:
    """The keys and values of a settings file. Its paths start from the file's own folder."""
    path = Path(path).expanduser()
    try:
        given = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the settings in {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a settings file in TOML: {error}. Write a line for each option, such "
            'as family = "nb" or factor = ["month", "area"].'
        ) from None
    known, settings = [*MODEL, *SAMPLING, *READING, *_OUTPUT], {}
    for spelling, value in given.items():
        key = spelling.replace("-", "_")
        if key not in known:
            near = difflib.get_close_matches(key, known, n=1)
            remedy = f"Did you mean {near[0]!r}?" if near else "The keys are the options' names."
            raise InputError(f"{path} has the unknown key {quoted(spelling)}. {remedy}")
        if key in settings:
            raise InputError(f"{path} sets {key!r} twice. Keep one of them.")
        if isinstance(value, dict) and key in _TABLES:
            value = pairs(value)
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str | int | float) for item in items):
            raise InputError(f"In {path}, {key!r} must be text, a number or a list of those.")
        if key in _PATHS:
            items = [str(path.parent / Path(str(item)).expanduser()) for item in items]
        settings[key] = items if isinstance(value, list) else items[0]
    return settings


def pairs(table: "Mapping[Any, Any] | pd.Series[Any]") -> list[str]:
    """A table as the command line writes it: NAME=VALUE, with commas between several values."""
    return [f"{name}={','.join(map(str, np.atleast_1d(value)))}" for name, value in table.items()]


def settings_files(result: Standardization, exports: ExportOptions) -> dict[str, bytes]:
    """The settings that repeat a run, and the grid that they name."""
    options, domain, read = result.options, result.design.domain, result.logbook.options
    model = {name: getattr(options, name) for name in MODEL if name != "jobs"}
    model["keep"] = (*np.atleast_1d(read.get("keep", ())).tolist(), *options.keep)
    if options.bayes is not None:
        model |= asdict(options.bayes) | {"bayes": True}
    files = {}
    if domain is not None and domain.table is not None:
        buffer = io.BytesIO()
        domain.table.to_parquet(buffer, index=False)
        files[GRID], model["grid"] = buffer.getvalue(), GRID
    reading = {name: read[name] for name in READING if name in read}
    for name in set(reading) & set(_PATHS):
        reading[name] = [str(Path(each).resolve()) for each in np.atleast_1d(reading[name])]
    years = exports.year_range
    output = {
        "export": exports.formats,
        "export_years": years and f"{years[0]}-{years[-1]}",
        "export_fleet": exports.fleet,
        "export_month": exports.month,
    }
    # The family and the targeting are written even if they are the defaults.
    defaults = READING | MODEL | SAMPLING | {"family": None, "targeting": None}
    defaults |= {"export_fleet": ExportOptions.fleet, "export_month": ExportOptions.month}
    lines = [
        f"{key} = {_toml(value)}\n"
        for key, value in (reading | model | output).items()
        if value not in (None, (), [], defaults.get(key))
    ]
    return {SETTINGS: (_HEADER + "".join(lines)).encode(errors="replace"), **files}


def _toml(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    plain = value.item() if isinstance(value, np.generic) else value
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")
