"""Figures of the classical methods: depletion, fishing power, nominal CPUE and the GLM."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from rbridge.drawing import style
from rbridge.logbook.reading.cells import Floats

if TYPE_CHECKING:
    from rbridge.classical.depletion import Depletion
    from rbridge.classical.fishing_power import FishingPower
    from rbridge.classical.nominal import CpueGLM, NominalCPUE

_WIDE = (2 * style.PANEL[0], style.PANEL[1])
_MOST_PANELS = 12
_MOST_NAMED_LINES = 8
_MOST_NAMED_VESSELS = 20


@style.styled()
def depletion_line(result: Depletion) -> Figure:
    """Catch rates and their line, which for Leslie's method meets the axis at the population."""
    figure, ax = style.subplots()
    series, leslie = result.series, result.method == "leslie"
    ax.plot(series["cumulative"], series["cpue"], "o", color=style.BLUE, clip_on=False)
    ax.plot(series["cumulative"], series["fitted"], color=style.VERMILION)
    if leslie:
        ends = ([series["cumulative"].iloc[-1], result.n0], [series["fitted"].iloc[-1], 0])
        ax.plot(*ends, "--", color=style.VERMILION)
        ax.set_ylim(bottom=0)
    else:
        style.log_axis(ax)
    ax.set(xlabel=f"Cumulative {'catch' if leslie else 'effort'}", ylabel="CPUE")
    n0, lower, upper = (_figure(value) for value in (result.n0, *result.n0_interval))
    name = ("Leslie" if leslie else "DeLury") + ("–Ricker" if result.ricker else "")
    ax.set_title(f"{name}: N₀ = {n0} ({lower} to {upper}), q = {result.q:.3g}")
    return figure


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@style.styled()
def power_panels(result: FishingPower) -> Figure:
    """The vessels' powers, and the standardised trend beside the nominal one."""
    figure, (left, right) = style.subplots(1, 2, size=_WIDE)
    power = result.power.dropna(subset="power").sort_values("power")
    places = np.arange(len(power))
    left.axvline(1, color=style.GREY, linestyle=":")
    if "lower" in power:
        left.hlines(places, power["lower"], power["upper"], color=style.SKY)
    left.plot(power["power"], places, "o", color=style.BLUE)
    if len(power) <= _MOST_NAMED_VESSELS:
        left.set_yticks(places, [style.shorten(name, 20) for name in power["vessel"]])
    else:
        left.set(yticks=[], ylabel=f"{len(power):,} vessels, by power")
    left.set(xlabel=f"Power relative to {style.shorten(result.standard)}", title="Fishing power")
    left.set_ylim(-0.5, len(power) - 0.5)
    if power["power"].min() > 0:
        style.log_axis(left, "x")
    index = result.index
    first = index[index["relative"] > 0].iloc[0]
    relative = index.assign(
        standardized=index["relative"], nominal=index["nominal"] / first["nominal"]
    )
    _draw_index(right, relative, f"CPUE relative to {first['year']:.0f}")
    return figure


@style.styled()
def index_lines(index: pd.DataFrame, label: str) -> Figure:
    """Standardised CPUE beside the nominal."""
    figure, ax = style.subplots()
    _draw_index(ax, index, label)
    return figure


def _draw_index(ax: Axes, index: pd.DataFrame, label: str) -> None:
    if "lower" in index:
        ax.vlines(index["year"], index["lower"], index["upper"], color=style.SKY)
    names = {"standardized": "Standardised", "nominal": "Nominal"}
    lines = [
        ax.plot(index["year"], index[column], **style.series(number))[0]
        for number, column in enumerate(names)
    ]
    ax.set(xlabel="Year", ylabel=label)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    style.whole_ticks(ax)
    style.legend_above(ax, lines, list(names.values()), 2)


@style.styled()
def nominal_lines(result: NominalCPUE) -> Figure:
    """A panel for each species, or for the twelve most caught, with a line for each group."""
    caught = result.table.groupby("species", sort=False)["catch"].sum()
    shown = caught.index[caught.rank(ascending=False, method="first") <= _MOST_PANELS]
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    size = style.PANEL if len(shown) == 1 else (3.6 * columns, 2.6 * rows + 0.4)
    figure, axes = style.subplots(rows, columns, size=size, squeeze=False)
    table = result.table.assign(line="")
    if result.by:
        table["line"] = result.table[list(result.by)].astype(str).agg(", ".join, axis=1)
    names = table.sort_values([*result.by, "year"])["line"].unique().tolist()
    named = len(names) <= _MOST_NAMED_LINES
    for ax, species in zip(axes.flat, shown, strict=False):
        groups = table[table["species"] == species].groupby("line")
        for number, name in enumerate(names):
            look = style.series(number) if named else {"color": style.GREY, "linewidth": 0.6}
            ax.plot(*groups.get_group(name)[["year", "cpue"]].to_numpy().T, **look)
        ax.set(title=style.shorten(species), xlabel="Year", ylabel="Nominal CPUE")
        ax.set_ylim(bottom=0)
        style.whole_ticks(ax)
    for ax in axes.flat[len(shown) :]:
        ax.remove()
    if result.by and named:
        labels = [style.shorten(name, 16) for name in names]
        title = style.shorten(", ".join(result.by), 16)
        figure.legend(axes.flat[0].lines, labels, title=title, loc="outside right upper")
    if len(shown) < len(caught):
        figure.suptitle(f"The {len(shown)} most caught of {len(caught):,} species")
    return figure


@style.styled()
def glm_diagnostics(result: CpueGLM) -> Figure:
    """The four panels of R's plot of a glm. The three most extreme records show their rows."""
    figure, axes = style.subplots(2, 2, size=(8.4, 6.4))
    fitted, normal, spread, leverage = axes.flat
    every = result.diagnostics
    _scatter(fitted, every, every["fitted"], every["residual"], every["residual"].abs())
    fitted.axhline(0, color=style.GREY, linestyle=":")
    fitted.set(title="Residuals vs fitted", xlabel="Predicted value", ylabel="Residual")
    normal.set(title="Normal Q–Q", xlabel="Normal quantile", ylabel="Standardised residual")
    spread.set(title="Scale–location", xlabel="Predicted value", ylabel="√|Standardised residual|")
    leverage.set(title="Residuals vs leverage", xlabel="Leverage", ylabel="Standardised residual")
    free = every.dropna().sort_values("standardized")
    if free.empty:
        return figure
    scaled, size = free["standardized"], free["standardized"].abs()
    offset = 3 / 8 if len(free) <= 10 else 1 / 2  # as R's ppoints
    expected = ndtri((np.arange(1, len(free) + 1) - offset) / (len(free) + 1 - 2 * offset))
    _scatter(normal, free, pd.Series(expected, free.index), scaled, size, smooth=False)
    lower, upper = zip(ndtri([0.25, 0.75]), scaled.quantile([0.25, 0.75]), strict=True)
    normal.axline(lower, upper, color=style.GREY, linestyle=":")
    _scatter(spread, free, free["fitted"], size**0.5, size)
    spread.set_ylim(bottom=0)
    _scatter(leverage, free, free["leverage"], scaled, free["cooks_distance"])
    _cooks_contours(leverage, len(result.fit.coef))
    if len(free) < len(every):
        figure.supxlabel(
            f"Records of leverage 1 ({len(every) - len(free):,}) are only in the first panel.",
            fontsize=9,
        )
    return figure


def _scatter(
    ax: Axes, records: pd.DataFrame, x: pd.Series, y: pd.Series, by: pd.Series, smooth: bool = True
) -> None:
    many = len(x) > 1000
    ax.plot(x, y, "o", color=style.BLUE, alpha=0.6, markersize=1.5 if many else 4, rasterized=many)
    if smooth:
        grid = np.unique(x.quantile(np.linspace(0, 1, 60)))
        ax.plot(grid, lowess(x.to_numpy(), y.to_numpy(), grid), color=style.VERMILION)
    for rank, at in enumerate(by.nlargest(3).index):
        side = -1 if rank % 2 else 1
        ax.annotate(
            str(records["row"][at]),
            (x[at], y[at]),
            xytext=(4 * side, 0),
            textcoords="offset points",
            fontsize=8,
            ha="left" if side > 0 else "right",
            va="center",
        )


def lowess(x: Floats, y: Floats, grid: Floats) -> Floats:
    """Cleveland's (1979) local line through two thirds of the points, as R draws it for a glm."""
    smooth = []
    for at in grid:
        distance = abs(x - at)
        reach = np.sort(distance)[max(min(2, len(x)), 2 * len(x) // 3) - 1]
        weight = np.clip(1 - (distance / reach) ** 3, 0, None) ** 3 if reach else distance == 0
        weight = weight / weight.sum() if weight.any() else np.full(len(x), 1 / len(x))
        centred = x - weight @ x
        spread = weight @ centred**2
        slope = weight @ (centred * y) / spread if spread > (1e-3 * np.ptp(x)) ** 2 else 0
        smooth.append(weight @ y + slope * (at - weight @ x))
    return np.array(smooth)


def _cooks_contours(ax: Axes, coefficients: int) -> None:
    ax.axhline(0, color=style.GREY, linestyle=":")
    low, high = ax.get_ylim()
    ax.set(xlim=(0, ax.get_xlim()[1]), ylim=(low - 0.12 * (high - low), high))  # for the legend
    leverage = np.linspace(0, min(ax.get_xlim()[1], 1), 100)[1:]
    lines = []
    for distance, dashes in ((0.5, "--"), (1, "-.")):
        height = np.sqrt(distance * coefficients * (1 - leverage) / leverage)
        lines += ax.plot(leverage, np.c_[height, -height], dashes, color=style.GREY, lw=1)[:1]
    ax.legend(lines, ["Cook's distance 0.5", "1"], loc="lower right", ncols=2, fontsize=8)
