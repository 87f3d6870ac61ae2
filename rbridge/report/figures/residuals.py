"""Figures of how well a model fits."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.special import ndtri

from rbridge.drawing import style
from rbridge.drawing.indices import steps_across, year_axes
from rbridge.index.diagnostics.residuals import Residuals
from rbridge.report.figures.targeting import density

_QQ_POINTS = 200
_LEAST_FITTED = 1e-6  # of the largest: smaller fitted values are drawn there


@style.styled()
def residuals(found: Residuals) -> Figure:
    """Quantile residuals against normal quantiles, against fitted values and by year."""
    figure, axes = style.quick_subplots(2, 2, size=(style.PANEL[0], 4.4), top=0.15)
    (qq, by_fitted), (by_year, spare) = axes
    by_year.set_subplotspec(by_year.get_gridspec()[1, :])
    spare.remove()
    residual = found.table["residual"].to_numpy()
    _draw_qq(qq, residual)
    fitted = found.table["fitted"].to_numpy()
    if found.log_scale:
        fitted = np.log10(np.maximum(fitted, _LEAST_FITTED * fitted.max()))
    density(by_fitted, fitted, residual)
    by_fitted.xaxis.set_major_locator(MaxNLocator(3, integer=found.log_scale))
    if found.log_scale:
        by_fitted.xaxis.set_major_formatter(FuncFormatter(lambda power, _: f"{10.0**power:.4g}"))
    by_fitted.axhline(0, color=style.VERMILION, linewidth=1)
    by_fitted.set(xlabel="Fitted value", ylim=qq.get_ylim())
    _draw_by_year(by_year, found.table)
    for ax in (qq, by_fitted):
        ax.locator_params(axis="y", nbins=4)
    return figure


def _draw_qq(ax: Axes, residual: np.ndarray) -> None:
    normal = ndtri((np.arange(len(residual)) + 0.5) / len(residual))
    # Evenly along the axis, which keeps the tails and thins the middle.
    shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], _QQ_POINTS)))
    ax.plot(normal[shown], np.sort(residual)[shown], "o", color=style.BLUE, markersize=2)
    ax.plot(normal[[0, -1]], normal[[0, -1]], color=style.VERMILION, linewidth=1)
    ax.set(xlabel="Normal quantile", ylabel="Residual")
    ax.locator_params(axis="x", nbins=4)


def _draw_by_year(ax: Axes, table: pd.DataFrame) -> None:
    levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    spread = table.groupby("year")["residual"].quantile(levels).unstack()
    years, (lowest, low, middle, high, highest) = spread.index, spread.to_numpy().T
    ends = years[0] - 0.5, years[-1] + 0.5
    ax.hlines(ndtri(levels), *ends, color=style.VERMILION, linewidth=0.7, linestyle="--")
    ax.vlines(years, lowest, highest, color=style.BLUE, linewidth=1)
    ax.vlines(years, low, high, color=style.BLUE, linewidth=min(180 / steps_across(years), 7))
    ax.plot(years, middle, "_", color="white")
    ax.set(xlabel="Year", ylabel="Residual")
    year_axes(ax)


@style.styled()
def zeros(by_year: pd.DataFrame) -> Figure:
    """The observed share of zeros in each year, on the range that the model simulates."""
    percent = 100 * by_year
    figure, ax = style.quick_subplots()
    width = np.clip(220 / steps_across(percent.index), 1.5, 4)
    band = ax.vlines(percent.index, percent["lower"], percent["upper"], style.SKY, linewidth=width)
    (mean,) = ax.plot(percent["expected"], "_", color=style.BLUE, markersize=1.75 * width)
    (seen,) = ax.plot(percent["observed"], "o", color=style.BLACK, markersize=width)
    style.legend_above(ax, [seen, mean, band], ["Observed", "Simulated", "95% range"], 3)
    ax.set(xlabel="Year", ylabel="Records without catch (%)")
    year_axes(ax)
    return figure
