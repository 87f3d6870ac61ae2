"""Where the records lie on a plane, and the terms that describe a surface over it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbridge.core.errors import InputError
from rbridge.core.names import first_rows, fold, quoted
from rbridge.core.stored import stored
from rbridge.index.options import Options
from rbridge.index.terms import EAST, NORTH, TIME, Term
from rbridge.index.variables import Recipe, Variables
from rbridge.logbook.projection import equal_area, middle_longitude, near_longitude, project
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.model.ties import safe_k

_AXES = {
    "longitude": r"(.*_)?(lon|long|lng|longitude)(_.*|\d*)",
    "latitude": r"(.*_)?(lat|latitude)(_.*|\d*)",
    "x": r"(.*_|utm)?(x|east|easting)(_.*|km)?",
    "y": r"(.*_|utm)?(y|north|northing)(_.*|km)?",
}
SURFACE, CHANGE = "space", "space and time"
_MOST_FIELD_COEFFICIENTS = 2000


@stored("index/space")
@dataclass(frozen=True)
class Space:
    """The columns ``x`` and ``y`` of the data, and the ``sources`` that they come from.

    With a ``projection``, the sources are longitude and latitude, and the plane is in km.
    """

    x: str
    y: str
    sources: tuple[str, str]
    labels: tuple[str, str]
    projection: str | None = None

    def degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The longitude and latitude of points on a projected plane."""
        assert self.projection is not None
        return project(self.projection, x, y, inverse=True)

    def points(self, data: pd.DataFrame) -> Floats:
        """The x and y of each row."""
        return data[[self.x, self.y]].to_numpy(dtype=np.float64)


def is_named_like(axis: str, name: str) -> bool:
    """Whether a column's name suggests longitude, latitude, x or y."""
    words = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")
    return re.fullmatch(_AXES[axis], words) is not None


def find_space(variables: Variables, options: Options, columns: Sequence[str]) -> Space | None:
    """The positions that --space names or, failing that, a pair of coordinates among `columns`."""
    if options.space:
        columns = [variables.of_file(name, "number") for name in options.space]
    numbers = [c for c in variables.sources(columns) if not variables.has_levels(c)]
    longitude, latitude, x, y = (_column_for(axis, variables, numbers) for axis in _AXES)
    if longitude and latitude and _are_degrees(variables, longitude, latitude):
        return _projected(variables, longitude, latitude)
    x, y = columns if options.space else (x or longitude, y or latitude)
    if x is None or y is None:
        return None
    return Space(x, y, (x, y), (variables.labels[x], variables.labels[y]))


def _column_for(axis: str, variables: Variables, columns: Sequence[str]) -> str | None:
    """The column that --latitude or --longitude names, else the first with a name like theirs."""
    labels, given = variables.labels, fold(str(variables.log.options.get(axis, "")))
    found = [column for column in columns if fold(labels[column]) == given]
    return next(iter(found + [c for c in columns if is_named_like(axis, labels[c])]), None)


def _are_degrees(variables: Variables, longitude: str, latitude: str) -> bool:
    east, north = (variables.data[column].to_numpy() for column in (longitude, latitude))
    names = variables.labels[longitude], variables.labels[latitude]
    if "latitude" not in variables.log.options and np.nanmedian(np.abs([east, north]).max(0)) > 360:
        return False
    check_position(east, north, names, variables.log.rows)
    return True


def check_position(east: Floats, north: Floats, names: tuple[str, str], rows: Integers) -> None:
    """Refuse positions that are not on the globe, and columns that have changed places."""
    misnamed = is_named_like("latitude", names[0]) and is_named_like("longitude", names[1])
    if misnamed or ((np.abs(north) > 90).mean() > 0.05 and not (np.abs(east) > 90).any()):
        raise InputError(
            f"Latitude and longitude seem to be swapped: {quoted(names[1])} is taken as the "
            f"latitude, and runs from {np.nanmin(north):g} to {np.nanmax(north):g}. Exchange them."
        )
    for name, values, low, high in ((names[0], east, -180, 360), (names[1], north, -90, 90)):
        if (bad := (values < low) | (values > high)).any():
            raise InputError(
                f"{quoted(name)} must be in degrees from {low} to {high}, but has values such as "
                f"{values[bad][0]:g} ({first_rows(rows[bad])}). Correct them or leave them out."
            )


def _projected(variables: Variables, longitude: str, latitude: str) -> Space:
    projection = equal_area(variables.data[longitude], variables.data[latitude])

    def coordinate(axis: int, data: pd.DataFrame) -> Floats:
        return project(projection, data[longitude], data[latitude])[axis]

    labels = "km east", "km north"
    for axis, column in enumerate((EAST, NORTH)):
        variables.recipes[column] = Recipe((longitude, latitude), partial(coordinate, axis))
        variables.data[column] = coordinate(axis, variables.data)
        variables.labels[column] = labels[axis]
    return Space(EAST, NORTH, (longitude, latitude), labels, projection)


def date_line_warnings(
    space: Space | None, variables: Variables, columns: Sequence[str]
) -> list[str]:
    """A term of longitude itself puts neighbours far apart where the numbers jump by 360."""
    if space is None or space.projection is None or space.sources[0] not in columns:
        return []
    east, name = variables.data[space.sources[0]].dropna(), variables.labels[space.sources[0]]
    if np.ptp(east) < np.ptp(near_longitude(east, middle_longitude(east))) + 90:
        return []
    return [
        f"{quoted(name)} jumps by 360 degrees within the fishery, which tears its terms apart. "
        f"Use --space, or write I(({name} + 180) %% 360) near Greenwich and I({name} %% 360) near "
        "the date line."
    ]


def space_terms(space: Space, data: pd.DataFrame, options: Options) -> list[Term]:
    """The terms of --space and --space-time, with bases that suit these records."""
    x, y, records, steps = space.x, space.y, len(data), data["year"].nunique()
    places = data[[x, y]].dropna().drop_duplicates()

    def size(which: int, default: float, low: int, high: int) -> int:
        given = options.space_k[which : which + 1]
        k = given[0] if given else min(max(round(default), low), high, max(len(places) // 2, 4))
        if k > len(places):
            raise InputError(
                f"The surface has a basis of {k}, but there are only {len(places)} distinct "
                "positions. Lower --space-k, or give the places to --factor."
            )
        return k if given else safe_k(data[x].to_numpy(), data[y].to_numpy(), k)

    def term(label: str, text: str, k: int, basis: str, *more: str) -> Term:
        reads = (x, y, *more)
        return Term(
            label, x, "own", k, basis, False, text, reads, spatial=True, with_time=any(more)
        )

    k = size(0, 1.2 * math.sqrt(records), 10, 100)
    terms = [term(SURFACE, f"s({x}, {y}, k={k})", k, "tp")]
    if options.space_time == "yearly":
        most = min(30, max(_MOST_FIELD_COEFFICIENTS // steps, 4))
        k = size(1, math.sqrt(records / steps), 5, most)
        text = f's({x}, {y}, by=year, k={k}, bs="ts", id=100)'
        terms.append(term(CHANGE, text, k, "ts", "year"))
    elif options.space_time == "smooth":
        k = size(1, 0.5 * math.sqrt(records), 8, 30)
        in_time = [*options.space_k[2:], min(max(round(steps / 3), 4), 10, max(steps, 3))][0]
        if in_time > steps:
            raise InputError(
                f"--space-time smooth has a basis of {in_time} in time, but there are only {steps} "
                "steps. Use --space-time yearly, or a lower --space-k."
            )
        text = f'ti({x}, {y}, {TIME}, d=c(2, 1), bs=c("tp", "cr"), k=c({k}, {in_time}))'
        terms.append(term(CHANGE, text, (k - 1) * (in_time - 1), "tp", TIME))
    return terms
