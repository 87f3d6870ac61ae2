"""Figures of the catch composition and its principal components."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rbridge.drawing import style
from rbridge.targeting.pca import CatchPCA

_MOST_STACKED = 12
_MOST_ARROWS = 12
_MOST_LOADINGS = 30
_MOST_EIGENVALUES = 30


@style.styled()
def composition(shares: pd.DataFrame) -> Figure:
    """Each species' share of the catch (columns) by year, with the rarest pooled."""
    shares = shares[shares.mean().sort_values(ascending=False).index]
    layers = [(style.shorten(name, 32), values) for name, values in shares.items()]
    if len(layers) > _MOST_STACKED:
        rest = shares.iloc[:, _MOST_STACKED - 1 :]
        layers[_MOST_STACKED - 1 :] = [(f"{rest.shape[1]} others", rest.sum(axis=1))]
    # Each year is a flat step, and a year without records a gap.
    years = np.arange(shares.index.min(), shares.index.max() + 1)
    edges = np.repeat(years, 2) + np.tile([-0.5, 0.5], len(years))
    colours = (*style.PALETTE[:-1], style.GREY)
    room = 0.2 * math.ceil(len(layers) / 2) + 0.15
    figure, ax = style.quick_subplots(size=(style.PANEL[0], 2.9 + room), top=room)
    base, bands = np.zeros(len(edges)), []
    for number, (_, values) in enumerate(layers):
        top = base + 100 * np.repeat(values.reindex(years).to_numpy(), 2)
        look = {"facecolor": colours[number % len(colours)], "edgecolor": "white"}
        hatch = "////" if number >= len(colours) else None
        bands.append(ax.fill_between(edges, base, top, linewidth=0.5, hatch=hatch, **look))
        base = top
    names = [name for name, _ in layers]
    figure.legend(bands[::-1], names[::-1], loc="upper center", ncols=2, fontsize=8)
    ax.set(xlabel="Year", ylabel="Share of catch (%)", ylim=(0, 100), xlim=(edges[0], edges[-1]))
    style.whole_ticks(ax)
    return figure


@style.styled()
def scree(pca: CatchPCA, kept: int) -> Figure:
    """The eigenvalues, with those of the PCs kept filled."""
    values = pca.eigenvalues[: max(_MOST_EIGENVALUES, kept)]
    numbers = np.arange(1, len(values) + 1)
    figure, ax = style.quick_subplots()
    (rest,) = ax.plot(
        numbers, values, "o-", color=style.GREY, markerfacecolor="white", markersize=6
    )
    (chosen,) = ax.plot(numbers[:kept], values[:kept], "o", color=style.BLUE, markersize=7)
    rule = ax.axhline(1, color=style.VERMILION, linestyle="--", linewidth=1, zorder=1)
    style.legend_above(ax, [chosen, rest, rule], ["Kept", "Not kept", "Kaiser's limit"], 3)
    ax.set(xlabel="Principal component", ylabel="Eigenvalue", ylim=(0, None))
    style.whole_ticks(ax)
    return figure


@style.styled()
def loadings(pca: CatchPCA, kept: int) -> Figure:
    """The loadings of the PCs kept, as numbers on colour."""
    table = pca.loadings_table.iloc[:, :kept]
    largest = table.abs().max(axis=1).nlargest(_MOST_LOADINGS).index
    table = table.loc[largest].sort_values("PC1", ascending=False)
    size = (max(style.PANEL[0], 2.2 + 0.5 * kept), max(style.PANEL[1], 0.6 + 0.21 * len(table)))
    figure, ax = style.subplots(size=size)
    ax.pcolormesh(table, cmap="PuOr", vmin=-1, vmax=1, edgecolors="white", linewidth=1)
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        ink = "white" if abs(value) > 0.6 else "black"
        look = {"ha": "center", "va": "center", "size": 8, "color": ink, "in_layout": False}
        ax.text(column + 0.5, row + 0.5, f"{value:z.2f}", **look)
    ax.set_xticks(np.arange(kept) + 0.5, table.columns)
    ax.set_yticks(np.arange(len(table)) + 0.5, [style.shorten(name) for name in table.index])
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return figure


@style.styled()
def biplot(pca: CatchPCA) -> Figure:
    """The density of records on the first two PCs, with an arrow for each main species."""
    scores, arrows = pca.scores[:, :2], pca.loadings[:, :2]
    figure, ax = style.quick_subplots(size=(style.PANEL[0], 4.0), top=0.15)
    density(ax, scores[:, 0], scores[:, 1])
    longest = np.argsort(-np.hypot(*arrows.T))[:_MOST_ARROWS]
    reach = 1.05 * np.abs(scores).max(axis=0) + 0.01
    tips = arrows[longest] * 0.6 * (reach / (np.abs(arrows).max(axis=0) + 1e-9)).min()
    heights = _label_heights(tips, 0.1 * reach[1])
    for species, (x, y), height in zip(longest, tips, heights, strict=True):
        ax.annotate("", (x, y), (0, 0), arrowprops={"arrowstyle": "->", "color": style.VERMILION})
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        name = style.shorten(pca.species[species], 24)
        ax.text(x, height, name, size=8, va="center", ha="left" if x > 0 else "right", bbox=box)
    share = pca.eigenvalues / pca.eigenvalues.sum()
    ax.set(xlabel=f"PC1 ({share[0]:.0%} of variance)", ylabel=f"PC2 ({share[1]:.0%})")
    ax.set(xlim=(-1.5 * reach[0], 1.5 * reach[0]), ylim=(-reach[1], reach[1]))
    return figure


def density(ax: Axes, x: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    """Shade cells by their count of points, which costs the same for any number of them."""
    counts, across, up = np.histogram2d(x, y, bins=(80, 60))
    extent = (across[0], across[-1], up[0], up[-1])
    shades = LogNorm(0.15, 4 * counts.max())
    ax.imshow(
        counts.T,
        "Blues",
        shades,
        aspect="auto",
        interpolation="none",
        origin="lower",
        extent=extent,
    )


def _label_heights(tips: NDArray[np.float64], room: float) -> NDArray[np.float64]:
    """Spread the labels on each side until none lies on another."""
    heights = tips[:, 1].copy()
    for side in (tips[:, 0] > 0, tips[:, 0] <= 0):
        order = np.flatnonzero(side)[np.argsort(heights[side])]
        if len(order):
            steps = room * np.arange(len(order))
            lowest = heights[order] - steps
            pushed_up = np.maximum.accumulate(lowest)
            pushed_down = np.minimum.accumulate(lowest[::-1])[::-1]
            heights[order] = (pushed_up + pushed_down) / 2 + steps
    return heights
