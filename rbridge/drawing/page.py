"""The self-contained HTML page that every report extends."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import pandas as pd

from rbridge.core import storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    """A drawn figure: small enough to send between processes, and ready for a page."""

    address: str
    title: str
    caption: str
    width: int
    height: int


def picture(figure: "Figure", title: str, caption: str = "") -> Picture:
    """Draw a figure for the `figure` macro. The title is also its alternative text."""
    from rbridge.drawing.style import embed

    width, height = figure.get_size_inches() * 96
    return Picture(embed(figure), title, caption, round(width), round(height))


def show(value: object, digits: int = 4, decimals: int | None = None) -> str:
    """Return a value as a reader wants it: whole numbers exact, others to `digits` figures.

    With `decimals`, a column lines up; a number too small to show that way keeps its figures.
    """
    if value is None or value is pd.NA or value is pd.NaT:
        return "\N{EN DASH}"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return "\N{EN DASH}"
    if decimals is not None and (number == 0 or 10 ** (1 - decimals) <= abs(number) < 1e6):
        return f"{number:.{decimals}f}"
    return f"{number:.0f}" if 10 ** (digits - 1) <= abs(number) < 1e12 else f"{number:.{digits}g}"


def _is_numeric(column: "pd.Series[Any]") -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(sorted(Path(__file__).parents[1].glob("*/templates"))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["show"] = show
    environment.filters["thousands"] = "{:,}".format
    environment.filters["numeric_columns"] = lambda frame: [
        _is_numeric(column) for _, column in frame.items()
    ]
    return environment


def render(template: str, *, title: str, warnings: Sequence[str] = (), **context: Any) -> str:
    """Fill a template of any package's `templates` folder; a repeated warning is shown once."""
    page = _environment().get_template(template)
    return page.render(title=title, warnings=list(dict.fromkeys(warnings)), **context)


def write_page(
    path: Path, template: str, *, title: str, warnings: Sequence[str] = (), **context: Any
) -> None:
    """Fill a template and write it to `path`."""
    storage.write_text(path, render(template, title=title, warnings=warnings, **context))
