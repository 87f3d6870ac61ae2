"""The figures of a single fit: partial effects and residuals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import spatial, special

from rbridge.drawing import style
from rbridge.drawing.effect import PartialEffect

_Z = 1.959964
_MOST_LABELS = 25
_TOO_FAR = 0.1  # of the covariates' ranges: a surface is not drawn further from the data


@style.styled()
def partial_effects(terms: Sequence[PartialEffect]) -> Figure:
    """One panel for each term, with 95% limits."""
    columns = 2 if len(terms) == 4 else min(len(terms), 3)
    rows = math.ceil(len(terms) / columns)
    figure, axes = style.subplots(rows, columns, size=(3.9 * columns, 3.0 * rows), squeeze=False)
    for ax, effect in zip(axes.flat, terms, strict=False):
        edf = "" if effect.edf is None else f", edf {effect.edf:.1f}"
        ax.set_title(style.shorten(effect.label) + edf)
        ax.set_ylabel("Partial effect")
        if len(effect.numbers) == 2:
            _surface(ax, effect)
        elif effect.numbers:
            _curves(ax, effect)
        else:
            _levels(ax, effect)
    for ax in axes.flat[len(terms) :]:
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


def _curves(ax: Axes, effect: PartialEffect) -> None:
    (name,) = effect.numbers
    x = effect.grid[name]
    if effect.factors:
        groups = effect.grid.groupby(list(effect.factors), observed=True).indices
        for number, (level, rows) in enumerate(groups.items()):
            look: dict[str, Any] = {**style.series(number), "marker": ""}
            ax.plot(x.iloc[rows], effect.fit.iloc[rows], label=style.shorten(level, 14), **look)
        if len(groups) <= 7:
            ax.legend(handles=list(ax.lines))
    else:
        low, high = effect.fit - _Z * effect.se, effect.fit + _Z * effect.se
        ax.fill_between(x, low, high, color=style.BLUE, alpha=0.2, linewidth=0)
        ax.plot(x, effect.fit, color=style.BLUE)
    rug = np.quantile(
        effect.data[name], np.linspace(0, 1, min(len(effect.data), 300)), method="nearest"
    )
    ax.vlines(rug, 0, 0.03, transform=ax.get_xaxis_transform(), color=style.GREY, linewidth=0.4)
    ax.set_xlabel(style.shorten(name))


def _surface(ax: Axes, effect: PartialEffect) -> None:
    grid, data = (table[list(effect.numbers)].to_numpy() for table in (effect.grid, effect.data))
    span = np.ptp(data, axis=0)
    far = spatial.KDTree(data / span).query(grid / span)[0] > _TOO_FAR
    side = math.isqrt(len(grid))
    x, y, z = (v.reshape(side, side) for v in (*grid.T, np.where(far, np.nan, effect.fit)))
    filled = ax.contourf(x, y, z, levels=12)
    ax.figure.colorbar(filled, ax=ax, label="Partial effect")
    ax.set(xlabel=style.shorten(effect.numbers[0]), ylabel=style.shorten(effect.numbers[1]))


def _levels(ax: Axes, effect: PartialEffect) -> None:
    name = style.shorten(":".join(effect.factors))
    labelled = len(effect.grid) <= _MOST_LABELS
    order = np.arange(len(effect.grid)) if labelled else np.argsort(effect.fit.to_numpy())
    positions = np.arange(len(order))
    ax.axhline(0, color=style.LIGHT_GREY, linewidth=1)
    ax.errorbar(
        positions, effect.fit.iloc[order], _Z * effect.se.iloc[order], fmt="o", elinewidth=0.8
    )
    ax.set_xlabel(name if labelled else f"{name}, {len(order)} levels in order of effect")
    if labelled:
        labels = [
            style.shorten(":".join(str(level).removesuffix(".0") for level in row), 14)
            for row in effect.grid.itertuples(index=False)
        ]
        ax.set_xticks(positions, labels, rotation=90 if len("".join(labels)) > 30 else 0)
