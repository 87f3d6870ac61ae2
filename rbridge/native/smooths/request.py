"""What a call of s(), te(), ti() or t2() asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise
from math import isnan
from typing import TypeVar

from rbridge.core.errors import InputError
from rbridge.model.formula.expression import Call, Constant, Node, deparse, number_text
from rbridge.native.columns.settings import entries, numbers, setting, unsupported, vector

_Item = TypeVar("_Item")
_COMMON = {"k", "bs", "m", "by", "xt", "id", "sp"}
_ARGUMENTS = {
    "s": {*_COMMON, "fx"},
    "te": {*_COMMON, "fx", "d", "np"},
    "ti": {*_COMMON, "fx", "d", "np", "mc"},
    "t2": {*_COMMON, "d", "full"},
}
# mgcv puts a thin plate in the place of these, in a margin of several covariates.
_REPLACED = {"cr": "tp", "cs": "tp", "ps": "tp", "cp": "tp"}


@dataclass(frozen=True)
class Margin:
    """One basis: all of s(), or one factor of a tensor product."""

    nodes: tuple[Node, ...]
    basis: str
    k: int | None
    m: tuple[float, ...]
    xt: Node | None
    label: str
    """The label of the whole smooth, for messages."""
    fixed: bool = False
    centred: bool = False
    knots: tuple[tuple[float, ...], ...] = ()
    """For each covariate that has been given any."""

    def order(self, position: int, default: float) -> float:
        """Give one element of m."""
        return default if position >= len(self.m) or isnan(self.m[position]) else self.m[position]

    def option(self, name: str, default: float) -> float:
        """Give a number from xt."""
        node = entries(self.xt).get(name)
        return default if node is None else setting(node, Call("list", (node,), (name,)))


@dataclass(frozen=True)
class Request:
    """A smooth as it is written."""

    function: str
    margins: tuple[Margin, ...]
    by: Node | None = None
    id: str | None = None
    sp: tuple[float, ...] = ()
    by_values: bool = True
    """np: whether a margin's coefficients are its values at evenly spaced points."""
    full: bool = False

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The covariates."""
        return tuple(node for margin in self.margins for node in margin.nodes)

    @property
    def label(self) -> str:
        """mgcv's label, without the by variable."""
        return self.margins[0].label

    @property
    def basis(self) -> str:
        """The name that a fit reports."""
        return self.margins[0].basis if self.function == "s" else self.function.replace("ti", "te")

    def like(self, first: "Request") -> "Request":
        """Take the basis of the first smooth that has the same id."""
        if [len(m.nodes) for m in self.margins] != [len(m.nodes) for m in first.margins]:
            raise InputError(
                f"{first.label} and {self.label} share an id but not their number of covariates. "
                "Give them different ids."
            )
        margins = tuple(
            replace(theirs, nodes=own.nodes, label=own.label)
            for own, theirs in zip(self.margins, first.margins, strict=True)
        )
        return replace(first, margins=margins, by=self.by)


@lru_cache(maxsize=256)
def read_smooth(call: Call) -> Request:
    """Read a smooth's arguments, with the defaults of mgcv's help pages."""
    nodes = tuple(call.positional)
    named = {
        name: node
        for name, node in call.named.items()
        if not (isinstance(node, Constant) and node.value is None)
    }
    for name in named.keys() - _ARGUMENTS[call.function]:
        raise unsupported(f"the argument {name} of {deparse(call)}")
    if not nodes or len(set(nodes)) < len(nodes):
        raise InputError(f"{deparse(call)} needs one or more covariates, each named once.")
    label = f"{call.function}({','.join(map(deparse, nodes))})"
    read = _single if call.function == "s" else _several
    link = vector(named["id"], call)[0] if "id" in named else None
    return Request(
        call.function,
        read(call, named, label),
        named.get("by"),
        number_text(link) if isinstance(link, float) else link,
        numbers(named["sp"], call) if "sp" in named else (),
        "np" not in named or bool(setting(named["np"], call)),
        "full" in named and bool(setting(named["full"], call)),
    )


def _single(call: Call, named: dict[str, Node], label: str) -> tuple[Margin, ...]:
    k = round(setting(named["k"], call)) if "k" in named else -1
    (basis,) = _each(call, "bs", vector(named["bs"], call) if "bs" in named else ["tp"], 1)
    m = numbers(named["m"], call) if "m" in named else ()
    fixed = "fx" in named and bool(setting(named["fx"], call))
    nodes = tuple(call.positional)
    return (Margin(nodes, str(basis), k if k >= 0 else None, m, named.get("xt"), label, fixed),)


def _several(call: Call, named: dict[str, Node], label: str) -> tuple[Margin, ...]:
    nodes = tuple(call.positional)
    sizes = numbers(named["d"], call) if "d" in named else (1.0,) * len(nodes)
    if sum(sizes) != len(nodes) or any(size < 1 or size % 1 for size in sizes):
        raise InputError(f"d must add up to the {len(nodes)} covariates of {label}. Correct it.")
    count = len(sizes)

    def each(name: str, default: float) -> list[float]:
        return _each(call, name, numbers(named[name], call) if name in named else [default], count)

    ks = each("k", float("nan"))
    if any(k < 3 for k in ks):
        raise InputError(f"Each k of {deparse(call)} must be 3 or more. Raise it.")
    bases = _each(call, "bs", vector(named["bs"], call) if "bs" in named else ["cr"], count)
    m, xt = named.get("m"), named.get("xt")
    orders: list[tuple[float, ...]]
    if isinstance(m, Call) and m.function == "list":
        orders = _each(call, "m", [numbers(arg, call) for arg in m.args], count)
    else:
        orders = [(order,) for order in each("m", float("nan"))]
    extras: list[Node | None] = [xt] * count
    if isinstance(xt, Call) and xt.function == "list" and len(xt.args) == count:
        extras = list(xt.args)
    fixed, centred = each("fx", 0), each("mc", call.function == "ti")
    return tuple(
        Margin(
            nodes[start:stop],
            _REPLACED.get(str(bases[j]), str(bases[j])) if stop - start > 1 else str(bases[j]),
            5 ** (stop - start) if isnan(ks[j]) else round(ks[j]),
            orders[j],
            extras[j],
            label,
            bool(fixed[j]),
            bool(centred[j]),
        )
        for j, (start, stop) in enumerate(pairwise([0, *accumulate(map(int, sizes))]))
    )


def _each(call: Call, name: str, values: Sequence[_Item], count: int) -> list[_Item]:
    if len(values) not in (1, count):
        also = f", or one for each of its {count} margins" if count > 1 else ""
        raise InputError(f"Give {deparse(call)} one value of {name}{also}.")
    return list(values) * (count // len(values))
