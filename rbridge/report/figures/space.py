"""Figures of effort, density and residuals in space."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from rbridge.drawing import maps, style
from rbridge.drawing.indices import year_axes
from rbridge.drawing.maps import Floats
from rbridge.index.diagnostics.space import Places

_DENSITY_RANGE = 250  # lower densities than the highest over this all get the palest colour
_RESIDUAL_RANGE = 4


def effort_map(places: Places, label: str) -> Figure:
    """The effort in each square, by period."""
    frame, count = _frame(places), _bins(places, records_in_each=4, most=40)
    sums = {name: maps.spread(frame, *points, count) for name, points in _by_period(places)}
    images = {name: np.where(image > 0, image, np.nan) for name, image in sums.items()}
    return maps.panels(frame, images, label, "viridis_r", _log_scale(images))


def density_map(places: Places, label: str) -> Figure:
    """The predicted density of each cell, by period."""
    frame = _frame(places)
    images = {name: maps.painted(frame, *points) for name, points in _by_period(places)}
    scale = _log_scale(images)
    images = {name: np.maximum(image, scale.vmin or 0) for name, image in images.items()}
    return maps.panels(frame, images, label, "viridis_r", scale)


def residual_map(places: Places) -> Figure:
    """The sum of each square's residuals over the root of their number, by period."""
    frame, count, images = _frame(places), _bins(places, records_in_each=5, most=24), {}
    for name, (x, y, residual) in _by_period(places):
        records = maps.binned(frame, x, y, np.ones(len(x)), count)
        total = maps.binned(frame, x, y, residual, count)
        images[name] = total / np.sqrt(np.where(records > 0, records, np.nan))
    scale = Normalize(-_RESIDUAL_RANGE, _RESIDUAL_RANGE)
    return maps.panels(frame, images, "Mean residual, in standard errors", "coolwarm", scale)


def _frame(places: Places) -> maps.Frame:
    x, y = places.table[["x", "y"]].to_numpy().T
    return maps.Frame.around(x, y, places.labels, places.degrees)


def _by_period(places: Places) -> Iterator[tuple[str, tuple[Floats, Floats, Floats]]]:
    for name, rows in places.table.groupby("period", observed=True):
        x, y, value = rows[["x", "y", "value"]].to_numpy().T
        yield str(name), (x, y, value)


def _bins(places: Places, records_in_each: float, most: int) -> int:
    """Bins along a side: few enough to hold some records, and no finer than the positions."""
    records = len(places.table) / places.table["period"].nunique()
    positions = len(places.table[["x", "y"]].drop_duplicates())
    return int(np.clip(math.sqrt(min(records / records_in_each, positions / 1.5)), 6, most))


def _log_scale(images: dict[str, Floats]) -> LogNorm:
    values = np.concatenate([image[image > 0] for image in images.values()])
    highest = values.max()
    return LogNorm(np.clip(values.min(), highest / _DENSITY_RANGE, highest / 1.5), highest)


@style.styled()
def centre(table: pd.DataFrame, labels: tuple[str, str]) -> Figure:
    """The centre of the stock and of the fleet over time: north above, and east below."""
    figure, axes = style.quick_subplots(2, size=(style.PANEL[0], 4.0), gap=0.15, sharex=True)
    for ax, name, label, ends in zip(
        axes, table.columns[1::-1], labels[::-1], ("SN", "WE"), strict=True
    ):
        ax.plot(table[name], "o-", color=style.BLUE, markersize=3, zorder=3)
        ax.plot(table[f"fleet_{name}"], "x:", color=style.GREY, linewidth=1)
        year_axes(ax)
        if name in ("latitude", "longitude"):
            ax.yaxis.set_major_formatter(maps.degrees(ends))
        else:
            ax.set_ylabel(style.shorten(label, 20))
    style.legend_above(axes[0], axes[0].lines, ["Stock", "Fishing effort"], 2)
    axes[1].set_xlabel("Year")
    return figure


@style.styled()
def extrapolation(shares: "pd.Series[float]", large: float) -> Figure:
    """The share of each step's index that comes from cells far from its records."""
    figure, ax = style.quick_subplots()
    colours = [style.VERMILION if share > large else style.BLUE for share in shares]
    ax.vlines(shares.index, 0, 100 * shares, colours, linewidth=min(180 / len(shares), 7))
    ax.plot(
        100 * shares, "_", color=style.BLACK, markersize=min(180 / len(shares), 7), clip_on=False
    )
    limit = ax.axhline(100 * large, color=style.GREY, linestyle="--", linewidth=1)
    style.legend_above(ax, [limit], ["A larger share is a warning"], 1)
    ax.set(
        xlabel="Year", ylabel="Share from far cells (%)", ylim=(0, 110 * max(large, shares.max()))
    )
    year_axes(ax)
    return figure
