"""The cells that were ever fished, which stand in for a grid where none was given."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.index.space import Space
from rbridge.logbook.projection import cell_area, middle_longitude, near_longitude
from rbridge.logbook.reading.cells import Floats, Integers

_FEWEST_CELLS, _MOST_CELLS = 50, 2500
# Too fine a mesh has few neighbouring cells, or empty cells between fished ones.
_WHOLE, _WHOLE_LATTICE, _HOLES = 0.8, 0.5, 0.03
_LONE = 0.05
_UNEXPLAINED = 0.25


@dataclass(frozen=True, eq=False)
class Fished:
    """Each record's `cell`, each cell's `area` and mean `position`, and their size in words."""

    cell: Integers
    area: Floats
    position: pd.DataFrame
    size: str

    def explains(self, values: "pd.Series[float]", year: "pd.Series[str]") -> bool:
        """Whether a number belongs to the place, as depth does: a cell has it in every step."""
        means = values.groupby([self.cell, year.cat.codes.to_numpy()]).mean()
        within = means - means.groupby(level=0).transform("mean")
        freedom = len(means) - len(self.area)
        return bool(freedom and (within**2).sum() / freedom < _UNEXPLAINED * means.var())


def fished_cells(space: Space, data: pd.DataFrame, degrees: float | None = None) -> Fished:
    """Cells of so many `degrees`, the records' own lattice, or the finest mesh without holes."""
    given = data[list(space.sources)].to_numpy(dtype=np.float64, copy=True)
    in_degrees, usual = space.projection is not None, (given[:, 0].min() + given[:, 0].max()) / 2
    if in_degrees:
        given[:, 0] = near_longitude(given[:, 0], middle_longitude(given[:, 0]))
    if in_degrees and degrees:
        size, origin, points = np.full(2, degrees), np.zeros(2), given
    elif (spacing := lattice_spacing(given)) is not None:
        size, origin, points = spacing, given.min(axis=0) - spacing / 2, given
    else:
        points, in_degrees = space.points(data), False
        size, origin = np.full(2, _finest_whole(points)), np.zeros(2)
    places = _places(points - origin, size)
    _, first, cell = np.unique(_numbered(places), return_index=True, return_inverse=True)
    area = np.full(len(first), size.prod())
    if in_degrees:
        area = cell_area(origin[1] + (places[first, 1] + 0.5) * size[1], *size)
    position = pd.DataFrame(given, columns=list(space.sources)).groupby(cell).mean()
    if space.projection is not None:
        position[space.sources[0]] = near_longitude(position[space.sources[0]], usual)
    unit = " degrees" if in_degrees else " km" if space.projection else ""
    return Fished(cell, area, position, f"{size[0]:.3g} by {size[1]:.3g}{unit}")


def lattice_spacing(points: Floats) -> Floats | None:
    """The spacing of points that lie in rows and columns side by side; None for any others."""
    gaps = [np.diff(np.unique(np.round(axis, 6))) for axis in points.T]
    if not all(map(len, gaps)):
        return None
    # Rounded coordinates make the gaps differ a little.
    spacing = np.array([each[each < 1.5 * each.min()].mean() for each in gaps])
    steps = (points - points.min(axis=0)) / spacing
    on_lattice = np.abs(steps - np.round(steps)).max() < 0.1
    if on_lattice and _wholeness(np.round(steps).astype(np.int64))[0] >= _WHOLE_LATTICE:
        return spacing
    return None


def _finest_whole(points: Floats) -> float:
    extent = np.ptp(points, axis=0).max()
    powers = np.floor(np.log10(extent)) - np.arange(4)
    sizes = np.sort(np.outer(10**powers, [1, 1.5, 2, 2.5, 3, 4, 5, 7.5]).ravel())
    meshes = {float(size): _wholeness(_places(points, size)) for size in sizes[sizes <= extent / 3]}
    for size, (whole, holes, count) in meshes.items():
        if whole >= _WHOLE and holes <= _HOLES and _FEWEST_CELLS <= count <= _MOST_CELLS:
            return size
    # A strip of coast or scattered banks are never whole. There the mesh is fine enough for a new
    # record to be unlikely to open a new cell, which the share of lone positions estimates.
    distinct = np.unique(points, axis=0)
    for size, (_, _, count) in meshes.items():
        lone = np.unique(_numbered(_places(distinct, size)), return_counts=True)[1] == 1
        if count <= _MOST_CELLS and lone.sum() <= _LONE * len(distinct):
            return size
    return max(meshes)


def _places(points: Floats, size: float | Floats) -> Integers:
    return np.floor(np.round(points / size, 9)).astype(np.int64)


def _numbered(places: Integers) -> Integers:
    shifted = places - places.min(axis=0)
    return np.asarray(shifted[:, 0] * 2**31 + shifted[:, 1])


def _wholeness(places: Integers) -> tuple[float, float, int]:
    """The share of the cells' neighbours that are cells too, the share of holes, and the count."""
    cells, links, holes = pd.unique(_numbered(places)), 0, []
    for step in (1, 2**31):
        beside = np.isin(cells + step, cells)
        links += int(beside.sum())
        holes.append(cells[~beside & np.isin(cells + 2 * step, cells)] + step)
    return links / 2 / len(cells), len(np.union1d(*holes)) / len(cells), len(cells)
