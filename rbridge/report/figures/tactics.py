"""Figures of a mixture's tactics."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rbridge.drawing import style

_MOST_SPECIES = 25
_LEGEND_COLUMNS = 4


@style.styled()
def composition(shares: pd.DataFrame) -> Figure:
    """Each species' (rows) share of each tactic's catch (columns), as numbers on colour."""
    table = shares.loc[shares.max(axis=1).nlargest(_MOST_SPECIES).index]
    table = table.iloc[np.argsort(table.to_numpy().argmax(axis=1), kind="stable")]
    rows, columns = table.shape
    size = (max(style.PANEL[0], 2.2 + 0.3 * columns), max(style.PANEL[1], 0.8 + 0.21 * rows))
    figure, ax = style.subplots(size=size)
    ax.pcolormesh(table, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=1)
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        ink = "white" if value > 0.6 else "black"
        text = ax.text(column + 0.5, row + 0.5, f"{100 * value:.0f}", size=8, color=ink)
        text.set(ha="center", va="center", in_layout=False)
    ax.set_xticks(np.arange(columns) + 0.5, table.columns)
    ax.set_yticks(np.arange(rows) + 0.5, [style.shorten(name) for name in table.index])
    ax.set(xlabel="Tactic", ylim=(rows, 0))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return figure


@style.styled()
def shares(table: pd.DataFrame, width: float) -> Figure:
    """Each tactic's (columns) share of the records, stacked. A time step is ``width`` years."""
    room = 0.2 * math.ceil(table.shape[1] / _LEGEND_COLUMNS) + 0.15
    figure, ax = style.quick_subplots(size=(style.PANEL[0], 2.9 + room), top=room)
    # Each step is flat, and one without records is a gap.
    slots = np.rint((table.index - table.index[0]) / width).astype(int)
    edges = table.index[0] + width * (np.arange(slots[-1] + 2) - 0.5)
    tops = 100 * table.set_axis(slots).reindex(range(slots[-1] + 1), fill_value=0).cumsum(axis=1)
    colours, base, bands = (*style.PALETTE[:-1], style.GREY), np.zeros(len(tops)), []
    for number, top in enumerate(tops.to_numpy().T):
        hatch = ("", "////", "....", "xxxx")[number // len(colours)]
        look = {"facecolor": colours[number % len(colours)], "edgecolor": "white", "hatch": hatch}
        bands.append(ax.stairs(top, edges, baseline=base, fill=True, linewidth=0.5, **look))
        base = top
    style.legend_above(ax, bands, [f"Tactic {name}" for name in table], _LEGEND_COLUMNS)
    ax.set(xlabel="Year", ylabel="Share of records (%)", ylim=(0, 100), xlim=edges[[0, -1]])
    style.whole_ticks(ax)
    return figure
