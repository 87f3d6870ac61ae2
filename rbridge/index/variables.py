"""The columns of a model's data: the file's own under safe names, and those computed from them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import matches, quoted
from rbridge.index.identify import check_levels
from rbridge.index.steps import Steps
from rbridge.index.terms import STEP, TIME, safe_name
from rbridge.logbook.expressions import Evaluator, Kind, Values, as_factor
from rbridge.logbook.filters import is_year
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.reading.cells import Floats, Integers
from rbridge.model.formula.expression import Call, Name, Node, deparse


@dataclass(frozen=True)
class Recipe:
    """How to compute a column for other rows, from the columns in `sources`."""

    sources: tuple[str, ...]
    apply: Callable[[pd.DataFrame], Floats | pd.Categorical]


class Variables:
    """Gathers the columns that the terms ask for, with one value for each record."""

    def __init__(self, log: Logbook, steps: Steps, keys: Integers) -> None:
        self.log, self.steps, self._keys = log, steps, keys
        self.data = pd.DataFrame({"year": pd.Categorical(keys).rename_categories(str)})
        self.labels = {"year": "year"}
        self.recipes: dict[str, Recipe] = {}
        self.warnings: list[str] = []
        self._columns: dict[tuple[str, bool], str] = {}

    def has_levels(self, column: str) -> bool:
        """Whether a column is a factor."""
        return isinstance(self.data[column].dtype, pd.CategoricalDtype)

    def sources(self, columns: Iterable[str]) -> list[str]:
        """The columns of the file that these columns are, or are computed from."""
        found = [self.recipes[c].sources if c in self.recipes else [c] for c in columns]
        return list(dict.fromkeys(source for each in found for source in each))

    def of_file(self, name: str, kind: Kind | None) -> str:
        """Add a column of the file, as a factor, as numbers or as whatever it holds."""
        if self.log.layout == "long" and matches(name, [str(self.log.options["catch"])]):
            raise InputError(f"{quoted(name)} is the catch, so it cannot be a covariate too.")
        kind = kind or ("number" if self.log.holds_numbers(name) else "factor")
        values = self.log.covariate(name, kind)
        self.warnings += values.attrs.get("warnings", ())
        return self._add(str(values.name), _array(values))

    def of_term(self, node: Node, kind: Kind | None = None) -> str:
        """Add a column that a user's term names or computes. There, `year` is the step."""
        match node:
            case Name(name) if is_year(self.log, name):
                return "year" if kind == "factor" else self.time()
            case Name(name):
                return self.of_file(name, kind)
            case Call("factor" | "as.factor", (Name() as inner,)):
                return self.of_term(inner, "factor")
        sources: dict[tuple[str, Kind | None], str] = {}

        def apply(data: pd.DataFrame) -> Floats | pd.Categorical:
            def read(name: str, kind: Kind | None) -> Floats | pd.Categorical:
                if (name, kind) not in sources:
                    sources[name, kind] = self.of_term(Name(name), kind)
                return _array(data[sources[name, kind]])

            return _finished(Evaluator(read, len(data)).value(node, kind), kind)

        values = apply(self.data)
        if isinstance(values, np.ndarray) and np.isinf(values).any():
            raise InputError(
                f"{deparse(node)} is infinite or undefined in "
                f"{self.log.where(self.log.rows[np.isinf(values)])}. Change the term, or leave "
                "those records out with --keep."
            )
        column = self._add(deparse(node), values)
        self.recipes[column] = Recipe(tuple(dict.fromkeys(sources.values())), apply)
        return column

    def time(self) -> str:
        """Add the step as a number."""
        self.data[TIME], self.labels[TIME] = self.steps.time(self._keys), "year"
        return TIME

    def step(self) -> str:
        """Add the step's key."""
        self.data[STEP], self.labels[STEP] = self._keys.astype(np.float64), "year"
        return STEP

    def _add(self, label: str, values: Floats | pd.Categorical) -> str:
        has_levels = isinstance(values, pd.Categorical)
        if pd.isna(values).all():
            raise InputError(f"{quoted(label)} is empty in every record. Leave it out.")
        if has_levels:
            check_levels(label, pd.Series(values))
        if (label, has_levels) not in self._columns:
            column = self._columns[label, has_levels] = safe_name(label, self.data.columns)
            self.data[column], self.labels[column] = values, label
        return self._columns[label, has_levels]


def _array(values: "pd.Series[Any]") -> Floats | pd.Categorical:
    found = values.array
    return found if isinstance(found, pd.Categorical) else values.to_numpy(dtype=np.float64)


def _finished(values: Values, kind: Kind | None) -> Floats | pd.Categorical:
    """A condition is a factor, as in R."""
    return values if isinstance(values, np.ndarray) and kind != "factor" else as_factor(values)
