"""Figures of a study's results: errors by model, indices against the truth, and eigenvalues."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rbridge.drawing import style
from rbridge.model.canonical import scaled
from rbridge.studies.claims import STANDARD_ERRORS, Claim
from rbridge.studies.dpc.data_figures import panels
from rbridge.studies.fishery.scenario import Floats
from rbridge.studies.runner.design import ROOTS, expected_best
from rbridge.studies.runner.scores import Scores

_MOST_PCS = 12


@style.styled()
def errors_by_model(results: Sequence[Scores]) -> Figure:
    shown = [(scores, measure) for scores in results for measure in ("are", "md")]
    figure, axes = panels([scores.scenario.name for scores, _ in shown], height=2.3)
    for ax, (scores, measure) in zip(axes, shown, strict=True):
        values = [scores.averaged(measure, model) for model in scores.models]
        medians = _boxes(ax, values, [_colour(model) for model in scores.models])
        ax.axhline(medians[0], color=style.GREY, linestyle="--", linewidth=1, zorder=0)
        labels = [m.replace("nominal", "NOM").replace(".", "\n") for m in scores.models]
        ax.set_xticks(range(len(labels)), labels, fontsize=9 if len(labels) < 8 else 7)
        ax.set(ylabel=measure.upper(), ylim=(0, None))
    return figure


@style.styled()
def errors_by_species(results: Sequence[Scores], measure: str, root: int) -> Figure:
    figure, axes = panels([scores.scenario.name for scores in results], columns=1, height=2.2)
    figure.set_figwidth(8.4)
    for ax, scores in zip(axes, results, strict=True):
        models = [m for m in scores.models if m.endswith(f"R{root}") or not m.startswith("PC")]
        species, step = scores.scenario.species, 0.8 / len(models)
        colours = [style.LIGHT_GREY, *(style.series(n)["color"] for n in range(len(models) - 1))]
        for n, (model, colour) in enumerate(zip(models, colours, strict=True)):
            values = list(scores.values(measure, model).T)
            _boxes(ax, values, [colour] * len(values), (n + 0.5) * step - 0.4, 0.8 * step)
        ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
        ax.set_xticks(range(len(species)), [style.shorten(name, 10) for name in species])
        ax.set_ylabel(measure.upper())
        handles = [Patch(facecolor=colour, edgecolor="black") for colour in colours]
        ax.legend(handles, models, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@style.styled()
def tracking(scores: Scores, biomass: Floats) -> Figure:
    """The first replicate's indices beside its true `biomass`, year by species."""
    models = ("nominal", expected_best(scores.scenario).name)
    species = scores.scenario.species[:4]
    titles = [f"{name}: {model}" for name in species for model in models]
    figure, axes = panels(titles, height=1.9, sharey="row", sharex=True)
    years = np.arange(1, len(biomass) + 1)
    for n, ax in enumerate(axes):
        index = np.asarray(scores.first_fit(n // 2, models[n % 2])["index"])
        ax.plot(years, scaled(np.log(biomass[:, n // 2])), color="black", label="True biomass")
        if len(index):
            known, colour = np.isfinite(index), style.BLUE if n % 2 else style.VERMILION
            trend = np.polyval(np.polyfit(years[known], np.log(index[known]), 1), years)
            ax.plot(years, index, "o", color=colour, label="Index")
            ax.plot(years, np.exp(trend), "--", color=colour, label="Log-linear trend")
        style.whole_ticks(ax)
    axes[0].legend(fontsize=8)
    figure.supxlabel("Year", fontsize=10)
    figure.supylabel("Normalised abundance", fontsize=10)
    return figure


@style.styled()
def eigenvalues(results: Sequence[Scores]) -> Figure:
    shown = [(scores, root) for scores in results for root in ROOTS]
    figure, axes = panels([f"{scores.scenario.name}.R{root}" for scores, root in shown], height=2)
    for ax, (scores, root) in zip(axes, shown, strict=True):
        values = list(scores.eigenvalues(root).T[:_MOST_PCS])
        _boxes(ax, values, [_colour(f"R{root}")] * len(values))
        ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1, zorder=0)
        ax.set_xticks(range(len(values)), [str(j + 1) for j in range(len(values))])
        ax.set(xlabel="PC", ylabel="Eigenvalue", ylim=(0, None))
    return figure


@style.styled()
def published_against_reproduced(groups: dict[str, list[Claim]]) -> Figure:
    figure, axes = panels(list(groups), columns=3, height=2.8)
    for ax, claims in zip(axes, groups.values(), strict=True):
        for verdict, colour, marker in (
            ("reproduced", style.BLUE, "o"),
            ("not reproduced", style.VERMILION, "X"),
        ):
            chosen = [(c.published, c.reproduced, c.mc_se) for c in claims if c.verdict == verdict]
            x, y, se = np.reshape(chosen, (-1, 3)).T
            label = f"{verdict} ({len(x)})"
            ax.errorbar(
                x, y, STANDARD_ERRORS * se, fmt=marker, color=colour, elinewidth=0.6, label=label
            )
        start = min(claim.published for claim in claims)
        ax.axline((start, start), slope=1, color=style.GREY, linewidth=0.8, zorder=0)
        ax.set(xlabel="Published", ylabel="Reproduced")
        ax.legend(fontsize=7.5, loc="upper left", handletextpad=0.2, borderaxespad=0.1)
    return figure


def _colour(model: str) -> str:
    by_ending = {"R2": style.ORANGE, "R4": style.SKY, "nominal": style.LIGHT_GREY}
    return by_ending.get(model.rpartition(".")[2], style.GREEN)


def _boxes(
    ax: Axes, values: Sequence[Floats], colours: Sequence[str], shift: float = 0, width: float = 0.6
) -> list[float]:
    """Box plots without outliers, which a true rate near 0 makes unbounded. Gives the medians."""
    drawn = ax.boxplot(
        [column[np.isfinite(column)] for column in values],
        positions=np.arange(len(values)) + shift,
        widths=width,
        showfliers=False,
        patch_artist=True,
        manage_ticks=False,
        medianprops={"color": "black", "linewidth": 1.3},
    )
    for box, colour in zip(drawn["boxes"], colours, strict=True):
        box.set(facecolor=colour, linewidth=0.8)
    return [float(line.get_ydata()[0]) for line in drawn["medians"]]
