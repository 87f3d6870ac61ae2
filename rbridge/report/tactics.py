"""The report's pictures of a mixture of tactics."""

from collections.abc import Iterator

import pandas as pd

from rbridge.core.names import counted, listing
from rbridge.drawing import indices
from rbridge.drawing.page import Picture, picture
from rbridge.index.result import Design
from rbridge.report.figures import tactics


def tactic_pictures(design: Design) -> Iterator[Picture]:
    """What each tactic catches, and when it was used. There are none without a mixture."""
    mixture = design.mixture
    if mixture is None:
        return
    how = "chosen from the data" if design.options.tactics is None else "as asked"
    caption = (
        f"The mixture has {counted(mixture.tactics, 'tactic')}, {how}. Each column gives the "
        "species' shares of one tactic's catch, in percent. Several tactics may describe one way "
        "of fishing, or trips that used two."
    )
    if mixture.rare:
        caption += f" These species were not used to define the tactics: {listing(mixture.rare)}."
    yield picture(tactics.composition(mixture.composition), "Catch of each tactic", caption)
    caption = (
        "Each tactic's share of the records. The index allows for these changes, so check that "
        "they agree with what you know of the fleet. Fish that move can look like a change of "
        "tactics."
    )
    time = design.steps.time(mixture.shares.index)
    figure = tactics.shares(mixture.shares.set_axis(time), 1 / design.steps.per_year)
    yield picture(figure, "Tactics over time", caption)


def number_picture(design: Design, table: pd.DataFrame | None) -> Iterator[Picture]:
    """A species' index for each number of tactics (the columns of ``table``), if there are any."""
    if design.mixture is None or table is None:
        return
    chosen = counted(design.mixture.tactics, "tactic")
    caption = (
        f"The model has {chosen}. The other lines are approximate: they come from the quick fits "
        "that were made on the way to it. Lines that lie together mean that the number matters "
        "little. With one tactic there is no allowance for targeting."
    )
    yield picture(indices.models(table, chosen), "Number of tactics", caption)
