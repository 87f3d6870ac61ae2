"""How a result shows itself in a notebook. It refits nothing."""

from rbridge.cpue.diagnostics.alternatives import estimates
from rbridge.cpue.result import Standardization
from rbridge.report.figures import indices
from rbridge.report.page import picture, render
from rbridge.report.run_page import describe

_MOST_PANELS = 12


def as_html(result: Standardization) -> str:
    """The model in words, its warnings, the index drawn, and its table."""
    shown = list(result.species.values())[:_MOST_PANELS]
    figure = indices.index({one.name: (estimates(one), None) for one in shown})
    return render(
        "notebook.html",
        title="Standardised CPUE",
        warnings=(*result.warnings, *result.logbook.warnings),
        summary=f"{describe(result)} Engine: {result.engine}.",
        index=picture(figure, "Index of abundance"),
        undrawn=len(result.species) - len(shown),
        table=result.index,
    )
