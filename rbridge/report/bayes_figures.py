"""Figures of posterior predictive checks and of the sampler's chains."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from rbridge.counts.predictive import Predictive
from rbridge.counts.terms import Floats
from rbridge.drawing import style


@style.styled()
def counts(checks: Predictive, *, positive: bool = False) -> Figure:
    """How many records have each count, against the middle 95% of the replicates."""
    first = int(positive)
    observed, replicates = checks.frequencies[0, first:], checks.frequencies[1:, first:]
    low, middle, high = np.quantile(replicates, [0.025, 0.5, 0.975], axis=0)
    at = np.arange(len(observed))
    figure, ax = style.subplots()
    bars = ax.bar(at, observed, color=style.LIGHT_GREY, edgecolor=style.GREY, linewidth=0.6)
    ranges = ax.errorbar(at, middle, [middle - low, high - middle], fmt="o", color=style.BLUE, ms=3)
    labels = _bin_labels(checks.edges)[first:]
    ax.set_xticks(at, labels, rotation=90 if max(map(len, labels)) > 3 else 0)
    ax.set(xlabel="Fish per record", ylabel="Records")
    style.legend_above(ax, [bars, ranges], ["Observed", "Replicates: median and 95%"], 2)
    return figure


@style.styled()
def statistics(
    checks: Predictive, names: Sequence[str] = ("share of zeros", "total catch")
) -> Figure:
    """Each statistic over the replicates, with a line at its observed value."""
    figure, axes = style.subplots(1, len(names), sharey=True)
    for ax, name in zip(axes, names, strict=True):
        values = checks.statistics[name].to_numpy()
        shown = np.minimum(values[1:], np.quantile(values[1:], 0.998))
        ax.hist(shown, _bins(shown), color=style.SKY, edgecolor="white", linewidth=0.4)
        line = ax.axvline(values[0], color=style.BLACK)
        ax.set_xlabel(name.capitalize())
        ax.locator_params(axis="x", nbins=4)
    axes[0].set_ylabel("Replicates")
    style.legend_above(axes[0], [line], ["Observed"], 1)
    return figure


@style.styled()
def trace(chains: Floats, label: str) -> Figure:
    """One quantity's draws, a line for each chain."""
    figure, ax = style.subplots()
    for number, chain in enumerate(chains):
        ax.plot(chain, color=style.series(number)["color"], lw=0.4, alpha=0.7, rasterized=True)
    ax.set(xlabel="Draw", ylabel=label)
    return figure


def _bins(values: Floats) -> Floats:
    """About 20 bins, each holding as many of a discrete statistic's possible values."""
    distinct = np.unique(values)
    step = np.diff(distinct).min() if len(distinct) > 1 else 0.01
    width = step * max(1, round(np.ptp(values) / step / 20))
    return np.asarray(np.arange(distinct[0] - step / 2, distinct[-1] + width, width))


def _bin_labels(edges: Floats) -> list[str]:
    labels = [f"{a:.0f}" if b == a + 1 else f"{a:.0f}–{b - 1:.0f}" for a, b in pairwise(edges)]
    return [*labels, f"{edges[-1]:.0f}+"]
