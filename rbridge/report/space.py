"""The maps of the report, and the other figures of an index that has positions or regions."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from rbridge.drawing import indices
from rbridge.drawing.page import Picture, picture
from rbridge.index.cautions import LARGE_SHARE
from rbridge.index.diagnostics import space
from rbridge.index.diagnostics.effects import in_time
from rbridge.index.diagnostics.residuals import Residuals
from rbridge.index.diagnostics.species import Diagnostics
from rbridge.index.result import Design, SpeciesResult
from rbridge.report.figures import space as figures

MOST_REGIONS = 12


def effort_map(design: Design) -> Figure:
    """Where the fleet fished, by period."""
    what = "Effort" if "effort" in design.data else "Records"
    return figures.effort_map(space.effort_places(design), f"{what} a year in each square")


def density_map(design: Design, one: SpeciesResult) -> Figure:
    """The predicted catch rate of each cell, by period."""
    return figures.density_map(space.density_places(design, one), "Predicted catch rate")


def residual_map(design: Design, residuals: Residuals) -> Figure:
    """The residuals of one part, by period."""
    return figures.residual_map(space.residual_places(design, residuals))


def regions(design: Design, one: SpeciesResult) -> Figure:
    """A panel for each of the regions that hold most of the stock."""
    assert one.regions is not None
    table = in_time(one.regions.set_axis(one.steps.keys_of(one.regions)), one.steps)
    largest = table.groupby("region", observed=True)["share"].mean().nlargest(MOST_REGIONS).index
    shown = table[table["region"].isin(largest)].groupby("region", observed=True, sort=False)
    panels = {str(name): (rows, None) for name, rows in shown}
    return indices.index(panels, indices.index_label(design.options.scale))


def fleet_section(design: Design) -> list[Picture]:
    """The map that all species share."""
    if design.space is None:
        return []
    caption = (
        "A fleet that moves changes the nominal catch rate even if the stock does not change. "
        "Blank squares were not fished in that period. Each record's effort is shared among the "
        "fished squares nearest to it."
    )
    return [picture(effort_map(design), "Map of effort", caption)]


def stock_pictures(found: Diagnostics) -> Iterator[Picture]:
    """Where one species is, and how much of that is known from records."""
    design, one = found._result.design, found._one
    if (centre := found.centre_of_gravity) is not None:
        moves = any(term.with_time for part in one.parts for term in part.terms)
        caption = "The mean catch rate that the model predicts for each cell, on a log scale."
        if not moves:
            caption += " The model has no term that lets this pattern change with time."
        yield picture(density_map(design, one), "Map of density", caption)
        caption = (
            "The mean position of the cells, weighted by area times predicted catch rate, beside "
            "that of the records, weighted by effort. It is drawn without its uncertainty."
        )
        yield picture(
            figures.centre(centre, space.map_labels(design)), "Centre of gravity", caption
        )
    if (shares := found.extrapolation) is not None:
        assert design.domain is not None
        unit = " km" if space.is_projected(design) else ""
        caption = (
            f"The share of the index from cells more than {design.domain.far:,.4g}{unit} from "
            f"every record of that {one.steps.noun}. That part rests on the model's assumptions "
            "more than on the data."
        )
        yield picture(figures.extrapolation(shares, LARGE_SHARE), "Extrapolation", caption)
    if one.regions is not None:
        caption = "Each region's own index. regions.csv also gives its share of the whole."
        if one.regions["region"].nunique() > MOST_REGIONS:
            caption += f" The {MOST_REGIONS} regions with the largest shares are drawn."
        yield picture(regions(design, one), "Regions", caption)


def residual_picture(design: Design, residuals: Residuals, title: str) -> Picture:
    """The map of one part's residuals."""
    caption = (
        "Red squares caught more than the model predicts, and blue ones less. If the model is "
        "right, the colours form no patches, and about 19 in 20 squares lie between -2 and 2."
    )
    return picture(residual_map(design, residuals), title, caption)
