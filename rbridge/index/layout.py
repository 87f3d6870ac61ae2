"""Settles where each covariate's value comes from when the index is predicted."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rbridge.core.errors import InputError
from rbridge.core.names import counted, listing, matches, quoted
from rbridge.index.domain import CELL, KEY, REGION, SHARE, Domain
from rbridge.index.fished import Fished, fished_cells
from rbridge.index.grid import Cells, Grid, as_levels_of
from rbridge.index.identify import empty_cells
from rbridge.index.reference import usual
from rbridge.index.result import Design
from rbridge.index.terms import LOG_EFFORT, YEAR, columns_of
from rbridge.index.variables import Variables
from rbridge.logbook.reading.cells import Floats

MOST_PREDICTIONS, MOST_REGIONS = 50_000_000, 200
# How many of the records stand for them all where a number is averaged, without and with cells.
_REPRESENTATIVES = 200, 20
_FAR_SHARE = 0.1
_DEFAULT_CELL_SIZE = 5


def with_layout(design: Design, variables: Variables, grid: Any) -> Design:
    """The design with its domain and its fixed reference values."""
    layout = _Layout(design, variables)
    domain = layout.domain(grid)
    at = layout.held(domain)
    given = {*layout.pins, *(domain.columns if domain else ())}
    given |= {c for c in at if set(variables.sources([c])) <= set(layout.pins)}
    return replace(
        design,
        at=at,
        named=tuple(sorted(given)),
        domain=domain,
        warnings=(*design.warnings, *layout.warnings),
        notes=(*design.notes, *layout.notes),
    )


class _Layout:
    """``columns`` are those that the terms read, and ``bases`` the file's columns behind them."""

    def __init__(self, design: Design, variables: Variables) -> None:
        self.design, self.variables = design, variables
        self.data, self.options, self.space = design.data, design.options, design.space
        self.terms = [t for t in design.terms if t not in (YEAR, LOG_EFFORT) and not t.targeting]
        self.timed = {"year", *design.by_step}
        self.columns = [c for c in columns_of(self.terms) if c not in self.timed]
        self.bases = [c for c in variables.sources(self.columns) if c not in self.timed]
        self.fixed = set(variables.sources(columns_of(t for t in self.terms if not t.is_random)))
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.how: dict[str, str] = {}
        self.pins = dict(pair for text in self.options.at for pair in self._pin(text))

    def domain(self, source: Any) -> Domain | None:
        options, grid = self.options, None
        asked = [c for name in options.average_over for c in self._find(name, "--average-over")]
        if source is not None:
            grid, cells = self._grid(source, asked)
        elif self.space is not None and not set(self.space.sources) <= set(self.pins):
            cells = self._fished_cells(asked)
        else:
            cells = Cells(pd.DataFrame(index=[0]), np.ones(1))
            asked += self._find(options.region, "--region") if options.region else []
        levels, numbers = self._to_average(cells, asked)
        if both := [c for c in self.pins if c in (*cells.values, *levels, *numbers)]:
            raise InputError(
                f"--at cannot hold {self._label(both[0])} at one value: the index is summed or "
                "averaged over it, as over every term that interacts with time. For an index of "
                "each level, use --region."
            )
        if not (cells.values.shape[1] or levels or numbers):
            return None
        is_mean = not cells.values.shape[1] or any(column in cells.values for column in asked)
        rows = self._rows(cells, levels, numbers, is_mean)
        self._name_empty_cells([*levels, *(() if self.space else cells.values.columns)])
        table = pd.DataFrame({"area": cells.area})
        if cells.region is not None:
            table["region"] = cells.region
        far = None
        if self.space is not None and self.space.sources[0] in cells.values:
            points = self._points(cells.values)
            table[["x", "y"]], far = points, self._far(points)
        name = "fished cells" if cells.values.shape[1] else "levels"
        used = None if grid is None else pd.DataFrame(grid.used)
        return Domain(options.grid or name, table, rows, is_mean, self.how, used, far)

    def held(self, domain: Domain | None) -> dict[str, str | float]:
        """The values of --at, and of each computed column whose sources are all held."""
        at = dict(self.pins)
        for column in self.columns:
            recipe = self.variables.recipes.get(column)
            if recipe is None or (domain is not None and column in domain.rows):
                continue
            if self.variables.has_levels(column) and not set(recipe.sources) & set(self.pins):
                continue  # it is held at its commonest level, as any factor is
            frame = self._with_held(pd.DataFrame(index=[0]), recipe.sources)
            at |= {name: frame[name].tolist()[0] for name in recipe.sources}
            at[column] = pd.Series(self._computed(column, frame)).tolist()[0]
        return at

    def _label(self, column: str) -> str:
        return quoted(self.variables.labels[column])

    def _find(self, name: str, option: str) -> list[str]:
        """The columns that a name means: two, if it is both a factor and a number."""
        labels = self.variables.labels
        meant = matches(name, [labels[column] for column in self.bases])
        if not meant:
            have = listing(dict.fromkeys(labels[column] for column in self.bases), 20) or "none"
            raise InputError(
                f"{option} names {quoted(name)}, which is not a covariate of the model. Add a "
                f"term for it. The covariates are: {have}."
            )
        return [column for column in self.bases if labels[column] in meant]

    def _pin(self, text: str) -> list[tuple[str, str | float]]:
        name, equals, value = (each.strip() for each in text.partition("="))
        if not equals:
            raise InputError(f"--at takes COLUMN=VALUE, such as depth=50, not {text!r}.")
        return [(column, self._value(column, value)) for column in self._find(name, "--at")]

    def _value(self, column: str, text: str) -> str | float:
        values, start = self.data[column], f"--at sets {self._label(column)} to {quoted(text)}"
        if self.variables.has_levels(column):
            level, unknown = as_levels_of([text], values)
            if unknown:
                levels = listing(values.cat.categories, 20)
                raise InputError(f"{start}, which no record has. Choose from {levels}.")
            return str(level[0])
        number = float(pd.to_numeric(text, errors="coerce"))
        if not math.isfinite(number):
            raise InputError(f"{start}, which is not a number.")
        if not values.min() <= number <= values.max():
            span = f"{values.min():g} to {values.max():g}"
            self.warnings.append(f"{start}, beyond the records' {span}. The model can only guess.")
        return number

    @cached_property
    def _fished(self) -> Fished:
        assert self.space is not None
        size = self.variables.log.options.get("cell_size", _DEFAULT_CELL_SIZE)
        return fished_cells(self.space, self.data, None if size == _DEFAULT_CELL_SIZE else size)

    @cached_property
    def _of_place(self) -> list[str]:
        """The numbers, coordinates aside, that the position all but settles."""
        if self.space is None:
            return []
        numbers = [c for c in self.bases if not self.variables.has_levels(c)]
        others = [c for c in numbers if c not in (*self.space.sources, *self.pins)]
        return [c for c in others if self._fished.explains(self.data[c], self.data["year"])]

    def _fished_cells(self, asked: Sequence[str]) -> Cells:
        fished, region = self._fished, None
        values = fished.position.copy()
        means = [column for column in self._of_place if column not in asked]
        for column in means:
            values[column] = self.data[column].groupby(fished.cell).mean()
        self.how |= dict.fromkeys(values.columns, "the mean of each fished cell")
        if self.options.region is not None:
            named = self.variables.log.covariate(self.options.region, "factor")
            region = self._commonest_by_cell(named.iloc[self.data.index])
            for column in filter(self.variables.has_levels, self.bases):
                if self.variables.labels[column] == named.name:
                    values[column] = self._conformed(column, region)
                    self.how[column] = "the commonest level of each fished cell"
        own = f", each with its records' mean {' and '.join(map(self._label, means))}" * bool(means)
        self.warnings.append(
            f"No --grid was given, so the index is a sum over the {len(values):,} cells of "
            f"{fished.size} that were ever fished{own}. Fish outside them are not counted."
        )
        return Cells(values, fished.area, region)

    def _commonest_by_cell(self, values: "pd.Series[str]") -> pd.Categorical:
        counts = np.zeros((len(self._fished.area), len(values.cat.categories) + 1))
        np.add.at(counts, (self._fished.cell, values.cat.codes.to_numpy()), 1)
        if not counts[:, :-1].any(axis=1).all():
            raise InputError(
                f"Some fished cells have no value of {quoted(values.name)}. Fill it in."
            )
        return pd.Categorical.from_codes(counts[:, :-1].argmax(axis=1), values.cat.categories)

    def _grid(self, source: Any, asked: Sequence[str]) -> tuple[Grid, Cells]:
        options, labels = self.options, [self.variables.labels[c] for c in self.bases]
        try:
            grid = Grid(source, self.variables, labels)
            cells = grid.cells(self.bases, self.data, self.space, options.area, options.region)
            for column in filter(self.variables.has_levels, cells.values.columns):
                cells.values[column] = self._conformed(column, cells.values[column])
                if column in asked:
                    self._check_every_level(column, cells.values[column])
            self._check_places(grid, cells, asked)
        except InputError as error:
            raise InputError(f"The grid ({options.grid}) cannot be used. {error}") from None
        self.how |= dict.fromkeys(cells.values.columns, "from the grid")
        self.warnings += [f"The grid: {text}" for text in grid.warnings]
        taken = ", ".join(map(self._label, cells.values.columns))
        self.notes += [f"The grid has {counted(len(cells.area), 'row')}, and gives {taken}."]
        self.notes += grid.notes
        return grid, cells

    def _check_every_level(self, column: str, values: "pd.Series[str]") -> None:
        if absent := [level for level in values.cat.categories if not (values == level).any()]:
            raise InputError(
                f"It has no row where {self._label(column)} is {listing(absent, 12)}. Give every "
                "level an area, which may be 0."
            )

    def _check_places(self, grid: Grid, cells: Cells, asked: Sequence[str]) -> None:
        """Held at one value, depth would put every cell's fish at that depth."""
        for column in self._of_place:
            assert self.space is not None
            if column in cells.values:
                points, ours = self._points(cells.values), self.space.points(self.data)
                grid.check_against_nearest(column, cells.values[column], points, self.data, ours)
            elif column not in asked:
                name = self.variables.labels[column]
                grid.warnings.append(
                    f"It lacks {quoted(name)}, which belongs to the place, so every cell is "
                    f"predicted as if that were the same. Add the column, or choose --at {name}=..."
                )

    def _conformed(self, column: str, values: Any) -> pd.Categorical:
        levels, unknown = as_levels_of(values, self.data[column])
        told = f"No record has {listing(unknown, 12)} as {self._label(column)}"
        if unknown and set(self.variables.sources([column])) & self.fixed:
            raise InputError(
                f"{told}, so nothing can be predicted there. Check the spelling, merge levels, or "
                "remove those cells."
            )
        if unknown:
            self.warnings.append(f"{told}, which the grid names: its random effect there is zero.")
        return levels

    def _to_average(self, cells: Cells, asked: Sequence[str]) -> tuple[list[str], list[str]]:
        """The columns to average with equal weights, and those to average over the records."""
        has_levels, named = self.variables.has_levels, {*cells.values.columns, *asked, *self.pins}
        needed = list(asked)
        for term in (term for term in self.terms if term.with_time):
            sources = [c for c in self.variables.sources(term.columns) if c not in self.timed]
            groups = set(filter(has_levels, sources)) - self.fixed - named
            if not (term.is_random and groups):  # such a term is zero, which is its mean
                needed += sources
        needed = [column for column in dict.fromkeys(needed) if column not in cells.values]
        few = [c for c in asked if self.data[c].nunique() <= _REPRESENTATIVES[0]]
        levels = [column for column in needed if has_levels(column) or column in few]
        numbers = [column for column in needed if column not in levels]
        self.how |= dict.fromkeys(levels, "averaged over its levels, with equal weights")
        self.how |= dict.fromkeys(numbers, "averaged over the records")
        self.notes += [f"{self._label(c)} is {self.how[c]}." for c in needed if c not in asked]
        return levels, numbers

    def _averages(self, levels: list[str], numbers: list[str], most: int) -> list[pd.DataFrame]:
        """A frame for each thing that is averaged, with weights that add up to 1."""
        frames, labels = [], self.variables.labels
        for label in dict.fromkeys(labels[column] for column in levels):
            together = [column for column in levels if labels[column] == label]
            frame = self.data[together].drop_duplicates().sort_values(together)
            frames.append(frame.assign(**{SHARE: 1 / len(frame)}))
        if numbers:
            frame = self.data[numbers]
            if len(frame.drop_duplicates()) > most:
                middles = ((np.arange(most) + 0.5) * len(frame) / most).astype(np.intp)
                frame = frame.sort_values(numbers).iloc[middles]
            frames.append(frame.value_counts(normalize=True).sort_index().reset_index(name=SHARE))
        return frames

    def _rows(
        self, cells: Cells, levels: list[str], numbers: list[str], is_mean: bool
    ) -> pd.DataFrame:
        rows = cells.values.assign(**{CELL: np.arange(len(cells.area)), SHARE: cells.area})
        if cells.region is not None:
            rows[REGION] = cells.region
        averages = self._averages(levels, numbers, _REPRESENTATIVES[len(rows) > 1])
        keys = self.data["year"].cat.categories.astype(np.int64)
        count = len(rows) * len(keys) if cells.when is None else len(cells.when)
        if (count := count * math.prod(map(len, averages))) > MOST_PREDICTIONS:
            raise InputError(
                f"The index needs {count:,} predictions, and the limit is {MOST_PREDICTIONS:,}. "
                "Use a coarser grid, or average over fewer factors."
            )
        if cells.when is not None:
            rows = rows.iloc[cells.when["cell"]].assign(**{KEY: cells.when["key"].to_numpy()})
        for frame in averages:
            rows = rows.merge(frame.rename(columns={SHARE: "a.share"}), how="cross")
            rows[SHARE] *= rows.pop("a.share")
        if self.options.region is not None:
            rows = self._with_regions(rows)
        rows = self._with_computed(rows.reset_index(drop=True), keys)
        if is_mean:
            total = rows.groupby(KEY)[SHARE].transform("sum") if KEY in rows else rows[SHARE].sum()
            rows[SHARE] /= total
        return rows[[c for c in (*self.columns, CELL, SHARE, REGION, KEY) if c in rows]]

    def _with_regions(self, rows: pd.DataFrame) -> pd.DataFrame:
        if REGION not in rows:
            column = self._find(str(self.options.region), "--region")[0]
            if not self.variables.has_levels(column):
                raise InputError(f"--region needs a factor, and {self._label(column)} is a number.")
            rows[REGION] = rows[column]
        rows[REGION] = rows[REGION].cat.remove_unused_categories()
        if (count := len(rows[REGION].cat.categories)) > MOST_REGIONS:
            raise InputError(f"--region has {count:,} levels, and the limit is {MOST_REGIONS}.")
        return rows

    def _with_computed(self, rows: pd.DataFrame, keys: "pd.Index[int]") -> pd.DataFrame:
        for column in self.columns:
            recipe = self.variables.recipes.get(column)
            if recipe is None or not any(source in rows for source in recipe.sources):
                continue
            if self.timed & set(recipe.sources) and KEY not in rows:
                rows = rows.merge(pd.DataFrame({KEY: keys}), how="cross")
            rows[column] = self._computed(column, self._with_held(rows, recipe.sources))
        return rows

    def _with_held(self, rows: pd.DataFrame, sources: Sequence[str]) -> pd.DataFrame:
        """The rows with those of these columns that they lack, at their step's or usual value."""
        frame = rows.copy()
        for column in (column for column in sources if column not in rows):
            values = self.data[column]
            if column in self.timed:
                first = values.groupby(self.data["year"].astype(np.int64)).first()
                frame[column] = first.loc[rows[KEY]].array
            else:
                value = self.pins.get(column, usual(values))
                frame[column] = pd.Series(value, rows.index, values.dtype)
        return frame

    def _computed(self, column: str, frame: pd.DataFrame) -> Any:
        values = self.variables.recipes[column].apply(frame)
        if (bad := ~np.isfinite(values) if isinstance(values, np.ndarray) else values.isna()).any():
            first = frame[list(self.variables.sources([column]))][bad].iloc[0]
            where = " and ".join(f"{self._label(str(c))} is {value}" for c, value in first.items())
            raise InputError(
                f"{self._label(column)} has no value where {where}, but the index must be "
                "predicted there. Change the term, the grid or --at."
            )
        return values if isinstance(values, np.ndarray) else self._conformed(column, values)

    def _points(self, values: pd.DataFrame) -> Floats:
        assert self.space is not None
        recipes, axes = self.variables.recipes, (self.space.x, self.space.y)
        return np.column_stack(
            [recipes[c].apply(values) if c in recipes else values[c] for c in axes]
        )

    def _far(self, points: Floats) -> float:
        """A tenth of the way across the fished area, but never as near as the next cell."""
        assert self.space is not None
        across = float(np.hypot(*np.ptp(self.space.points(self.data), axis=0)))
        places = np.unique(points, axis=0)
        spacing = np.median(KDTree(places).query(places, k=[2])[0]) if len(places) > 1 else 0.0
        return float(max(_FAR_SHARE * across, 1.5 * spacing))

    def _name_empty_cells(self, columns: Sequence[str]) -> None:
        steps = self.design.steps
        for column in filter(self.variables.has_levels, columns):
            if empty := empty_cells(self.data, ["year", column], steps):
                self.warnings.append(
                    f"The index covers {counted(len(empty), 'cell')} of {steps.noun} by "
                    f"{self._label(column)} without records: {listing(empty, 12)}. The model "
                    f"fills them from the other {steps.noun}s and levels."
                )
