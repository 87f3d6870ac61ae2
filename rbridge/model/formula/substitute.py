"""Writes Python values, and the columns that a dot stands for, into a formula."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.model.formula import Formula, added_up, parse_formula, signed_terms, variables
from rbridge.model.formula.expression import (
    Call,
    Constant,
    Name,
    Node,
    constant,
    deparse,
    operation,
)

_DOT = Name(".")


def rewritten(formula: Formula, names: Mapping[str, Node]) -> str:
    """Give the formula's text with these names replaced, and every number with all its digits."""
    sides = [side for side in (formula.response, formula.predictor) if side is not None]
    return deparse(substitute(operation("~", *sides), names))


def with_objects(formula: Formula, objects: Mapping[str, object]) -> Formula:
    """Write each object in place of its name."""
    used = {*formula.response_columns, *formula.predictor_columns} & objects.keys()
    if not used:
        return formula
    return parse_formula(rewritten(formula, {name: _literal(name, objects[name]) for name in used}))


def without_dot(formula: Formula, columns: Sequence[object], response: Sequence[str]) -> Formula:
    """Write out the dot of ``y ~ .`` as every column that is not in the response, as R does."""
    if "." in columns or _DOT not in variables(formula.predictor):
        return formula
    if odd := [column for column in columns if not isinstance(column, str)]:
        raise InputError(f"A dot cannot stand for the column {odd[0]!r}. Name columns with text.")
    others: list[Node] = [Name(str(column)) for column in columns if column not in response]
    if not others:
        raise InputError("The dot in the formula stands for no column. Write 'response ~ 1'.")
    terms = signed_terms(formula.predictor)
    if terms[0] == ("+", _DOT) and all(_DOT not in variables(term) for _, term in terms[1:]):
        # A column that is taken out at once is not read, so its gaps cost no rows.
        while terms[1:] and terms[1][0] == "-" and terms[1][1] in others:
            others.remove(terms.pop(1)[1])
        terms[:1] = [("+", term) for term in others or [constant(1)]]
        return parse_formula(rewritten(replace(formula, predictor=added_up(terms)), {}))
    every = operation("(", added_up([("+", term) for term in others]))
    return parse_formula(rewritten(formula, {".": every}))


def substitute(node: Node, names: Mapping[str, Node]) -> Node:
    """Replace names in an expression."""
    if isinstance(node, Name):
        return names.get(node.id, node)
    if isinstance(node, Call):
        args = [substitute(arg, names) for arg in node.args]
        if node.function == "^" and isinstance(args[0], Constant) and args[0].text[0] == "-":
            args[0] = operation("(", args[0])
        return replace(node, args=tuple(args))
    if isinstance(node.value, float) and float(node.text.removesuffix("L")) != node.value:
        return Constant(node.value, repr(node.value))  # the usual spelling has 15 digits
    return node


def _literal(name: str, value: Any) -> Node:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str) or (isinstance(value, Real) and np.isfinite(float(value))):
        return constant(value if isinstance(value, str | bool) else float(value))
    if isinstance(value, Mapping):
        if all(isinstance(key, Integral) for key in value):
            value = {key: _as_labels(item) for key, item in value.items()}
        items = tuple(_literal(name, item) for item in value.values())
        return Call("list", items, tuple(map(str, value)))
    if isinstance(value, np.ndarray | pd.DataFrame) and value.ndim == 2:
        parts = {"": np.asarray(value).ravel(order="F"), "nrow": len(value)}
        settings = {key: _literal(name, part) for key, part in parts.items()}
        if isinstance(value, pd.DataFrame):
            settings["dimnames"] = _literal(name, [list(map(str, axis)) for axis in value.axes])
        return Call("matrix", tuple(settings.values()), tuple(settings))
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = tuple(_literal(name, item) for item in value)
        return operation("c" if all(isinstance(i, Constant) for i in items) else "list", *items)
    raise InputError(
        f"objects[{name!r}] holds {value!r}, which cannot be written into a formula. "
        "Use finite numbers, text, lists, dicts and matrices."
    )


def _as_labels(neighbours: Any) -> Any:
    """Areas that are named by number have neighbours named so too. R would read positions."""
    items = [neighbours] if isinstance(neighbours, Integral) else neighbours
    if isinstance(items, Iterable) and all(isinstance(item, Integral) for item in items):
        return [str(item) for item in items]
    return neighbours
