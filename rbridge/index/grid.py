"""Reads a grid as tolerantly as a logbook, and refuses one that does not fit the records."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rbridge.core.errors import InputError
from rbridge.core.names import first_rows, listing, quoted
from rbridge.index.fished import lattice_spacing
from rbridge.index.space import Space, check_position, is_named_like
from rbridge.index.steps import Steps
from rbridge.index.variables import Variables
from rbridge.logbook.checks.codes import number_warnings
from rbridge.logbook.covariates import grid_cell
from rbridge.logbook.expressions import match_levels
from rbridge.logbook.projection import cell_area, middle_longitude, near_longitude
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.logbook.reading.derived import Derived
from rbridge.logbook.reading.options import FileOptions
from rbridge.logbook.reading.table import read_table

_AREA_NAMES = ("area", "km2", "area_km2", "cell_area", "area_km", "hectares")
_PERIODS = ("quarter", "qtr", "month")
# A grid may reach beyond the records or cover a part of them. These ratios mean another unit.
_LEAST_INSIDE, _SPREAD_RATIO, _SIZE_RATIO = 0.05, 30.0, 1.5
_NOTICEABLY_BEYOND = 0.1


@dataclass(frozen=True, eq=False)
class Cells:
    """The places that an index covers. `values` has columns of the model's data.

    `when` pairs each cell's number with each step that it serves; None if all serve all.
    """

    values: pd.DataFrame
    area: Floats
    region: pd.Categorical | None = None
    when: pd.DataFrame | None = None


class Grid:
    """A user's grid. `used` gathers the columns that were read, under their own names."""

    def __init__(self, source: Any, variables: Variables, wanted: Sequence[str]) -> None:
        self.variables, reading = variables, variables.log.options
        codes = map(str, np.atleast_1d(reading.get("missing", ())))
        saved = FileOptions(missing=tuple(code for code in codes if "=" not in code))
        self.table = read_table(source, saved, wanted)
        self.used: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def cells(
        self,
        columns: Sequence[str],
        data: pd.DataFrame,
        space: Space | None,
        area: Any,
        region: Any,
    ) -> Cells:
        """The cells, with those of the model's `columns` that the grid has."""
        values = pd.DataFrame(index=pd.RangeIndex(len(self.table)))
        if space is not None:
            values[list(space.sources)] = self._position(space, data)
        for column in (column for column in columns if column not in values):
            label, has_levels = self.variables.labels[column], self.variables.has_levels(column)
            if self.table.has(label):
                values[column] = self._labels(label) if has_levels else self._numbers(label)
                if not has_levels:
                    self._check_units(label, values[column].to_numpy(), data[column].to_numpy())
            elif label == "cell" and "latitude" in self.variables.log.options:
                values[column] = self._made_cells()
        if not values.shape[1]:
            raise InputError(
                f"It has none of the model's covariates. Its columns are "
                f"{listing(self.table.names, 20)}. Name them as in the logbook."
            )
        regions = None if region is None else self._labels(region)
        keys, when = self._when(data["year"].cat.categories.astype(np.int64).to_numpy())
        self._check_repeats(values, keys, regions, space)
        cells = Cells(values, self._areas(area, values, space), regions, when)
        self.warnings += self.table.remarks.warnings
        return cells

    def check_against_nearest(
        self, column: str, values: Any, cells: Floats, data: pd.DataFrame, records: Floats
    ) -> None:
        """Refuse a property of place, such as depth, that is unlike that of the nearest record."""
        distance, nearest = KDTree(records).query(cells)
        close = distance <= np.median(distance)
        ours, theirs = data[column].to_numpy()[np.asarray(nearest)[close]], np.array(values)[close]
        sizes = np.median(np.abs(theirs)), np.median(np.abs(ours))
        alike = np.ptp(ours) and np.ptp(theirs) and np.corrcoef(ours, theirs)[0, 1] ** 2 > 0.5
        if alike and max(sizes) > _SIZE_RATIO * min(sizes):
            raise InputError(
                f"{quoted(self.variables.labels[column])} is typically {sizes[0]:.4g}, but "
                f"{sizes[1]:.4g} in the nearest records. Give both in the same units."
            )

    def _complete(self, name: str, values: Any) -> Any:
        if (gaps := np.asarray(pd.isna(values) | (values == np.inf))).any():
            raise InputError(
                f"{quoted(name)} has gaps ({first_rows(self.table.rows[gaps])}). Fill them in, or "
                "remove those cells if they are not part of the stock's area."
            )
        self.used[name] = values
        return values

    def _numbers(self, name: str) -> Floats:
        name, values = self.table.find(name), self.table.numbers(name)
        self._complete(name, values)
        self.warnings += number_warnings(self.table, name, values)
        return values

    def _labels(self, name: str) -> pd.Categorical:
        return pd.Categorical(self._complete(self.table.find(name), self.table.labels(name)))

    def _axis(self, axis: str, label: str) -> str:
        """The grid's column for a coordinate. Degrees may be under another usual name."""
        like = [name for name in self.table.names if axis and is_named_like(axis, name)]
        if self.table.has(label) or len(like) == 1:
            return self.table.find(label) if self.table.has(label) else like[0]
        raise InputError(
            f"It lacks the coordinate {quoted(label)}. Its columns are "
            f"{listing(self.table.names, 20)}. Name them as in the logbook."
        )

    def _degrees(self, labels: Sequence[str]) -> tuple[Floats, Floats]:
        names = self._axis("longitude", labels[0]), self._axis("latitude", labels[1])
        east, north = map(self._numbers, names)
        check_position(east, north, names, self.table.rows)
        return east, north

    def _made_cells(self) -> pd.Categorical:
        reading = self.variables.log.options
        position = self._degrees([reading["longitude"], reading["latitude"]])
        return grid_cell(position[1], position[0], reading.get("cell_size", 5))

    def _position(self, space: Space, data: pd.DataFrame) -> Floats:
        labels = [self.variables.labels[column] for column in space.sources]
        ours = data[list(space.sources)].to_numpy(dtype=np.float64)
        if space.projection is None:
            given = np.column_stack([self._numbers(self._axis("", label)) for label in labels])
            theirs, swapped = given, given[:, ::-1]
        else:
            given = np.column_stack(self._degrees(labels))
            usual, middle = (ours[:, 0].min() + ours[:, 0].max()) / 2, middle_longitude(ours[:, 0])
            ours, theirs, swapped = (_around(p, middle) for p in (ours, given, given[:, ::-1]))
            given = _around(given, usual)

        def share_inside(points: Floats) -> float:
            return float(((points >= ours.min(0)) & (points <= ours.max(0))).all(axis=1).mean())

        if share_inside(swapped) > max(2 * share_inside(theirs), 0.7):
            raise InputError(
                f"{quoted(labels[0])} and {quoted(labels[1])} seem to be swapped: the cells lie "
                "among the records only the other way round. Exchange the columns' names."
            )
        for label, axis, own in zip(labels, theirs.T, ours.T, strict=True):
            self._check_units(label, axis, own)
        return given

    def _check_units(self, label: str, theirs: Floats, ours: Floats) -> None:
        low, high = ours.min(), ours.max()
        inside = ((theirs >= low) & (theirs <= high)).mean()
        spreads = [np.ptp(np.quantile(each, [0.05, 0.95])) for each in (theirs, ours)]
        ranges = (
            f"{quoted(label)} runs from {theirs.min():g} to {theirs.max():g}, and in the records "
            f"from {low:g} to {high:g}."
        )
        if inside < _LEAST_INSIDE or 0 < _SPREAD_RATIO * min(spreads) < max(spreads):
            raise InputError(f"{ranges} Give both in the same units, and with the same sign.")
        margin = _NOTICEABLY_BEYOND * (high - low)
        if (beyond := (theirs < low - margin) | (theirs > high + margin)).any():
            self.warnings.append(
                f"{ranges} The model can only guess at the cells that lie well beyond the records "
                f"({first_rows(self.table.rows[beyond])}). Check the units, or remove those cells."
            )

    def _when(self, keys: Integers) -> tuple[Integers, pd.DataFrame | None]:
        """Each row's own time as one number, and the steps that it serves."""
        table, steps = self.table, self.variables.steps
        names = ["year", str(self.variables.log.options.get("year", "year"))]
        column = next((table.find(name) for name in names if table.has(name)), None)
        if column is None:
            return np.zeros(len(table), dtype=np.int64), None
        derived = Derived(year=column, season_start=steps.season_start)
        # Whole years are those of the index. With periods they are read as a logbook's are.
        own = {"year": self._complete(column, table.years(column))}
        if (periods := self._periods(derived, steps)) is not None:
            own = {"year": derived.years(table), "period": periods}
            self.used |= {n: table.cells(n).text() for n in (column, *_PERIODS) if table.has(n)}
        times = pd.DataFrame(own).astype(np.int64)
        wanted = pd.DataFrame({"key": keys, "year": steps.year(keys), "period": steps.period(keys)})
        when = wanted.merge(times.rename_axis("cell").reset_index(), on=list(own))[["key", "cell"]]
        if len(absent := np.setdiff1d(keys, when["key"])):
            raise InputError(
                f"It has no cell for {steps.name(absent)}. Add them, or leave out its column of "
                "years to use the same cells throughout."
            )
        sizes = when["key"].value_counts().sort_values()
        if sizes.iloc[0] < sizes.iloc[-1]:
            fewest, most = steps.labels(sizes.index[[0, -1]])
            self.warnings.append(
                f"It has {sizes.iloc[0]:,} cells in {fewest} but {sizes.iloc[-1]:,} in {most}. The "
                "index then follows the area covered as well as the density."
            )
        return np.asarray(times.groupby(list(own)).ngroup(), dtype=np.int64), when

    def _periods(self, derived: Derived, steps: Steps) -> Floats | None:
        if steps.per_year == 1:
            return None
        try:
            periods = derived.periods(self.table, steps.per_year)
        except InputError:  # the grid says nothing of periods
            return None
        if len(np.unique(periods)) < 2:
            return None
        self._complete(steps.noun, periods)
        del self.used[steps.noun]
        return periods

    def _check_repeats(
        self, values: pd.DataFrame, time: Integers, region: Any, space: Space | None
    ) -> None:
        """A place may come twice if it is split between strata. Without places, a whole row."""
        if space is None:
            table = self.table.grid.body.astype(str)
            placed = any(is_named_like(a, n) for a in ("x", "longitude") for n in self.table.names)
            if not placed and values.shape[1] > values.select_dtypes("category").shape[1]:
                return  # cells without a position may well be alike in depth
        else:
            table = values[[*space.sources, *values.select_dtypes("category")]].round(6)
            table = table.assign(**{"a.time": time, "a.region": region})
        if (repeated := table.duplicated().to_numpy()).any():
            raise InputError(
                f"It has repeated cells ({first_rows(self.table.rows[repeated])}), which would "
                "count twice. Give each cell once, or once for each year in a column called year."
            )

    def _areas(self, area: Any, values: pd.DataFrame, space: Space | None) -> Floats:
        if isinstance(area, str):
            areas = self._numbers(area)
            if (areas < 0).any() or not areas.any():
                rows = first_rows(self.table.rows[areas <= 0])
                raise InputError(f"The areas in {quoted(area)} must be above 0 ({rows}).")
            return areas
        if area is not None:
            return np.full(len(values), float(area))
        like = map(self.table.find, filter(self.table.has, _AREA_NAMES))
        if unused := [n for n in like if n not in self.used and self.table.holds_numbers(n)]:
            self.warnings.append(f"{quoted(unused[0])} is not used. For areas, name it in --area.")
        if space is not None and space.projection is not None:
            points = values[list(space.sources)].to_numpy()
            points = _around(points, middle_longitude(points[:, 0]))
            if (spacing := lattice_spacing(points)) is not None:
                self.notes.append("The area of each cell, in km², comes from its size in degrees.")
                return cell_area(points[:, 1], *spacing)
        self.notes.append("Each cell of the grid has an area of 1.")
        return np.ones(len(values))


def _around(points: Floats, middle: float) -> Floats:
    return np.column_stack([near_longitude(points[:, 0], middle), points[:, 1]])


def as_levels_of(values: Any, fitted: "pd.Series[str]") -> tuple[pd.Categorical, list[str]]:
    """A factor with the records' levels, and the names that are not among them, left missing."""
    given = pd.Categorical(values).remove_unused_categories()
    names = list(map(str, given.categories))
    codes = np.array([*match_levels(names, list(fitted.cat.categories)), -1])
    unknown = [name for name, code in zip(names, codes, strict=False) if code < 0]
    return pd.Categorical.from_codes(codes[given.codes], fitted.cat.categories), unknown
