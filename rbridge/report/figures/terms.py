"""Figures of a model's terms."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbridge.drawing import style
from rbridge.drawing.indices import lines, steps_across
from rbridge.index.diagnostics.effects import Effect
from rbridge.model.canonical import Z_95

_SCALES = {"log": "Effect on log CPUE", "logit": "Effect on log odds", "identity": "Effect on CPUE"}
_MOST_COLUMNS = 30
_MOST_TICKS = 12
_LETTERS_ACROSS = 34


@style.styled()
def smooths(effects: Sequence[Effect]) -> Figure:
    """Each smooth with its 95% limits."""
    columns = min(len(effects), 2)
    rows = math.ceil(len(effects) / columns)
    size = (style.PANEL[0], max(style.PANEL[1], 1.75 * rows))
    figure, axes = style.quick_subplots(rows, columns, size=size, top=0.15, squeeze=False)
    for ax, effect in zip(axes.flat, effects, strict=False):
        _draw_curve(ax, effect.curve)
        ax.set_xlabel(style.shorten(effect.label, 24))
        ax.locator_params(nbins=4, min_n_ticks=3)
    for ax in axes.flat[len(effects) :]:
        ax.remove()
    scales = {_SCALES[effect.link] for effect in effects}
    figure.supylabel(scales.pop() if len(scales) == 1 else "Effect on the link scale", size=10)
    return figure


@style.styled()
def cdi(effect: Effect) -> Figure:
    """Coefficients above, the spread of records below, and the annual influence beside it."""
    figure = style.StyledFigure(figsize=(style.PANEL[0], 4.4))
    left, width, bottom, height = 0.165, 0.6, 0.2, 0.48
    above = figure.add_axes((left, bottom + height + 0.03, width, 0.26))
    below = figure.add_axes((left, bottom, width, height))
    beside = figure.add_axes((left + width + 0.03, bottom, 0.175, height))
    label = style.shorten(effect.label)
    if effect.by_level:
        shares, order = _draw_levels(above, below, effect)
        label += order
    else:
        _draw_curve(above, effect.curve)
        shares = effect.shares
        below.locator_params(axis="x", nbins=5)
    _draw_shares(below, shares)
    above.set(
        ylabel=_SCALES[effect.link].replace(" on ", " on\n"), xticks=[], xlim=below.get_xlim()
    )
    above.locator_params(axis="y", nbins=3)
    below.set(xlabel=label, ylabel="Year")
    style.whole_ticks(below, "y")
    _draw_influence(beside, effect.annual)
    beside.set(xlabel="Influence", yticks=[], ylim=below.get_ylim())
    return figure


def _draw_influence(ax: Axes, annual: "pd.Series[float]") -> None:
    """On a log scale with 1 in the middle, so that halving and doubling look alike."""
    logs = np.log(annual.to_numpy())
    reach = 1.1 * max(np.abs(logs).max(), 0.02)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.plot(logs, annual.index, "o-", color=style.VERMILION, markersize=3)
    digits = 2 if reach > 0.3 else 3
    low, high = float(f"{np.exp(-0.7 * reach):.2g}"), float(f"{np.exp(0.7 * reach):.{digits}g}")
    ax.set_xticks(np.log([low, 1, high]), [f"{low:g}", "1", f"{high:g}"], size=8)
    ax.set_xlim(-reach, reach)


def _draw_curve(ax: Axes, curve: pd.DataFrame) -> None:
    x, y, margin = curve.index.to_numpy(), curve["effect"].to_numpy(), Z_95 * curve["se"].to_numpy()
    ax.fill_between(x, y - margin, y + margin, color=style.SKY, alpha=0.45, linewidth=0)
    ax.plot(x, y, color=style.BLUE)


def _draw_levels(above: Axes, below: Axes, effect: Effect) -> tuple[pd.DataFrame, str]:
    """Draw the coefficients; give the shares by position, and words for the order of levels."""
    curve, count = effect.curve, len(effect.curve)
    ranked = count > _MOST_COLUMNS or effect.term.is_random
    if ranked:
        curve = curve.sort_values("effect")
    places = np.arange(1, count + 1)
    y, margin = curve["effect"].to_numpy(), Z_95 * curve["se"].to_numpy()
    shares = effect.shares[curve.index].set_axis(places, axis=1)
    if count > _MOST_COLUMNS:
        _draw_curve(above, curve.set_axis(places))
        groups = np.array_split(places, _MOST_COLUMNS // 2)
        below.locator_params(axis="x", nbins=5, integer=True)
        pooled = {group.mean(): shares[group].sum(axis=1) for group in groups}
        return pd.DataFrame(pooled), f": {count:,} levels ranked by effect"
    above.vlines(places, y - margin, y + margin, color=style.SKY, linewidth=2)
    above.plot(places, y, "o", color=style.BLUE)
    every = math.ceil(count / _MOST_TICKS)
    names = [style.shorten(level, 14) for level in curve.index[::every]]
    crowded = len(names) * max(map(len, names)) > _LETTERS_ACROSS
    below.set_xticks(places[::every], names)
    if crowded:
        for label in below.get_xticklabels():
            label.set(rotation=35, ha="right", size=7, rotation_mode="anchor")
    return shares, ", ranked by effect" if ranked else ""


def _draw_shares(ax: Axes, shares: pd.DataFrame) -> None:
    """Circles with areas in proportion to the shares, the largest about filling its cell."""
    x, years = shares.columns.to_numpy(dtype=np.float64), shares.index.to_numpy()
    row, column = np.nonzero(shares.to_numpy())
    area = shares.to_numpy()[row, column]
    widest = min(230 / len(x), 1.5 * 160 / steps_across(years), 18)  # points
    # As one bitmap the circles are a tenth of the size that they are as shapes.
    look = {"color": style.BLUE, "alpha": 0.6, "linewidths": 0, "rasterized": True}
    ax.scatter(x[column], years[row], area / area.max() * widest**2, **look)  # type: ignore[arg-type]
    half = 0.55 * (x[1] - x[0])
    ax.set_xlim(x[0] - half, x[-1] + half)


@style.styled()
def influence(effects: Sequence[Effect]) -> Figure:
    """The annual influence of each term, with its overall influence in the legend."""
    one_part = len({effect.part for effect in effects}) == 1
    names = [
        f"{style.shorten(each.term.label if one_part else each.label, 20)}: {each.overall:.0%}"
        for each in effects
    ]
    table = pd.concat([effect.annual for effect in effects], axis=1, keys=names, sort=True)
    figure, ax = lines(table, "Influence", None)
    ax.axhline(1, color=style.GREY, linewidth=0.8, zorder=1)
    style.log_axis(ax)
    return figure
