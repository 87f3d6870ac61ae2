"""Figures of indices over the years."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from numpy.typing import ArrayLike

from rbridge.drawing import style

RELATIVE = "Relative CPUE"
_LEGEND_ROW = 0.21  # inches
_MOST_NAME_LETTERS = 52

IndexPair = tuple[pd.DataFrame, pd.DataFrame | None]


@style.styled()
def index(tables: Mapping[str, IndexPair], label: str = RELATIVE) -> Figure:
    """A panel for each species, from its index table and any without targeting, both by year."""
    columns = min(math.ceil(math.sqrt(len(tables))), 3)
    rows = math.ceil(len(tables) / columns)
    size = style.PANEL if len(tables) == 1 else (3.4 * columns, 2.2 * rows + 0.6)
    figure, axes = style.quick_subplots(rows, columns, size=size, top=0.62, squeeze=False)
    legend: dict[str, Artist] = {}
    for ax, (name, (table, untargeted)) in zip(axes.flat, tables.items(), strict=False):
        legend |= _draw_index(ax, table, untargeted)
        ax.set_title(style.shorten(name, 44 if columns == 1 else 28))
    for ax in axes.flat[len(tables) :]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel(label)
    for ax in figure.axes[-columns:]:
        ax.set_xlabel("Year")
    figure.legend(legend.values(), legend, loc="upper center", ncols=3, columnspacing=1.0)
    return figure


def index_label(scale: str) -> str:
    """The name of an index's axis."""
    return "Index, not scaled" if scale == "none" else RELATIVE


def _draw_index(
    ax: Axes, table: pd.DataFrame, untargeted: pd.DataFrame | None
) -> dict[str, Artist]:
    years = table.index
    size = np.clip(240 / steps_across(years), 1.5, 4)
    ax.vlines(years, table["lower"], table["upper"], color=style.SKY, linewidth=size / 2)
    look = {"color": style.BLUE, "zorder": 4, "markersize": size, "linewidth": 0.375 * size}
    drawn = {"Index, 95% limits": ax.plot(years, table["index"], "o-", **look)}
    if "nominal" in table:
        look = {"color": style.GREY, "markersize": size, "linewidth": 1}
        drawn["Nominal"] = ax.plot(years, table["nominal"], "x:", **look)
    if untargeted is not None:
        drawn["Without targeting"] = ax.plot(
            untargeted["index"], "^--", color=style.VERMILION, linewidth=1, markersize=3
        )
    # One year's wide limits must not flatten the trend.
    highest = max(np.nanmax(np.asarray(line.get_ydata())) for line in ax.lines)
    ax.set_ylim(0, min(1.03 * ax.get_ylim()[1], 2.5 * highest))
    year_axes(ax)
    return {name: line for name, (line,) in drawn.items()}


def steps_across(times: ArrayLike) -> float:
    """How many years, quarters or months an axis of these times has room for."""
    ordered = np.unique(np.asarray(times, dtype=np.float64))
    return float(np.ptp(ordered) / np.diff(ordered).min(initial=1.0) + 1)


def year_axes(ax: Axes) -> None:
    """Whole years across, and few ticks up."""
    style.whole_ticks(ax)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    if not 1e-3 < max(map(abs, ax.get_ylim())) < 1e4:  # "1e6" in the corner would lie on the title
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))


@style.styled()
def models(indices: pd.DataFrame, chosen: str | None, label: str = RELATIVE) -> Figure:
    """The index under each model (columns), with the chosen one in front."""
    figure, ax = lines(indices, label, chosen)
    ax.set_ylim(0, 1.03 * ax.get_ylim()[1])
    return figure


def lines(table: pd.DataFrame, label: str, chosen: str | None) -> tuple[Figure, Axes]:
    names = [style.shorten(name) for name in table.columns]
    columns = max(_MOST_NAME_LETTERS // (max(map(len, names), default=0) + 6), 1)
    room = _LEGEND_ROW * math.ceil(len(names) / columns) + 0.15
    figure, ax = style.quick_subplots(size=(style.PANEL[0], 2.85 + max(room, 0.55)), top=room)
    for number, (name, values) in enumerate(table.items()):
        look = {**style.series(number), "linewidth": 1.1, "markersize": 3}
        if name == chosen:
            look = {"color": style.BLACK, "linewidth": 2, "zorder": 3}
        ax.plot(values, **look)
    style.legend_above(ax, ax.lines, names, columns)
    ax.set(xlabel="Year", ylabel=label)
    year_axes(ax)
    return figure, ax
