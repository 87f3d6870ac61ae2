"""Evaluates the expressions inside a formula on a model frame, as R would."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.errors import InputError, UnsupportedError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse, number_text

Codes = NDArray[np.intp]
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
    """Evaluates variables. What the fitted data decide (levels, centres) is kept for new data."""

    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    recurrences: dict[str, tuple[Array, Array]] = field(default_factory=dict)

    def variable(self, node: Node, data: pd.DataFrame) -> Factor | Numbers:
        """Evaluate one variable of a term."""
        if isinstance(node, Call) and node.function in ("poly", "scale"):
            return self._polynomial(node, data)
        value = _evaluate(node, data)
        if not isinstance(value, Factor):
            if value.dtype != np.bool_:
                return Numbers(_finite(node, value, len(data))[None])
            value = Factor(value.astype(np.intp), ("FALSE", "TRUE"))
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

    def _polynomial(self, call: Call, data: pd.DataFrame) -> Numbers:
        """Evaluate poly(x, degree) or scale(x), which is the same but for a constant."""
        settings = [*call.positional[1:], *call.named.values()]
        scaled = call.function == "scale"
        if not call.positional or set(call.named) - {"degree"} or len(settings) > (not scaled):
            raise unsupported(deparse(call))
        degree = int(setting(settings[0], call)) if settings else 1
        x = numeric(call.positional[0], data)
        label = deparse(call)
        if label not in self.recurrences:
            if not 0 < degree < len(np.unique(x)):
                raise InputError(f"{label} needs more distinct values than its degree. Lower it.")
            self.recurrences[label] = recurrence(x, degree)
        values = orthogonal_polynomials(x, *self.recurrences[label])
        if scaled:
            return Numbers(values * np.sqrt(self.recurrences[label][1][0] - 1))
        return Numbers(values, tuple(map(str, range(1, degree + 1))) if degree > 1 else ("",))


def unsupported(what: str) -> UnsupportedError:
    """Make the refusal for something that only R can fit."""
    return UnsupportedError(f'The native engine does not support {what}. Use engine="r".')


def numeric(node: Node, data: pd.DataFrame) -> Array:
    """Evaluate an expression that must give finite numbers."""
    return _finite(node, _operand(node, data), len(data))


def setting(node: Node, owner: Call) -> float:
    """Read a numeric or logical constant among the arguments of `owner`."""
    if isinstance(node, Name) and node.id in ("T", "F"):
        return float(node.id == "T")
    if isinstance(node, Constant) and isinstance(node.value, float | bool):
        return float(node.value)
    if isinstance(node, Call) and node.function == "-" and len(node.args) == 1:
        return -setting(node.args[0], owner)
    raise unsupported(f"the setting {deparse(node)} in {deparse(owner)}")


def response(node: Node, data: pd.DataFrame) -> Array | Factor:
    """Evaluate a response: numbers, a factor, or the two rows of cbind(successes, failures)."""
    if isinstance(node, Call) and node.function == "cbind" and len(node.args) == 2:
        return np.stack([numeric(arg, data) for arg in node.args])
    value = _evaluate(node, data)
    return value if isinstance(value, Factor) else _finite(node, value, len(data))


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


def _evaluate(node: Node, data: pd.DataFrame) -> Vector | Factor:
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
    if not any(node.names):
        if node.function in ("I", "(") and len(node.args) == 1:
            return _evaluate(node.args[0], data)
        if node.function in ("factor", "as.factor", "ordered") and len(node.args) == 1:
            factor = _factor(node.args[0], data)
            return Factor(factor.codes, factor.levels, factor.ordered or node.function == "ordered")
        if function := _ELEMENTWISE.get((node.function, len(node.args))):
            with np.errstate(all="ignore"):
                operands = [_operand(arg, data) for arg in node.args]
                return function(*[_finite(node, x, len(data), infinite=True) for x in operands])
    raise unsupported(deparse(node))


def _operand(node: Node, data: pd.DataFrame) -> Array:
    value = _evaluate(node, data)
    if isinstance(value, Factor):
        raise unsupported(f"the factor {deparse(node)} where numbers are expected")
    return np.asarray(value, dtype=np.float64)


def _factor(node: Node, data: pd.DataFrame) -> Factor:
    value = _evaluate(node, data)
    if isinstance(value, Factor):
        return value
    distinct = np.unique(_finite(node, value, len(data), infinite=True))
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
