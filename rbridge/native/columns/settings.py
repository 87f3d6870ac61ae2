"""Reads the constants among a call's arguments, such as k = c(5, 6) or xt = list(bs = "cr")."""

import operator
from collections.abc import Sequence

import numpy as np

from rbridge.core.errors import InputError, UnsupportedError
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse

Value = float | str | None
"""None is R's NA."""

_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


def unsupported(what: str) -> UnsupportedError:
    """Make the refusal for something that only R can fit."""
    return UnsupportedError(f'The native engine does not support {what}. Use engine="r".')


def vector(node: Node, owner: Call) -> tuple[Value, ...]:
    """Read a constant vector. TRUE and FALSE are 1 and 0."""
    if isinstance(node, Name) and node.id in ("T", "F"):
        return (float(node.id == "T"),)
    if isinstance(node, Constant):
        value = float(node.value) if isinstance(node.value, bool) else node.value
        return () if node.text == "NULL" else (value,)
    if isinstance(node, Call):
        if node.function in ("c", "("):
            return tuple(value for arg in node.args for value in vector(arg, owner))
        if node.function == "rep" and len(node.args) == 2 and set(node.named) <= {"times"}:
            return vector(node.args[0], owner) * round(setting(node.args[1], owner))
        if node.function in ("seq", ":"):
            return _sequence(node, owner)
        if node.function in _ARITHMETIC:
            left, right = [np.zeros(1), *(np.array(numbers(a, owner)) for a in node.args)][-2:]
            with np.errstate(all="ignore"):
                return tuple(_ARITHMETIC[node.function](left, right).tolist())
    raise _unreadable(node, owner)


def numbers(node: Node, owner: Call) -> tuple[float, ...]:
    """Read a vector of numbers, in which NA is NaN."""
    values = vector(node, owner)
    if any(isinstance(value, str) for value in values):
        raise InputError(f"{deparse(owner)} needs numbers in place of {deparse(node)}.")
    return tuple(np.nan if value is None else float(value) for value in values)


def setting(node: Node, owner: Call) -> float:
    """Read one number or logical value."""
    values = vector(node, owner)
    if len(values) != 1 or not isinstance(values[0], float):
        raise _unreadable(node, owner)
    return values[0]


def entries(node: Node | None) -> dict[str, Node]:
    """Give the named parts of list(...), and nothing for anything else."""
    return node.named if isinstance(node, Call) and node.function == "list" else {}


def arguments(call: Call, names: Sequence[str]) -> dict[str, Node]:
    """Match a call's arguments to these names, by name and then by position."""
    named = call.named
    for name in named.keys() - names:
        raise unsupported(f"the argument {name} of {deparse(call)}")
    left = [name for name in names if name not in named]
    if len(call.positional) > len(left):
        raise unsupported(f"so many arguments in {deparse(call)}")
    matched = dict(zip(left, call.positional, strict=False)) | named
    return {name: node for name, node in matched.items() if node != Constant(None, "NULL")}


def _sequence(call: Call, owner: Call) -> tuple[float, ...]:
    given = arguments(call, ("from", "to", "by", "length.out", "length"))
    if not {"from", "to"} <= given.keys():
        raise _unreadable(call, owner)
    read = {name: setting(node, owner) for name, node in given.items()}
    start, stop = read["from"], read["to"]
    if count := read.get("length.out", read.get("length")):
        return tuple(np.linspace(start, stop, round(count)).tolist())
    step = read.get("by", 1.0 if stop >= start else -1.0)
    if not step or not 0 <= (stop - start) / step < 1e6:
        raise InputError(f"{deparse(call)} never reaches its end. Correct its step.")
    return tuple((start + step * np.arange(int((stop - start) / step + 1e-10) + 1)).tolist())


def _unreadable(node: Node, owner: Call) -> UnsupportedError:
    return unsupported(f"the setting {deparse(node)} in {deparse(owner)}")
