"""A model formula in mgcv's syntax, and the columns it needs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.formula.expression import Call, Name, Node, operation, parse

SMOOTH_FUNCTIONS = frozenset({"s", "te", "ti", "t2"})
FORMULA_OPERATORS = frozenset({"+", "-", "*", ":", "/", "^", "(", "%in%"})
_LONG_SUM = 100


@stored("model/formula")
@dataclass(frozen=True)
class Formula:
    """The text of a formula with its two sides."""

    text: str
    response: Node | None
    predictor: Node

    @cached_property
    def response_columns(self) -> tuple[str, ...]:
        """The columns on the left."""
        return () if self.response is None else columns(self.response)

    @cached_property
    def predictor_columns(self) -> tuple[str, ...]:
        """The columns on the right."""
        return columns(self.predictor)


@contextmanager
def nesting_limit() -> Iterator[None]:
    """Turn the failure of a formula that is too deep for Python to walk into a refusal."""
    try:
        yield
    except RecursionError:
        raise InputError(
            "The formula nests its brackets, calls or operators too deeply. Keep to 50 levels, "
            "which is the limit of R's brackets, by computing long expressions as columns."
        ) from None


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Read a formula. One without a left side is allowed: further linear predictors have none."""
    tree = parse(text)
    if not isinstance(tree, Call) or tree.function != "~":
        raise InputError(f"{text!r} is not a formula. Write it as 'response ~ terms'.")
    predictor = added_up(signed_terms(tree.args[-1]))
    return Formula(text, tree.args[0] if len(tree.args) > 1 else None, predictor)


def signed_terms(node: Node) -> list[tuple[str, Node]]:
    """Split ``a + b - c`` into its parts, each with its sign."""
    parts, pending = [], [("+", node)]
    while pending:
        sign, part = pending.pop()
        if sign == "+" and isinstance(part, Call) and part.function in ("+", "-") and part.args[1:]:
            pending += [(part.function, part.args[1]), ("+", part.args[0])]
        else:
            parts.append((sign, part))
    return parts


def added_up(parts: Sequence[tuple[str, Node]]) -> Node:
    """Join such parts. A long sum is a balanced tree, which recursion can walk."""
    total = parts[0][1]
    for sign, group in groupby(parts[1:], key=lambda part: part[0]):
        run = [node for _, node in group]
        for node in [_balanced(run)] if sign == "+" and len(run) > _LONG_SUM else run:
            total = operation(sign, total, node)
    return total


def _balanced(nodes: Sequence[Node]) -> Node:
    half = len(nodes) // 2
    return operation("+", _balanced(nodes[:half]), _balanced(nodes[half:])) if half else nodes[0]


def variables(node: Node) -> Iterator[Node]:
    """Give what the operators of a right side join: columns, transforms, smooths and offsets."""
    if isinstance(node, Call) and node.function in FORMULA_OPERATORS:
        for arg in node.args:
            yield from variables(arg)
    else:
        yield node


def calls(node: Node) -> Iterator[Call]:
    """Give every call in an expression, outermost first."""
    pending = [node]
    while pending:
        if isinstance(call := pending.pop(), Call):
            yield call
            pending += reversed(call.args)


def columns(node: Node) -> tuple[str, ...]:
    """List the columns that an expression reads, each once."""
    return tuple(dict.fromkeys(_names(node)))


def _names(node: Node, setting: bool = False) -> Iterator[str]:
    # Papers write fx = T. In a named setting, and nowhere else, T and F are TRUE and FALSE.
    if isinstance(node, Name) and not (setting and node.id in ("T", "F")):
        yield node.id
    elif isinstance(node, Call):
        for arg, name in zip(node.args, node.names, strict=True):
            yield from _names(arg, setting or name not in ("", "by", "x"))
