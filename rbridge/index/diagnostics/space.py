"""Where the fleet fished and where the fish were, over a few periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.index.diagnostics.effects import in_time
from rbridge.index.diagnostics.residuals import Residuals
from rbridge.index.result import Design, SpeciesResult
from rbridge.index.steps import record_keys
from rbridge.logbook.reading.cells import Integers
from rbridge.model.fit import Array

MOST_PERIODS = 6


@dataclass(frozen=True, eq=False)
class Places:
    """Values to map: ``table`` has x, y, value, and a period whose categories are in order.

    With ``degrees``, x is a longitude that runs on past 180 where the map crosses the date line.
    """

    table: pd.DataFrame
    labels: tuple[str, str]
    degrees: bool


def effort_places(design: Design) -> Places:
    """Each record's effort, or 1, as a part of its period's yearly mean."""
    keys = record_keys(design.data)
    period = _periods(design, keys)
    years = pd.Series(design.steps.year(keys)).groupby(period.codes).transform("nunique")
    effort = design.data["effort"].to_numpy() if "effort" in design.data else 1.0
    return _places(design, _in_plane(design, design.data), effort / years.to_numpy(), period)


def density_places(design: Design, one: SpeciesResult) -> Places:
    """Each cell's predicted catch rate, averaged over the steps of a period."""
    cells = _cells(design, one)
    cells["period"] = _periods(design, cells["year"].to_numpy())
    # Several cells can share a position: a grid may list it for each year, or for each level.
    sums = cells.groupby(["period", "x", "y"], observed=True)[["amount", "area"]].sum()
    means = (sums["amount"] / sums["area"]).dropna().reset_index(name="value")
    return _places(design, means, means["value"].to_numpy(), pd.Categorical(means["period"]))


def residual_places(design: Design, found: Residuals) -> Places:
    """Each record's quantile residual."""
    data = design.data.loc[found.rows]
    period = _periods(design, record_keys(data))
    return _places(design, _in_plane(design, data), found.table["residual"].to_numpy(), period)


def centre_of_gravity(design: Design, one: SpeciesResult) -> pd.DataFrame:
    """The mean position by step: of the stock over the cells, and of the fleet's effort."""
    cells = _cells(design, one)
    records = _in_plane(design, design.data).assign(
        year=record_keys(design.data), amount=design.data.get("effort", 1.0)
    )
    axes = ["longitude", "latitude"] if is_projected(design) else ["x", "y"]
    centres = []
    for prefix, table in (("", cells), ("fleet_", records)):
        moments = table[["x", "y"]].mul(table["amount"], axis=0).groupby(table["year"]).sum()
        mean = moments.div(table.groupby("year")["amount"].sum(), axis=0)
        position = dict(zip(axes, _on_map(design, mean), strict=True))
        centres.append(pd.DataFrame(position, mean.index).add_prefix(prefix))
    return in_time(centres[0].join(centres[1]), one.steps)


def map_labels(design: Design) -> tuple[str, str]:
    """The names of a map's axes."""
    assert design.space is not None
    return ("Longitude", "Latitude") if is_projected(design) else design.space.labels


def require_space(design: Design) -> None:
    """Refuse to map a model without positions."""
    if design.space is None:
        raise InputError("The model has no positions to map. Give space=, or a smooth of both.")


def is_projected(design: Design) -> bool:
    """Whether the positions are degrees that were projected to kilometres."""
    return design.space is not None and design.space.projection is not None


def _cells(design: Design, one: SpeciesResult) -> pd.DataFrame:
    """A row for each cell in each step: year, x, y, area, and area times density as amount."""
    assert design.domain is not None
    assert one.density is not None
    cells = design.domain.cells[["x", "y", "area"]].iloc[one.density["cell"].to_numpy()]
    amount = cells["area"].to_numpy() * one.density["density"].to_numpy()
    return cells.assign(year=one.density["year"].to_numpy(), amount=amount).reset_index(drop=True)


def _in_plane(design: Design, data: pd.DataFrame) -> pd.DataFrame:
    assert design.space is not None
    return data[[design.space.x, design.space.y]].set_axis(["x", "y"], axis=1)


def _places(
    design: Design, plane: pd.DataFrame, value: Array, period: "pd.Categorical[str]"
) -> Places:
    x, y = _on_map(design, plane)
    table = pd.DataFrame({"x": x, "y": y, "value": value, "period": period})
    return Places(table, map_labels(design), is_projected(design))


def _on_map(design: Design, plane: pd.DataFrame) -> tuple[Array, Array]:
    """Degrees if the positions were projected, with no jump in longitude within the fishery."""
    assert design.space is not None
    x, y = plane["x"].to_numpy(), plane["y"].to_numpy()
    if not is_projected(design):
        return x, y
    longitude, latitude = design.space.degrees(x, y)
    middle = design.space.degrees(np.zeros(2), np.zeros(2))[0][0]  # pyproj warns of arrays of one
    return (longitude - middle + 180) % 360 - 180 + middle, latitude


def _periods(design: Design, keys: Integers) -> "pd.Categorical[str]":
    """The period of each step: runs of whole years, of about equal length."""
    years = np.unique(design.steps.year(design.data["year"].cat.categories.astype(np.int64)))
    runs = np.array_split(years, min(MOST_PERIODS, len(years)))
    names = [f"{run[0]}\N{EN DASH}{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    codes = np.searchsorted([run[-1] for run in runs], design.steps.year(keys))
    return pd.Categorical.from_codes(codes, pd.Index(names))
