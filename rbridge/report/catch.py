"""The report's section on the catch composition, which all species share."""

from collections.abc import Iterator

from rbridge.drawing.page import Picture, picture
from rbridge.index.diagnostics.composition import yearly_composition
from rbridge.index.result import Design
from rbridge.report.figures import targeting
from rbridge.report.tactics import tactic_pictures
from rbridge.targeting.dpc import name_pcs


def composition_section(design: Design) -> list[Picture]:
    """The composition by year and, if there is a PCA, its figures."""
    return list(_pictures(design))


def _pictures(design: Design) -> Iterator[Picture]:
    pca = design.pca
    if design.catch.shape[1] > 1:
        caption = (
            "Each species' mean share of a record's catch. A lasting shift suggests a change in "
            "targeting, though changes in abundance move the shares too."
        )
        figure = targeting.composition(yearly_composition(design))
        yield picture(figure, "Catch composition by year", caption)
    yield from tactic_pictures(design)
    if pca is None:
        return
    rule = design.options.pcs
    how = f"by the {rule.capitalize()} rule" if isinstance(rule, str) else "as asked"
    share = pca.eigenvalues[: design.pcs].sum() / pca.eigenvalues.sum()
    caption = f"{name_pcs(design.pcs)} kept {how}, with {share:.0%} of the variance."
    yield picture(targeting.scree(pca, design.pcs), "Scree plot", caption)
    caption = "Species with large loadings of one sign tend to be caught together."
    yield picture(targeting.loadings(pca, design.pcs), "Loadings", caption)
    caption = "Darker cells hold more records. An arrow points to where its species dominates."
    yield picture(targeting.biplot(pca), "Biplot", caption)
