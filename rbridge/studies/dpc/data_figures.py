"""Figures of a study's simulated data: effort, catch composition, biomass and catches."""

import math
import string
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbridge.drawing import style
from rbridge.studies.fishery.scenario import Floats, Scenario, planned_shares
from rbridge.studies.runner.replicate import Sample
from rbridge.targeting.pca import CatchPCA

WIDTH = 8.4
_MOST_POINTS = 3000
_MOST_IN_LEGEND = 15


def panels(
    titles: Sequence[str], columns: int = 2, height: float = 2.7, **options: object
) -> tuple[Figure, list[Axes]]:
    """A grid with one lettered panel for each title."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    size = (WIDTH if columns > 1 else style.PANEL[0], height * rows + 0.2)
    figure, grid = style.subplots(rows, columns, size=size, squeeze=False, **options)
    axes = list(grid.flat)
    for spare in axes[len(titles) :]:
        spare.remove()
    for n, title in enumerate(titles):
        axes[n].set_title(f"({string.ascii_lowercase[n % 26]}) {style.shorten(title, 40)}")
    return figure, axes[: len(titles)]


@style.styled()
def effort_shares(scenarios: Sequence[Scenario]) -> Figure:
    figure, axes = panels([scenario.name for scenario in scenarios], height=2.4)
    for ax, scenario in zip(axes, scenarios, strict=True):
        _shares(ax, planned_shares(scenario))
    return figure


@style.styled()
def biplots(pcas: Sequence[tuple[str, CatchPCA, int]]) -> Figure:
    """Each entry is a scenario's name, its PCA, and the first of the two PCs shown, from 0."""
    figure, axes = panels([name for name, _, _ in pcas], height=3.6)
    for ax, (_, pca, first) in zip(axes, pcas, strict=True):
        _biplot(ax, pca, first)
    return figure


@style.styled()
def replicate_inputs(samples: Sequence[Sample]) -> Figure:
    names = [sample.scenario.name for sample in samples]
    titles = [f"{name}: {what}" for what in ("biomass", "effort") for name in names]
    figure, axes = panels(titles, columns=max(2, len(samples)), height=2.9)
    for ax, sample in zip(axes, samples, strict=False):
        biomass = sample.simulation.biomass
        for n, species in enumerate(biomass):
            label = style.shorten(species, 12)
            ax.plot(biomass[species], label=label, markevery=4, **style.series(n))
        ax.set(xlabel="Year", ylabel="Biomass")
        style.log_axis(ax)
        style.whole_ticks(ax)
        if biomass.shape[1] <= _MOST_IN_LEGEND:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, handlelength=3.5)
    for ax, sample in zip(axes[len(samples) :], samples, strict=True):
        _shares(ax, sample.simulation.shares.to_numpy())
    return figure


@style.styled()
def catch_frequencies(sample: Sample) -> Figure:
    figure, axes = panels(sample.scenario.species[:4], height=2.3)
    for ax, catch in zip(axes, sample.all_catch.T, strict=False):
        counts, edges = np.histogram(catch[catch > 0], bins=40, range=(0, catch.max() or 1))
        width = edges[1]
        ax.bar(edges[:-1], counts, width, align="edge", color=style.BLUE, label="Positive")
        ax.bar(-1.5 * width, np.sum(catch == 0), width, color=style.ORANGE, label="Zero")
        ax.set(xlabel="CPUE", ylabel="Trips")
    axes[0].legend()
    return figure


def _shares(ax: Axes, shares: Floats) -> None:
    years = np.arange(1, len(shares) + 1)
    for n, share in enumerate(shares.T):
        # Open markers of falling size, since habitats can have the same share.
        size = max(7 - 1.2 * n, 3)
        ax.plot(years, share, linewidth=1, markersize=size, fillstyle="none", **style.series(n))
    ax.set(xlabel="Year", ylabel="Share of trips", ylim=(0, min(1.02, 1.3 * shares.max())))
    style.whole_ticks(ax)


def _biplot(ax: Axes, pca: CatchPCA, first: int) -> None:
    pair = slice(first, first + 2)
    scores = pca.scores[:: math.ceil(len(pca.scores) / _MOST_POINTS), pair]
    across, up = scores.T
    ax.scatter(across, up, s=3, color=style.SKY, alpha=0.35, linewidths=0, rasterized=True)
    reach = np.abs(scores).max()
    tips = pca.loadings[:, pair] * 0.85 * reach / np.abs(pca.loadings[:, pair]).max()
    for tip in tips:
        arrow = {"arrowstyle": "->", "color": style.VERMILION, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tuple(tip), (0, 0), arrowprops=arrow)
    for name, (x, y) in zip(pca.species, _apart(tips, 0.1 * reach), strict=True):
        side = "left" if x >= 0 else "right"
        ax.text(x, y, f" {style.shorten(name, 10)} ", fontsize=8, ha=side, va="center")
    explained = pca.eigenvalues / pca.eigenvalues.sum()
    x_label, y_label = (f"PC{j + 1} ({explained[j]:.0%})" for j in (first, first + 1))
    limits = (-1.25 * reach, 1.25 * reach)
    ax.set(xlabel=x_label, ylabel=y_label, xlim=limits, ylim=limits, aspect="equal")


def _apart(tips: Floats, gap: float) -> Floats:
    """Places for labels: on each side, at least `gap` above one another."""
    places = tips.copy()
    for side in (tips[:, 0] >= 0, tips[:, 0] < 0):
        order = np.flatnonzero(side)[np.argsort(tips[side, 1])]
        steps = gap * np.arange(len(order))
        slack = tips[order, 1] - steps
        upward = np.maximum.accumulate(slack)
        downward = np.minimum.accumulate(slack[::-1])[::-1]
        places[order, 1] = (upward + downward) / 2 + steps
    return places
