"""One term seen alone: what it varies with, and its value at chosen covariates."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbridge.model.backend import Array
from rbridge.model.checks import factored_column
from rbridge.model.formula import SMOOTH_FUNCTIONS, calls, columns, variables
from rbridge.model.formula.expression import Call, Name, Node, deparse, parse
from rbridge.model.frame import conform
from rbridge.model.prediction import completed, designs, predict_rows, term_columns

if TYPE_CHECKING:
    from rbridge.model.fit import Fit, Term

# These may have no value between the fitted ones.
_STEPWISE = frozenset(
    {"cut", "factor", "as.factor", "ordered", "as.ordered", "interaction", "rank", "ave"}
)


class TermAlone:
    """A term as a function of its covariates. Its by variable is switched on, or held at 1."""

    def __init__(self, fit: Fit, term: Term) -> None:
        self.fit, self.term = fit, term
        self.call = _smooth_call(fit, term)
        self._others = [other.label for other in fit._terms if other.label != term.label]

    @cached_property
    def covariates(self) -> Mapping[str, tuple[str, ...]]:
        """The columns behind each covariate. A matrix such as cbind(x1, x2) is one covariate."""
        matrices = {deparse(node): _bound_columns(node) for node in self._nodes}
        if self.call is not None and all(matrices.values()):
            names = [name for bound in [*matrices.values(), self._by_columns] for name in bound]
            if len(set(names)) == len(names):
                return matrices
        return {name: (name,) for name in self.term.variables if name in self.fit._data}

    @cached_property
    def factors(self) -> list[str]:
        """The covariates that have levels."""
        factored = {factored_column(call) for node in self._nodes for call in calls(node)}
        return [n for n in self.covariates if n in factored or self.values(n).dtype != np.float64]

    @property
    def numbers(self) -> list[str]:
        """The other covariates."""
        return [name for name in self.covariates if name not in self.factors]

    def values(self, name: str) -> pd.Series[Any]:
        """A covariate's fitted values."""
        return pd.concat([self.fit._data[c] for c in self.covariates[name]], ignore_index=True)

    def is_stepped(self, name: str) -> bool:
        """Whether the term cuts this covariate into classes."""
        return name in _stepwise_columns(self._nodes)

    def is_transformed(self, name: str) -> bool:
        """Whether the covariate enters through a function such as log."""
        return any(isinstance(node, Call) and name in columns(node) for node in self._nodes)

    def axis(self, name: str, points: int) -> Array:
        """Points that span a numeric covariate. They are fitted values where the model needs it."""
        values = self.values(name).to_numpy()
        if name not in _stepwise_columns(f.predictor for f in self.fit._spec.formulas):
            return np.linspace(values.min(), values.max(), points)
        distinct = np.unique(values)
        if len(distinct) <= points:
            return distinct
        wanted = np.linspace(distinct[0], distinct[-1], points)
        return np.unique(distinct[np.searchsorted(distinct, wanted)])

    def grid(self, axes: Mapping[str, Array]) -> pd.DataFrame:
        """Cross the levels with these axes, of which the last changes fastest."""
        grid = self.fit._data[self.factors].drop_duplicates() if self.factors else None
        if grid is not None and len(self.factors) == 1 and self.call is not None:
            dtype = grid.dtypes.iloc[0]
            if isinstance(dtype, pd.CategoricalDtype):  # with the levels that have no rows
                grid = pd.DataFrame(
                    {self.factors[0]: pd.Categorical(dtype.categories, dtype=dtype)}
                )
        parts = [] if grid is None else [grid.sort_values(self.factors)]
        grid, *rest = parts + [pd.DataFrame({name: axis}) for name, axis in axes.items()]
        for part in rest:
            grid = grid.merge(part, how="cross")
        return grid.reset_index(drop=True)

    def read(self, new: pd.DataFrame) -> tuple[pd.DataFrame, np.typing.NDArray[np.bool_]]:
        """Conform a user's rows, and say which are complete. The by variable may be left out."""
        like = pd.DataFrame({name: self.values(name).iloc[:1] for name in self.covariates})
        like = like.join(self.fit._data[[c for c in self._by_columns if c not in like]].iloc[:1])
        frame = conform(
            new, like, [name for name in like.columns if name in {*self.covariates, *new}]
        )
        return frame.data, frame.kept

    def effect(self, grid: pd.DataFrame, unconditional: bool = False) -> tuple[Array, Array]:
        """The term's value and its standard error."""
        rows, repeats = self._rows(grid)
        found = predict_rows(self.fit, rows, "terms", True, self._others, unconditional)
        assert found.se is not None
        at = found.columns.index(self.term.label)
        return found.values[:, at] / repeats, found.se[:, at] / repeats

    def design(self, grid: pd.DataFrame) -> Array:
        """The term's columns of the model matrix."""
        (rows, repeats), own = self._rows(grid), list(self.term.coefficients)
        return np.vstack([x[:, own] for x in designs(self.fit, rows, self._others)]) / repeats

    @cached_property
    def held(self) -> Mapping[str, Any]:
        """The values at which the by variable's columns are held."""
        data, term, names = self.fit._data, self.term, self._by_columns
        if term.by is None or not names:
            return {}
        if term.by in data:
            level = term.by_level
            return {term.by: data[term.by].dtype.type(1) if level is None else level}
        if _bound_columns(parse(term.by)):
            return {name: float(name == names[0]) for name in names}
        # An expression cannot be solved for 1, so take the fitted row where the term is largest.
        rows = data[list(self.fit._spec.predictor_columns)]
        found = predict_rows(self.fit, rows, "terms", False, self._others)
        row = int(np.abs(found.values[:, found.columns.index(term.label)]).argmax())
        return {name: data[name].iloc[row] for name in names}

    def _rows(self, grid: pd.DataFrame) -> tuple[pd.DataFrame, int]:
        """The model's rows for a grid, and how many times a matrix argument repeats the term."""
        given = {c: grid[name] for name in grid.columns for c in self.covariates.get(name, (name,))}
        for name, value in self.held.items():
            given.setdefault(name, pd.Series(value, grid.index, self.fit._data[name].dtype))
        rows = completed(self.fit, pd.DataFrame(given), self.fit._spec.predictor_columns)
        repeats = max(map(len, self.covariates.values()))
        return rows, 1 if self.term.by and _bound_columns(_by_node(self.call)) else repeats

    @cached_property
    def _by_columns(self) -> list[str]:
        return [c for c in term_columns(self.fit, self.term) if c not in self.term.variables]

    @cached_property
    def _nodes(self) -> list[Node]:
        if self.call is not None:
            return self.call.positional
        if self.term.basis is not None:
            return [Name(name) for name in self.term.variables]
        several = len(self.fit._spec.formulas) > 1
        return [parse(re.sub(r"\.\d+$", "", self.term.label) if several else self.term.label)]


def _smooth_call(fit: Fit, term: Term) -> Call | None:
    """The call in the formula that made a smooth."""
    label = re.sub(r"^(\w+)\.\d+\(", r"\1(", term.label)  # s.1(x) is in the second predictor
    nodes = [node for formula in fit._spec.formulas for node in variables(formula.predictor)]
    for call in nodes:
        if isinstance(call, Call) and call.function in SMOOTH_FUNCTIONS:
            own, by = f"{call.function}({','.join(map(deparse, call.positional))})", _by_node(call)
            suffix = "" if by is None else f":{deparse(by)}{term.by_level or ''}"
            if label == own + suffix:
                return call
    return None


def _by_node(call: Call | None) -> Node | None:
    return None if call is None else call.named.get("by")


def _bound_columns(node: Node | None) -> tuple[str, ...]:
    """The columns of cbind(x1, x2); none for anything else."""
    if isinstance(node, Call) and node.function == "cbind":
        names = tuple(arg.id for arg in node.args if isinstance(arg, Name))
        return names if len(names) == len(node.args) else ()
    return ()


def _stepwise_columns(nodes: Iterable[Node]) -> set[str]:
    found = [call for node in nodes for call in calls(node) if call.function in _STEPWISE]
    return {name for call in found for name in columns(call)}
