"""Figures 2 to 11 of McKechnie and Hoyle (2013), drawn from the synthetic stand-in."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rbridge.drawing import style
from rbridge.report import bayes_figures
from rbridge.studies.page import StudyFigure
from rbridge.studies.swordfish import published
from rbridge.studies.swordfish.analysis import Analysis

_TALL = (5.2, 6.2)


def figures(analysis: Analysis) -> Iterator[StudyFigure]:
    """Each figure, marked so that it cannot pass for the real data."""
    sets, nb, zinb = analysis.sets, analysis.fits["nb"].predictive, analysis.fits["zinb"].predictive
    assert nb is not None and zinb is not None
    drawn = (
        (_effort(sets), "catch against hooks. All sets, those with catch, and the share of zeros."),
        (_zeros(sets), "share of sets without catch. There was no fishing in 1996."),
        (_rates(sets), "raw catch rates. Sets are jittered; the line is the yearly mean."),
        (_histograms(sets), "catch and CPUE. Neither is normal on the log scale."),
        (bayes_figures.counts(nb), "all counts under NB. Observed, and 1,000 replicates."),
        (bayes_figures.counts(nb, positive=True), "positive counts under NB. As Figure 6."),
        (bayes_figures.statistics(nb), "zeros and total catch under NB. 1,000 replicates."),
        (_index(analysis), "the index. Agreement with the published points is by construction."),
        (bayes_figures.counts(zinb), "all counts under ZINB. As Figure 6."),
        (bayes_figures.statistics(zinb), "zeros and total catch under ZINB. As Figure 8."),
    )
    for number, (figure, caption) in enumerate(drawn, 2):
        with style.styled():
            figure.suptitle("Synthetic stand-in", x=0.99, ha="right", size=9, color=style.GREY)
        yield StudyFigure(f"figure-{number:02d}", f"Figure {number}: {caption}", figure)


def _by_year(values: "pd.Series[float]") -> "pd.Series[float]":
    """With a gap in the year without fishing."""
    return values.reindex(range(values.index.min(), values.index.max() + 1))


@style.styled()
def _effort(sets: pd.DataFrame) -> Figure:
    figure, axes = style.subplots(3, 1, size=_TALL, sharex=True)
    positive = sets[sets["swordfish"] > 0]
    for ax, rows, label in ((axes[0], sets, "all sets"), (axes[1], positive, "sets with catch")):
        ax.plot(rows["hooks"], rows["swordfish"], ".", alpha=0.3, rasterized=True)
        ax.set_ylabel(f"Fish, {label}")
    middles = sets["hooks"] // 200 * 200 + 100
    axes[2].plot((sets["swordfish"] == 0).groupby(middles).mean(), "o")
    axes[2].set(xlabel="Hooks per set", ylabel="Share of zeros", ylim=(0, 1.05))
    return figure


@style.styled()
def _zeros(sets: pd.DataFrame) -> Figure:
    figure, ax = style.subplots()
    ax.plot(_by_year((sets["swordfish"] == 0).astype(float).groupby(sets["year"]).mean()), "o-")
    ax.set(xlabel="Year", ylabel="Share of sets without catch", ylim=(0, 1.05))
    style.whole_ticks(ax)
    return figure


@style.styled()
def _rates(sets: pd.DataFrame) -> Figure:
    figure, (top, bottom) = style.subplots(2, 1, size=(5.2, 5), sharex=True)
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, (2, len(sets)))
    top.plot(sets["year"] + jitter[0], sets["swordfish"] + jitter[1], ".", ms=2, rasterized=True)
    years = sets.groupby("year")
    top.plot(_by_year(years["swordfish"].mean()), color=style.ORANGE)
    top.set_ylabel("Fish per set")
    bottom.plot(_by_year(1000 * years["swordfish"].sum() / years["hooks"].sum()), "o-")
    bottom.set(xlabel="Year", ylabel="Fish per 1,000 hooks")
    style.whole_ticks(bottom)
    return figure


@style.styled()
def _histograms(sets: pd.DataFrame) -> Figure:
    figure, axes = style.subplots(3, 2, size=_TALL)
    catch, rate = sets["swordfish"], 1000 * sets["swordfish"] / sets["hooks"]
    whole = np.arange(catch.max() + 2) - 0.5
    panels = (
        (axes[0, 0], catch, whole, "(a) Fish per set"),
        (axes[1, 0], catch[catch > 0], whole, "(b) Fish per set with catch"),
        (axes[2, 0], np.log(catch[catch > 0]), 15, "(c) Log of (b)"),
        (axes[1, 1], rate[catch > 0], 20, "(d) Fish per 1,000 hooks"),
        (axes[2, 1], np.log(rate[catch > 0]), 15, "(e) Log of (d)"),
    )
    for ax, values, bins, label in panels:
        ax.hist(values, bins, edgecolor="white", linewidth=0.4)
        ax.set(xlabel=label, ylabel="Sets")
    axes[0, 1].set_axis_off()
    return figure


@style.styled()
def _index(analysis: Analysis) -> Figure:
    figure, ax = style.subplots(size=(7.0, 4.0))
    nb = analysis.indices["nb"].apply(_by_year)
    band = ax.fill_between(nb.index, nb["lower"], nb["upper"], color=style.SKY, alpha=0.35, lw=0)
    lines = {
        "NB": ax.plot(nb["index"], color=style.BLUE)[0],
        "NB, 95% limits": band,
        "ZINB": ax.plot(_by_year(analysis.indices["zinb"]["index"]), ":", color=style.BLACK)[0],
        "Nominal": ax.plot(_by_year(analysis.nominal), "--", color=style.VERMILION, lw=1)[0],
        "Published": ax.plot(published.TABLE_3["index"], "o", color=style.BLACK, mfc="white")[0],
    }
    ax.set(xlabel="Year", ylabel="Index, mean 1", ylim=(-0.1, None))
    style.whole_ticks(ax)
    style.legend_above(ax, list(lines.values()), list(lines), 5)
    return figure
