"""Reads the arguments of R's call to a family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rbridge.model.family import Family
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse
from rbridge.native.columns.settings import setting, unsupported


@dataclass(frozen=True)
class Arguments:
    """A family's link, and its other arguments by name."""

    family: Family
    link: str
    given: Mapping[str, Node]

    def number(self, name: str, default: float) -> float:
        """Read an argument that is one number."""
        return setting(self.given[name], self.family.call) if name in self.given else default

    def numbers(self, name: str) -> tuple[float, ...]:
        """Read an argument that may be written c(...). One that is left out is empty."""
        if (node := self.given.get(name)) is None:
            return ()
        nodes = node.args if isinstance(node, Call) and node.function == "c" else (node,)
        return tuple(setting(each, self.family.call) for each in nodes)


def read_arguments(family: Family, formals: Sequence[str], links: Sequence[str]) -> Arguments:
    """Match the arguments to their names as R does. The first of the links is the default."""
    call = family.call
    unnamed = [formal for formal in formals if formal not in call.named]
    given = {**dict(zip(unnamed, call.positional, strict=False)), **call.named}
    if len(given) < len(call.args) or set(given) - set(formals):
        raise unsupported(f"the arguments of the family {family}")
    link = _link(given.pop("link")) if "link" in given else links[0]
    if link not in links:
        raise unsupported(f"the link of the family {family}")
    set_to_null = [k for k, v in given.items() if isinstance(v, Constant) and v.value is None]
    return Arguments(family, link, {k: v for k, v in given.items() if k not in set_to_null})


def _link(node: Node) -> str:
    if isinstance(node, Call):
        text = deparse(node).replace(" ", "")
        return "log" if text == "power(0)" else text
    return node.id if isinstance(node, Name) else str(node.value)
