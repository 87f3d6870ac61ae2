"""Reads the user's terms. They are checked against known functions and written out anew.

No part of the user's text reaches an engine: columns have names that rbridge made, and settings
are numbers or words from a list.
"""

import math
import re
from collections.abc import Sequence
from itertools import cycle, product

from rbridge.core.errors import InputError
from rbridge.core.names import listing
from rbridge.index.terms import TIME, Term
from rbridge.index.variables import Variables
from rbridge.logbook.expressions import Kind, constant_numbers, constants, read_expression
from rbridge.model.formula import SMOOTH_FUNCTIONS
from rbridge.model.formula.expression import Call, Constant, Name, Node, constant, deparse

BASES = ("tp", "ts", "cr", "cs", "cc", "cp", "ps", "bs", "ds", "gp", "re", "fs", "sz", "sos", "ad")
_SMOOTH_SETTINGS = ("k", "bs", "m", "d", "fx", "sp", "id", "np", "mc", "xt")
# The settings of each fixed curve, in the order in which they may come without a name.
_CURVES = {
    "ns": ("df", "knots", "Boundary.knots"),
    "bs": ("df", "knots", "degree", "Boundary.knots"),
    "poly": ("degree", "raw"),
    "scale": (),
}
_SPLINES = {"splines::ns": "ns", "splines::bs": "bs"}
_ALLOWED = frozenset({*SMOOTH_FUNCTIONS, *_CURVES, *_SPLINES, "list", "~", "offset"})
_MOST_TERMS = 100
_MGCV_K = {1: 10, 2: 30, 3: 110}

Product = tuple[Node, ...]


def read_terms(text: str, option: str, variables: Variables) -> list[Term]:
    """The terms of the right side of a formula. The time factor is in every model already."""
    tree = read_expression(text, option, _ALLOWED)
    if isinstance(tree, Call) and tree.function == "~":
        if len(tree.args) > 1:
            raise InputError(f"{option} takes only the terms. Leave out the response and the ~.")
        tree = tree.args[0]
    terms = []
    for factors in sorted(_expand(tree, option), key=len):
        smooths = [n for n in factors if isinstance(n, Call) and n.function in SMOOTH_FUNCTIONS]
        if smooths and len(factors) > 1:
            raise InputError(
                f"{_label(factors)} multiplies a smooth. Use by= or ti(), as in s(x, by=area)."
            )
        terms.append(_smooth(smooths[0], variables) if smooths else _fixed(factors, variables))
    return [term for term in terms if term.columns != ("year",) or term.kind != "factor"]


def _expand(node: Node, option: str) -> list[Product]:
    """The products that a formula's operators stand for."""
    match node:
        case Constant(1.0):
            return []
        case Call("(" | "+", (inner,)):
            return _expand(inner, option)
        case Call("+" | "*" | ":" as operator, (left, right)):
            first, second = _expand(left, option), _expand(right, option)
            found = [] if operator == ":" else first + second
            return _distinct(found + _cross(first, second) * (operator != "+"), option)
        case Call("^", (inner, Constant(float() as power))) if 1 <= power <= _MOST_TERMS:
            found = single = _expand(inner, option)
            if len(single) > 1:
                for _ in range(int(power) - 1):
                    found = _distinct(found + _cross(found, single), option)
                return found
        case Call("offset"):
            raise InputError(f"{option} takes no offset. Name the effort column with --effort.")
    if isinstance(node, Constant) or (isinstance(node, Call) and not node.function[0].isalpha()):
        raise InputError(
            f"{option} cannot hold {deparse(node)}. Join terms with +, * or :, and put arithmetic "
            "inside I(), as in I(depth^2)."
        )
    return [(node,)]


def _cross(first: Sequence[Product], second: Sequence[Product]) -> list[Product]:
    return [tuple(dict.fromkeys(a + b)) for a, b in product(first, second)]


def _distinct(products: Sequence[Product], option: str) -> list[Product]:
    found: dict[frozenset[Node], Product] = {}
    for each in products:
        found.setdefault(frozenset(each), each)
    if len(found) > _MOST_TERMS:
        raise InputError(f"{option} expands to more than {_MOST_TERMS} terms. Use fewer.")
    return list(found.values())


def _label(factors: Product) -> str:
    return ":".join(map(deparse, factors))


def _fixed(factors: Product, variables: Variables) -> Term:
    """A term without a penalty."""
    columns, codes, sizes = zip(*(_factor(node, variables) for node in factors), strict=True)
    column, label = columns[0], _label(factors)
    if len(factors) == 1 and codes[0] in (column, f"factor({column})"):
        has_levels = variables.has_levels(column)
        return Term(variables.labels[column], column, "factor" if has_levels else "linear")
    plain = tuple(c for c, code in zip(columns, codes, strict=True) if code in (c, f"factor({c})"))
    text = ":".join(codes)
    return Term(label, column, "own", math.prod(sizes), "", text=text, reads=columns, overlap=plain)


def _factor(node: Node, variables: Variables) -> tuple[str, str, int]:
    """The column, the code and the number of curves of one factor of a product."""
    name = _SPLINES.get(node.function, node.function) if isinstance(node, Call) else ""
    if not isinstance(node, Call) or name not in _CURVES:
        column = variables.of_term(node)
        return column, f"factor({column})" if variables.has_levels(column) else column, 1
    known, rest = _CURVES[name], node.positional[1:]
    settings = dict(zip(known, rest, strict=False)) | node.named
    if not node.positional or len(rest) > min(len(known), 2) or set(settings) - set(known):
        takes = f"a column and {listing(known)}" if known else "only a column"
        raise InputError(f"In {deparse(node)}, {name}() takes {takes}.")
    column = _number(node.positional[0], node, variables)
    written = "".join(f", {key}={_setting(key, value, node)}" for key, value in settings.items())
    size = [constant_numbers(settings[key])[0] for key in ("df", "degree") if key in settings]
    prefix = "splines::" if name in _SPLINES.values() else ""
    return column, f"{prefix}{name}({column}{written})", _whole([*size, 1][0], node)


def _smooth(node: Call, variables: Variables) -> Term:
    settings = {key: value for key, value in node.named.items() if key != "by"}
    if unknown := [key for key in settings if key not in _SMOOTH_SETTINGS]:
        raise InputError(
            f"{deparse(node)} has the setting {listing(unknown)}, which is not allowed. Choose "
            f"from by, {', '.join(_SMOOTH_SETTINGS)}."
        )
    if not node.positional or any(isinstance(arg, Constant) for arg in node.positional):
        raise InputError(f"{deparse(node)} needs columns, and a name for each setting, as in k=6.")
    written = [f"{key}={_setting(key, value, node)}" for key, value in settings.items()]
    bases = [str(each) for each in constants(settings["bs"])] if "bs" in settings else []
    basis = next((b for b in bases if b in ("re", "fs", "sz")), [*bases, "tp"][0])
    columns = _smooth_columns(node, basis, variables)
    by = [variables.of_term(node.named["by"])] if "by" in node.named else []
    text = f"{node.function}({', '.join([*columns, *(f'by={each}' for each in by), *written])})"
    size = _size(node, sum(not variables.has_levels(column) for column in columns), basis)
    column, label = columns[0], variables.labels[columns[0]]
    if node.function != "s" or len(columns) > 1 or by:
        free = _unpenalised(node, columns, [c for c in by if not variables.has_levels(c)], bases)
        reads = (*columns, *by)
        return Term(deparse(node), column, "own", size, basis, text=text, reads=reads, overlap=free)
    plain = set(settings) <= {"k", "bs"} and basis in ("tp", "cr", "re")
    if basis == "re":
        return Term(label, column, "random", text="" if plain else text)
    return Term(label, column, "smooth", size, basis, text="" if plain else text)


def _unpenalised(
    node: Call, columns: list[str], multiplier: list[str], bases: list[str]
) -> tuple[str, ...]:
    """The columns for which a smooth is sure to hold a straight line without a penalty."""
    lines = ("tp", "cr", "ps", "bs")
    if node.function == "ti" or "m" in node.named or set(bases) - {*lines, "cc", "cp"}:
        return ()
    if multiplier:
        return tuple(multiplier)
    if len(bases) > 1 and "d" in node.named:
        sizes = [_whole(d, node) for d in constant_numbers(node.named["d"])]
        bases = [b for b, d in zip(bases, sizes, strict=False) for _ in columns[:d]]
    return tuple(c for c, basis in zip(columns, cycle(bases or ["tp"])) if basis in lines)


def _smooth_columns(node: Call, basis: str, variables: Variables) -> list[str]:
    """A smooth's own columns. The one that groups a random effect is a factor, even if coded."""
    args = node.positional
    if basis not in ("re", "fs", "sz"):
        return [_number(arg, node, variables) for arg in args]
    kind: Kind | None = "factor" if len(args) == 1 else None
    columns = [variables.of_term(arg, kind) for arg in args]
    if not any(map(variables.has_levels, columns)):
        raise InputError(
            f"{deparse(node)} needs a factor, but its columns hold numbers. Put factor() around "
            "the one that names the groups."
        )
    if TIME in columns and basis == "re" and node.function == "s":
        raise InputError(
            f"In {deparse(node)}, year is a number. Write factor(year) for an effect in each "
            "year, or I(year - 2000) for a trend."
        )
    return columns


def _number(arg: Node, owner: Call, variables: Variables) -> str:
    column = variables.of_term(arg, "number" if isinstance(arg, Name) else None)
    if variables.has_levels(column):
        raise InputError(f"{deparse(owner)} needs numbers, but {deparse(arg)} has levels.")
    return column


def _size(node: Call, dimensions: int, basis: str) -> int:
    """A smooth's basis size, for each level of its factors."""
    given = constants(node.named["k"]) if "k" in node.named else []
    sizes = [_whole(k, node) for k in given if isinstance(k, float) and k > 0]
    if node.function == "s":
        return 1 if basis == "re" else [*sizes, _MGCV_K.get(dimensions, 110)][0]
    margins = constant_numbers(node.named["d"]) if "d" in node.named else [1.0] * dimensions
    if len(sizes) == 1:
        sizes *= len(margins)
    return math.prod(
        k - (node.function == "ti") for k in sizes or [5 ** int(min(d, 9)) for d in margins]
    )


def _whole(value: float, node: Call) -> int:
    if not 1 <= value < math.inf:
        raise InputError(f"{deparse(node)} needs a size of 1 or more, not {value:g}.")
    return int(value)


def _setting(key: str, value: Node, owner: Call) -> str:
    """A setting, written from its values."""
    if isinstance(value, Call) and value.function == "list":
        pairs = zip(value.names, value.args, strict=True)
        inner = [
            f"{name}=" * bool(name) + _setting(key, arg, owner)
            for name, arg in pairs
            if name in ("", "bs", "max.knots", "seed")
        ]
        if len(inner) == len(value.args):
            return f"list({', '.join(inner)})"
    values = constants(value)
    for each in values:
        is_word = key == "id" and re.fullmatch(r"[A-Za-z0-9_]+", str(each))
        if isinstance(each, str) and each not in BASES and not is_word:
            raise InputError(
                f"In {deparse(owner)}, {key} cannot be {each!r}. The bases are {', '.join(BASES)}."
            )
    if not values:
        raise InputError(f"In {deparse(owner)}, {key} has no value.")
    texts = ["NA" if v is None else constant(v).text.replace("inf", "Inf") for v in values]
    return texts[0] if len(texts) == 1 else f"c({', '.join(texts)})"
