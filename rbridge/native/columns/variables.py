"""Evaluates the expressions inside a formula on a model frame, as R would."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse, number_text
from rbridge.native.columns import intervals, regression_splines
from rbridge.native.columns.blocks import Codes
from rbridge.native.columns.settings import arguments, setting, unsupported, vector

Vector = NDArray[np.float64 | np.bool_]

_ELEMENTWISE: dict[tuple[str, int], Callable[..., Vector]] = {
    ("log", 1): np.log,
    ("log", 2): lambda x, base: np.log(x) / np.log(base),
    ("log2", 1): np.log2,
    ("log10", 1): np.log10,
    ("log1p", 1): np.log1p,
    ("exp", 1): np.exp,
    ("sqrt", 1): np.sqrt,
    ("abs", 1): np.abs,
    ("sin", 1): np.sin,
    ("cos", 1): np.cos,
    ("tan", 1): np.tan,
    ("floor", 1): np.floor,
    ("ceiling", 1): np.ceil,
    ("pmin", 2): np.minimum,
    ("pmax", 2): np.maximum,
    ("ifelse", 3): np.where,
    ("as.numeric", 1): np.positive,
    ("+", 1): np.positive,
    ("-", 1): np.negative,
    ("!", 1): np.logical_not,
    ("+", 2): np.add,
    ("-", 2): np.subtract,
    ("*", 2): np.multiply,
    ("/", 2): np.divide,
    ("^", 2): np.power,
    ("%%", 2): np.mod,
    ("%/%", 2): np.floor_divide,
    ("<", 2): np.less,
    (">", 2): np.greater,
    ("<=", 2): np.less_equal,
    (">=", 2): np.greater_equal,
    ("==", 2): np.equal,
    ("!=", 2): np.not_equal,
    ("&", 2): np.logical_and,
    ("|", 2): np.logical_or,
}
_SUMMARIES: dict[str, Callable[[Array], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "sd": partial(np.std, ddof=1),
}


@dataclass(frozen=True)
class Factor:
    """A factor as integer codes."""

    codes: Codes
    levels: tuple[str, ...]
    ordered: bool = False


@dataclass(frozen=True)
class Numbers:
    """One or more numeric columns, each a row of `values`."""

    values: Array
    suffixes: tuple[str, ...] = ("",)


@stored("native/variables")
@dataclass
class Evaluator:
    """Evaluates variables. What the fitted data decide (levels, centres, knots) is kept."""

    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    recurrences: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    splines: dict[str, regression_splines.BSplines] = field(default_factory=dict)
    constants: dict[str, Array] = field(default_factory=dict)

    def variable(self, node: Node, data: pd.DataFrame) -> Factor | Numbers:
        """Evaluate one variable of a term. TRUE and FALSE are the levels of a factor."""
        if isinstance(node, Call) and node.function in ("poly", *regression_splines.ARGUMENTS):
            return self._columns(node, data)
        value = self.evaluate(node, data)
        if not isinstance(value, Factor):
            if value.dtype != np.bool_:
                return Numbers(_finite(node, value, len(data))[None])
            value = Factor(value.astype(np.intp), ("FALSE", "TRUE"))
        return self._as_fitted(node, value)

    def covariate(self, node: Node, data: pd.DataFrame) -> Array | Factor:
        """Evaluate a smooth's covariate or a response. TRUE and FALSE are 1 and 0."""
        value = self.evaluate(node, data)
        if isinstance(value, Factor):
            return self._as_fitted(node, value)
        return _finite(node, value, len(data))

    def numeric(self, node: Node, data: pd.DataFrame) -> Array:
        """Evaluate an expression that must give finite numbers."""
        return _finite(node, self._operand(node, data), len(data))

    def evaluate(self, node: Node, data: pd.DataFrame) -> Vector | Factor:
        """Evaluate any expression of one column."""
        if isinstance(node, Name):
            column = data[node.id].array
            if isinstance(column, pd.Categorical):
                codes = column.codes.astype(np.intp)
                return Factor(codes, tuple(column.categories), bool(column.ordered))
            return np.asarray(column)
        if isinstance(node, Constant):
            if not isinstance(node.value, float | bool):
                raise unsupported(f"the constant {node.text} in a term")
            return np.asarray(node.value)
        if node.function == "scale":
            return self._scale(node, data)
        if node.function == "cut":
            return self._cut(node, data)
        if any(node.names):
            raise unsupported(deparse(node))
        if len(node.args) == 1 and (value := self._unary(node, data)) is not None:
            return value
        if node.function in ("==", "!=", "%in%") and (found := self._match(node, data)) is not None:
            return found
        if function := _ELEMENTWISE.get((node.function, len(node.args))):
            with np.errstate(all="ignore"):
                operands = [self._operand(arg, data) for arg in node.args]
                return function(*[_finite(node, x, len(data), infinite=True) for x in operands])
        raise unsupported(deparse(node))

    def _unary(self, call: Call, data: pd.DataFrame) -> Vector | Factor | None:
        (node,) = call.args
        if call.function in ("I", "("):
            return self.evaluate(node, data)
        if call.function in ("factor", "as.factor", "ordered", "as.ordered"):
            factor = _factor(node, self.evaluate(node, data), len(data))
            return Factor(factor.codes, factor.levels, factor.ordered or "ordered" in call.function)
        if summary := _SUMMARIES.get(call.function):
            return self._constant(deparse(call), lambda: summary(self.numeric(node, data)))
        return None

    def _match(self, call: Call, data: pd.DataFrame) -> Vector | None:
        """Compare a factor with text, or look values up in a constant vector."""
        left, right = call.args
        if call.function != "%in%" and not isinstance(getattr(right, "value", None), str):
            return None
        value, wanted = self.evaluate(left, data), vector(right, call)
        if any(isinstance(each, str) != isinstance(value, Factor) for each in wanted):
            raise unsupported(f"the comparison of text with numbers in {deparse(call)}")
        if isinstance(value, Factor):
            found = np.array([level in wanted for level in value.levels], np.bool_)[value.codes]
        else:
            found = np.isin(value, np.array(wanted, dtype=np.float64))
        return np.asarray(found != (call.function == "!="))

    def _operand(self, node: Node, data: pd.DataFrame) -> Array:
        value = self.evaluate(node, data)
        if isinstance(value, Factor):
            raise unsupported(f"the factor {deparse(node)} where numbers are expected")
        return np.asarray(value, dtype=np.float64)

    def _as_fitted(self, node: Node, value: Factor) -> Factor:
        levels = self.levels.setdefault(deparse(node), value.levels)
        if levels == value.levels:
            return value
        codes = pd.Index(levels).get_indexer(pd.Index(value.levels))[value.codes]
        if (codes < 0).any():
            unknown = [value.levels[code] for code in np.unique(value.codes[codes < 0])[:5]]
            raise InputError(
                f"{deparse(node)} has levels that the fit never saw: {unknown}. "
                "Predict at levels of the fitted data."
            )
        return Factor(codes, levels, value.ordered)

    def _constant(self, label: str, find: Callable[[], Any]) -> Array:
        if label not in self.constants:
            self.constants[label] = np.asarray(find(), dtype=np.float64)
        return self.constants[label]

    def _first(self, call: Call, given: dict[str, Node], data: pd.DataFrame) -> Array:
        if "x" not in given:
            raise InputError(f"{deparse(call)} needs a covariate as its first argument.")
        return self.numeric(given["x"], data)

    def _scale(self, call: Call, data: pd.DataFrame) -> Array:
        given, label = arguments(call, ("x", "center", "scale")), deparse(call)
        x = self._first(call, given, data)

        def read(name: str, own: Callable[[], Any], none: float) -> Any:
            node = given.get(name, Name("T"))
            if deparse(node) in ("T", "TRUE", "F", "FALSE"):
                return own() if setting(node, call) else none
            return setting(node, call)

        centre = self._constant(f"centre of {label}", lambda: read("center", x.mean, 0))
        x = x - centre
        spread = self._constant(
            label, lambda: read("scale", lambda: np.sqrt(x @ x / max(len(x) - 1, 1)), 1)
        )
        if not spread:
            raise InputError(f"The covariate of {label} does not vary. Leave it out.")
        return x / spread

    def _cut(self, call: Call, data: pd.DataFrame) -> Factor:
        given = arguments(call, intervals.ARGUMENTS)
        x = self._first(call, given, data)
        breaks = self._constant(deparse(call), lambda: intervals.breaks_of(call, given, x))
        codes, labels = intervals.intervals(call, given, x, breaks)
        used, codes = np.unique(codes, return_inverse=True)
        ordered = "ordered_result" in given and bool(setting(given["ordered_result"], call))
        return Factor(codes, tuple(labels[at] for at in used), ordered)

    def _columns(self, call: Call, data: pd.DataFrame) -> Numbers:
        """Evaluate poly(), ns() or bs()."""
        label = deparse(call)
        given = arguments(call, regression_splines.ARGUMENTS.get(call.function, ("x", "degree")))
        x = self._first(call, given, data)
        if call.function == "poly":
            degree = int(setting(given["degree"], call)) if "degree" in given else 1
            if label not in self.recurrences:
                if not 0 < degree < len(np.unique(x)):
                    raise InputError(
                        f"{label} needs more distinct values than its degree. Lower it."
                    )
                self.recurrences[label] = recurrence(x, degree)
            values = orthogonal_polynomials(x, *self.recurrences[label])
        else:
            if label not in self.splines:
                self.splines[label] = regression_splines.regression_spline(call, given, x)
            values = self.splines[label](x[None])
        count = len(values)
        return Numbers(values, tuple(map(str, range(1, count + 1))) if count > 1 else ("",))


def response(node: Node, data: pd.DataFrame) -> Array | Factor:
    """Evaluate a response: numbers, a factor, or the two rows of cbind(successes, failures)."""
    if isinstance(node, Call) and node.function == "cbind" and len(node.args) == 2:
        return np.stack([Evaluator().numeric(arg, data) for arg in node.args])
    return Evaluator().covariate(node, data)


def recurrence(x: Array, degree: int) -> tuple[Array, Array]:
    """Give the three-term recurrence of the polynomials that are orthogonal on x."""
    centres, squares = np.zeros(degree), np.full(degree + 1, float(len(x)))
    older, old = np.zeros_like(x), np.ones_like(x)
    for j in range(degree):
        centres[j] = (x * old) @ old / squares[j]
        older, old = old, (x - centres[j]) * old - squares[j] / squares[j - 1] * older
        squares[j + 1] = old @ old
    return centres, squares


def orthogonal_polynomials(x: Array, centres: Array, squares: Array) -> Array:
    """Evaluate a recurrence's polynomials from degree 1 up, one a row."""
    rows = [np.zeros_like(x), np.ones_like(x)]
    for j, centre in enumerate(centres):
        rows.append((x - centre) * rows[-1] - squares[j] / squares[j - 1] * rows[-2])
    return np.stack(rows[2:]) / np.sqrt(squares[1:, None])


def _factor(node: Node, value: Vector | Factor, rows: int) -> Factor:
    if isinstance(value, Factor):
        return value
    distinct = np.unique(_finite(node, value, rows, infinite=True))
    if value.dtype == np.bool_:
        labels = ["TRUE" if level else "FALSE" for level in distinct]
    else:
        labels = [number_text(level) for level in distinct.tolist()]
    # Values that print alike are one level, as in R.
    position = {label: at for at, label in enumerate(dict.fromkeys(labels))}
    merged = np.array([position[label] for label in labels], dtype=np.intp)
    return Factor(merged[np.searchsorted(distinct, value)], tuple(position))


def _finite(node: Node, value: Vector, rows: int, infinite: bool = False) -> Array:
    bad = np.isnan(value) if infinite else ~np.isfinite(value)
    if bad.any():
        raise InputError(
            f"{deparse(node)} is not a finite number in {int(bad.sum())} rows, first at positions "
            f"{np.flatnonzero(bad)[:5].tolist()}. Correct or remove those rows."
        )
    return np.asarray(value, dtype=np.float64) if value.ndim else np.full(rows, float(value))
