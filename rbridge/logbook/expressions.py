"""Calculations on columns, written in R's syntax. Only the functions listed here can run."""

import operator
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.arrays import BooleanArray

from rbridge.core.errors import InputError
from rbridge.core.names import quoted
from rbridge.logbook.reading.cells import Floats
from rbridge.logbook.reading.labels import level_key
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse, number_text, parse

Kind = Literal["factor", "number"]
Values = Floats | pd.Categorical | BooleanArray
Reader = Callable[[str, Kind | None], Floats | pd.Categorical]
"""Gives a column as a factor, as numbers or, for None, as whatever it holds."""

_ARITHMETIC: Mapping[tuple[str, int], Callable[..., Any]] = {
    ("log", 1): np.log,
    ("log2", 1): np.log2,
    ("log10", 1): np.log10,
    ("log1p", 1): np.log1p,
    ("exp", 1): np.exp,
    ("sqrt", 1): np.sqrt,
    ("abs", 1): np.abs,
    ("sin", 1): np.sin,
    ("cos", 1): np.cos,
    ("floor", 1): np.floor,
    ("ceiling", 1): np.ceil,
    ("round", 1): np.round,
    ("pmin", 2): np.minimum,
    ("pmax", 2): np.maximum,
    ("as.numeric", 1): np.positive,
    ("+", 1): np.positive,
    ("-", 1): np.negative,
    ("+", 2): np.add,
    ("-", 2): np.subtract,
    ("*", 2): np.multiply,
    ("/", 2): np.divide,
    ("^", 2): np.power,
    ("%%", 2): np.mod,
    ("%/%", 2): np.floor_divide,
}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_LOGIC = {"&": operator.and_, "&&": operator.and_, "|": operator.or_, "||": operator.or_}
_OTHERS = ("I", "(", "!", "%in%", "is.na", "ifelse", "factor", "as.factor", "cut", "c", ":", "seq")
FUNCTIONS = frozenset({*(name for name, _ in _ARITHMETIC), *_COMPARISONS, *_LOGIC, *_OTHERS})
_MOST_NESTED, _LONGEST_SEQUENCE = 100, 10_000


def read_expression(text: str, option: str, also: frozenset[str] = frozenset()) -> Node:
    """Parse a user's text, and refuse any function but the known ones and those in `also`."""
    try:
        tree = parse(text)
    except RecursionError:
        raise InputError(f"{option} is nested too deeply. Write it more simply.") from None
    except InputError as error:
        raise InputError(
            f"{option}: {error} R writes == for 'equals', & for 'and' and | for 'or'."
        ) from None
    waiting, known = [(tree, 0)], FUNCTIONS | also
    while waiting:
        node, depth = waiting.pop()
        if depth > _MOST_NESTED:
            raise InputError(f"{option} is nested too deeply. Write it more simply.")
        if isinstance(node, Call):
            if node.function not in known:
                names = sorted((n for n in known if n[0].isalpha() and ":" not in n), key=str.lower)
                raise InputError(
                    f"The function {quoted(node.function)} is not allowed in {option}. Use "
                    f"arithmetic, comparisons and {', '.join(names)}, or add a column to the file."
                )
            waiting += [(arg, depth + 1) for arg in node.args]
    return tree


def constants(node: Node) -> list[float | str | bool | None]:
    """The values of a constant, or of c(), seq() or a:b of constants."""
    match node:
        case Constant():
            return [node.value]
        case Name("T" | "F"):
            return [node.id == "T"]
        case Call("c" | "("):
            return [value for arg in node.args for value in constants(arg)]
        case Call("-", (inner,)):
            return [-value for value in constant_numbers(inner)]
        case Call(":", (_, _)) | Call("seq", (_, _, _), ("" | "from", "" | "to", "" | "by")):
            first, last, by = [*(constant_numbers(arg)[0] for arg in node.args), 1.0][:3]
            if by > 0 and 0 <= (last - first) / by < _LONGEST_SEQUENCE:
                count = int((last - first) / by + 1e-9) + 1
                return [round(first + by * at, 12) for at in range(count)]
    raise InputError(
        f"{deparse(node)} must be a fixed value, such as 6, c(0, 50, 100) or seq(0, 100, 50)."
    )


def constant_numbers(node: Node) -> list[float]:
    """The same, where only numbers will do."""
    values = constants(node)
    if not values or not all(isinstance(value, float) for value in values):
        raise InputError(f"{deparse(node)} must be one number or several.")
    return [value for value in values if isinstance(value, float)]


def as_factor(values: Values) -> pd.Categorical:
    """Values as levels, in R's order and spelling."""
    if isinstance(values, pd.Categorical):
        return values
    numbers = _as_numbers(values)
    codes, distinct = pd.factorize(np.round(numbers, 12), sort=True)
    if isinstance(values, BooleanArray):
        labels = ["TRUE" if each else "FALSE" for each in distinct]
    else:
        labels = [str(int(x)) if x.is_integer() else number_text(x) for x in distinct.tolist()]
    return _levels(codes, labels)


class Evaluator:
    """Works out expressions for `length` records. A missing value gives a missing result.

    `unknown` gathers the levels that a comparison asked for and no record has.
    """

    def __init__(self, read: Reader, length: int) -> None:
        self.read, self.length = read, length
        self.unknown: list[str] = []

    def value(self, node: Node, kind: Kind | None = None) -> Values:
        """Numbers, levels or truth values. `kind` says how to read a column that stands alone."""
        match node:
            case Name("pi"):
                return np.full(self.length, np.pi)
            case Name():
                return self.read(node.id, kind)
            case Constant(bool() as truth):
                return _truths(np.full(self.length, truth), np.zeros(self.length, dtype=bool))
            case Constant(float() as number):
                return np.full(self.length, number)
            case Call("I" | "(", (inner,)):
                return self.value(inner, kind)
            case Call("factor" | "as.factor", (inner,)):
                return as_factor(self.value(inner, "factor"))
            case Call("cut"):
                return self._cut(node)
            case Call() if not any(node.names):
                return self._call(node)
        raise _misused(node)

    def truth(self, node: Node) -> BooleanArray:
        """A condition."""
        values = self.value(node)
        if isinstance(values, pd.Categorical):
            keys = [level_key(level) for level in values.categories]
            if set(keys) <= {"true", "false"}:
                return _truths(np.array(keys)[values.codes] == "true", values.isna())
        if not isinstance(values, BooleanArray):
            raise InputError(
                f"{deparse(node)} is not a condition. Write one such as depth < 300 or "
                "gear == 'trawl'."
            )
        return values

    def _numbers(self, node: Node) -> Floats:
        values = self.value(node, "number")
        if isinstance(values, pd.Categorical):
            raise InputError(f"{deparse(node)} has levels, where numbers are needed.")
        return _as_numbers(values)

    def _call(self, node: Call) -> Values:
        name, args = node.function, node.args
        if function := _ARITHMETIC.get((name, len(args))):
            operands = np.array([self._numbers(arg) for arg in args])
            with np.errstate(all="ignore"):
                result = function(*operands)
            # The root of a negative number is a fault, and must not pass for a missing value.
            undefined = np.isnan(result) & ~np.isnan(operands).any(axis=0)
            return np.where(undefined, -np.inf, result)
        match name, len(args):
            case "!", 1:
                return ~self.truth(args[0])
            case "is.na", 1:
                return _truths(pd.isna(self.value(args[0])), np.zeros(self.length, dtype=bool))
            case "ifelse", 3:
                test = _as_numbers(self.truth(args[0]))
                chosen = np.where(test == 1, self._numbers(args[1]), self._numbers(args[2]))
                return np.where(np.isnan(test), np.nan, chosen)
            case "%in%", 2:
                return self._among(args[0], constants(args[1]))
            case _, 2 if name in _LOGIC:
                both: BooleanArray = _LOGIC[name](*map(self.truth, args))
                return both
            case _, 2 if name in _COMPARISONS:
                return self._compare(node)
        raise _misused(node)

    def _compare(self, node: Call) -> BooleanArray:
        left, right = node.args
        if isinstance(left, Call) and left.function in _COMPARISONS:
            raise InputError(
                f"{deparse(node)} has two comparisons in a row. Join them with &, as in "
                "depth > 10 & depth < 300."
            )
        for column, other in ((left, right), (right, left)):
            if not isinstance(other, Constant):
                continue
            if node.function in ("==", "!="):
                equal = self._among(column, [other.value])
                return equal if node.function == "==" else ~equal
            if isinstance(other.value, str):
                raise InputError(
                    f"{deparse(node)} compares text by size. Use == or %in% for names, and the "
                    "numbers year, month and day_of_year for dates."
                )
        if isinstance(right, Name) and isinstance(self.value(left), pd.Categorical):
            raise InputError(
                f"{deparse(node)} compares levels with a column. Put a level in quotes, as in "
                f"{deparse(left)} == '{right.id}'."
            )
        a, b = self._numbers(left), self._numbers(right)
        return _truths(_COMPARISONS[node.function](a, b), np.isnan(a) | np.isnan(b))

    def _among(self, node: Node, wanted: list[float | str | bool | None]) -> BooleanArray:
        if None in wanted:
            raise InputError(f"Nothing equals NA. Write is.na({deparse(node)}).")
        by_name = any(isinstance(each, str) for each in wanted)
        values = self.value(node, "factor" if by_name else None)
        if not by_name and not isinstance(values, pd.Categorical):
            numbers = _as_numbers(values)
            return _truths(np.isin(numbers, np.array(wanted, dtype=float)), np.isnan(numbers))
        factor = as_factor(values)
        texts = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in wanted]
        codes = match_levels(texts, list(factor.categories))
        if by_name:
            self.unknown += [text for text, code in zip(texts, codes, strict=True) if code < 0]
        return _truths(np.isin(factor.codes, codes), factor.isna())

    def _cut(self, node: Call) -> pd.Categorical:
        given = dict(zip(("x", "breaks"), node.positional, strict=False)) | node.named
        settings = {"right": True, "include.lowest": False}
        if not {"x", "breaks"} <= set(given) <= {"x", "breaks", *settings} or node.positional[2:]:
            raise _misused(node)
        right, closed = (
            constants(given[n]) == [True] if n in given else v for n, v in settings.items()
        )
        breaks = np.unique(constant_numbers(given["breaks"]))
        if len(breaks) < 3:
            raise InputError(
                f"{deparse(node)} needs the edges of bins, as in cut(depth, c(0, 50, 100, Inf))."
            )
        x = self._numbers(given["x"])
        codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
        edges = [number_text(edge) for edge in breaks]
        form = "({},{}]" if right else "[{},{})"
        labels = [form.format(*pair) for pair in pairwise(edges)]
        if closed:
            end = 0 if right else len(labels) - 1
            codes[x == breaks[0 if right else -1]] = end
            labels[end] = f"[{labels[end][1:-1]}]"
        return _levels(np.where(codes < len(labels), codes, -1), labels).remove_unused_categories()


def match_levels(names: list[str], levels: list[str]) -> list[int]:
    """Each name's place among the levels, or -1. Case matters only to tell two apart."""
    exact = {level: at for at, level in enumerate(levels)}
    loose = {level_key(level): at for at, level in enumerate(levels)}
    return [exact.get(name, loose.get(level_key(name), -1)) for name in names]


def _levels(codes: Any, labels: list[str]) -> pd.Categorical:
    levels: pd.Index[Any] = pd.Index(labels)
    return pd.Categorical.from_codes(codes, levels)


def _truths(values: Any, missing: Any) -> BooleanArray:
    return BooleanArray(np.array(values, dtype=bool), np.array(missing, dtype=bool))


def _as_numbers(values: Floats | BooleanArray) -> Floats:
    if isinstance(values, BooleanArray):
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    return values


def _misused(node: Node) -> InputError:
    return InputError(
        f"{deparse(node)} cannot be worked out for each record. Check its arguments and its place."
    )
