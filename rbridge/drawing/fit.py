"""The figures of a single fit: partial effects and residuals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import spatial, special

from rbridge.drawing import style
from rbridge.drawing.effect import PartialEffect

_Z = 1.959964
_MOST_LABELS = 25
_MOST_CURVES = 7  # beyond this many, curves have no legend
_MOST_BANDS = 4
_MOST_DOTS = 1500
_DIVERGING = "RdBu_r"
_TOO_FAR = 0.1  # of the covariates' ranges: a surface is not drawn further from the data


@style.styled()
def effect_panels(terms: Sequence[Sequence[PartialEffect]]) -> Figure:
    """Draw each term's panels. Those of one term share a colour scale."""
    scales = zip(terms, map(_largest, terms), strict=True)
    panels = [(effect, largest) for term, largest in scales for effect in term]
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure, axes = style.subplots(rows, columns, size=(3.9 * columns, 3.0 * rows), squeeze=False)
    for ax, (effect, largest) in zip(axes.flat, panels, strict=False):
        edf = "" if effect.edf is None else f", edf {effect.edf:.1f}"
        place = ", ".join(f"{name} = {_text(value, 4)}" for name, value in effect.place.items())
        ax.set_title(f"{style.shorten(effect.label)}{edf}\n{style.shorten(place, 36)}".strip())
        ax.set_ylabel("Partial effect")
        if len(effect.numbers) == 2:
            _surface(ax, effect, largest)
        elif effect.numbers:
            _curves(ax, effect)
        elif effect.outlines:
            _areas(ax, effect, largest)
        else:
            _levels(ax, effect)
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    return figure


@style.styled()
def residual_checks(residuals: Any, fitted: Any, y: Any, link: Any) -> Figure:
    """The four panels of mgcv's gam.check."""
    residuals, fitted, y, link = map(_first_column, (residuals, fitted, y, link))
    normal = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    figure, ((qq, spread), (histogram, response)) = style.subplots(2, 2, size=(7.8, 6.0))
    dots = {"s": 6, "alpha": 0.5, "linewidths": 0, "rasterized": len(y) > 1000}
    qq.scatter(normal, np.sort(residuals), **dots)
    qq.plot(normal, residuals.mean() + residuals.std() * normal, color=style.GREY, linewidth=1)
    qq.set(xlabel="Normal quantile", ylabel="Deviance residual")
    spread.scatter(link, residuals, **dots)
    spread.axhline(0, color=style.GREY, linewidth=1)
    spread.set(xlabel="Linear predictor", ylabel="Deviance residual")
    histogram.hist(residuals, bins=30)
    histogram.set(xlabel="Deviance residual", ylabel="Rows")
    response.scatter(fitted, y, **dots)
    response.set(xlabel="Fitted value", ylabel="Response")
    return figure


def _first_column(values: Any) -> Any:
    return np.asarray(values).reshape(len(values), -1)[:, 0]


def _text(value: object, digits: int = 15) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() or abs(value) > 999 else f"{value:.{digits}g}"
    return str(value)


def _level_label(levels: object) -> str:
    parts = levels if isinstance(levels, tuple) else (levels,)
    return style.shorten(":".join(map(_text, parts)), 14)


def _curves(ax: Axes, effect: PartialEffect) -> None:
    (name,) = effect.numbers
    x, step = effect.grid[name].to_numpy(), "mid" if effect.stepped else None
    groups: dict[Any, Any] = {"": slice(None)}
    if effect.factors:
        groups = effect.grid.groupby(list(effect.factors), observed=True).indices
    for number, (level, rows) in enumerate(groups.items()):
        look: dict[str, Any] = {**style.series(number), "marker": ""}
        if len(groups) > _MOST_CURVES:
            look = {"color": style.BLUE, "alpha": 0.5, "linewidth": 0.8}
        look["drawstyle"] = "steps-mid" if step else "default"
        fit, margin = effect.fit[rows], _Z * effect.se[rows]
        ax.plot(x[rows], fit, label=_level_label(level), **look)
        if len(groups) <= _MOST_BANDS:
            band: dict[str, Any] = {"color": look["color"], "alpha": 0.2, "step": step}
            ax.fill_between(x[rows], fit - margin, fit + margin, linewidth=0, **band)
    if 1 < len(groups) <= _MOST_CURVES:
        lines = list(ax.lines)
        ax.legend(lines, [str(line.get_label()) for line in lines], ncols=1 + (len(lines) > 4))
    if len(effect.data):
        shares = np.linspace(0, 1, min(len(effect.data), 300))
        rug = np.quantile(effect.data[name], shares, method="nearest")
        ax.vlines(rug, 0, 0.03, transform=ax.get_xaxis_transform(), color=style.GREY, linewidth=0.4)
    many = f", {len(groups)} curves" if len(groups) > _MOST_CURVES else ""
    ax.set_xlabel(style.shorten(name) + many)


def _near_data(effect: PartialEffect) -> Any:
    """The effect, with NaN where a surface is far from every fitted row."""
    if len(effect.numbers) < 2 or not len(effect.data):
        return effect.fit
    grid, data = (table[list(effect.numbers)].to_numpy() for table in (effect.grid, effect.data))
    span = np.maximum(np.ptp(grid, axis=0), 1e-300)
    data = np.unique(np.round(data / span, 3), axis=0)
    # Covariates with few values, such as years, leave gaps that are no extrapolation.
    gaps = [np.median(np.diff(np.unique(axis), append=axis.max())) for axis in data.T]
    reach = max(_TOO_FAR, 0.6 * math.hypot(*gaps))
    return np.where(spatial.KDTree(data).query(grid / span)[0] > reach, np.nan, effect.fit)


def _largest(panels: Sequence[PartialEffect]) -> float:
    return max(float(np.nan_to_num(np.abs(_near_data(effect))).max()) for effect in panels) or 1.0


def _surface(ax: Axes, effect: PartialEffect, largest: float) -> None:
    across, up = effect.numbers
    shape = effect.grid[across].nunique(), effect.grid[up].nunique()
    x, y = (effect.grid[name].to_numpy().reshape(shape) for name in effect.numbers)
    z = _near_data(effect).reshape(shape)
    levels = MaxNLocator(14, symmetric=True).tick_values(-largest, largest)
    filled = ax.contourf(x, y, z, levels=levels, cmap=_DIVERGING)
    # Negative contours are dashed, so the sign does not rest on colour alone.
    ax.contour(x, y, z, levels=levels, colors=style.BLACK, linewidths=0.3, alpha=0.6)
    dots = effect.data[[across, up]].drop_duplicates()
    dots = dots.iloc[:: math.ceil(len(dots) / _MOST_DOTS) or 1]
    ax.scatter(dots[across], dots[up], s=2, color=style.BLACK, alpha=0.35, linewidths=0)
    ax.figure.colorbar(filled, ax=ax, label="Partial effect")
    ax.set(xlabel=style.shorten(across), ylabel=style.shorten(up))
    ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
    in_degrees = "lon" in across.lower() and "lat" in up.lower() and np.abs(y).max() <= 90
    aspect = 1 / math.cos(math.radians(y.mean())) if in_degrees else 1.0
    if (in_degrees or effect.isotropic) and 1 / 3 < aspect * np.ptp(y) / np.ptp(x) < 3:
        ax.set_aspect(aspect)


def _areas(ax: Axes, effect: PartialEffect, largest: float) -> None:
    scale = ScalarMappable(Normalize(-largest, largest), _DIVERGING)
    (name,) = effect.factors
    levels = effect.grid[name].astype(str)
    drawn = levels.isin(list(effect.outlines)).to_numpy()
    areas = PolyCollection(
        [effect.outlines[level] for level in levels[drawn]],
        facecolors=scale.to_rgba(effect.fit[drawn]),
        edgecolors=style.GREY,
        linewidths=0.5,
    )
    ax.add_collection(areas)
    ax.autoscale_view()
    ax.set(ylabel="", aspect="equal")
    ax.figure.colorbar(scale, ax=ax, label="Partial effect")


def _levels(ax: Axes, effect: PartialEffect) -> None:
    name = style.shorten(":".join(effect.factors))
    labelled = len(effect.grid) <= _MOST_LABELS
    order = np.arange(len(effect.grid)) if labelled else np.argsort(effect.fit)
    positions, fit, margin = np.arange(len(order)), effect.fit[order], _Z * effect.se[order]
    ax.axhline(0, color=style.LIGHT_GREY, linewidth=1)
    size = 4 if labelled else 2
    ax.errorbar(positions, fit, margin, fmt="o", markersize=size, elinewidth=size / 5)
    first = effect.factors[0]
    empty = ~effect.grid[first].isin(effect.data[first]).to_numpy()[order]
    if empty.any():
        hollow = ax.plot(positions[empty], fit[empty], "o", mfc="white", mec=style.BLUE, zorder=3)
        ax.legend(hollow, ["no rows"], frameon=True, handlelength=1)
    ax.set_xlabel(name if labelled else f"{name}, {len(order)} levels in order of effect")
    if labelled:
        labels = [_level_label(tuple(row)) for row in effect.grid.itertuples(index=False)]
        ax.set_xticks(positions, labels, rotation=90 if len(" ".join(labels)) > 30 else 0)
