"""A model formula in mgcv's syntax, and the columns it needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.formula.expression import Call, Name, Node, parse

SMOOTH_FUNCTIONS = frozenset({"s", "te", "ti", "t2"})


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


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Read a formula. One without a left side is allowed: further linear predictors have none."""
    tree = parse(text)
    if not isinstance(tree, Call) or tree.function != "~":
        raise InputError(f"{text!r} is not a formula. Write it as 'response ~ terms'.")
    return Formula(text, tree.args[0] if len(tree.args) > 1 else None, tree.args[-1])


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
