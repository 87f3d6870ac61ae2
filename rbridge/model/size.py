"""Refuses a model that is too large to fit, before any time or memory is spent on it."""

import math
import os
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.model.checks import factored_column
from rbridge.model.formula import FORMULA_OPERATORS, SMOOTH_FUNCTIONS
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse
from rbridge.model.spec import ModelSpec

MOST_COEFFICIENTS = 46_340
"""With more, the covariance matrix has over 2^31 entries, which BLAS and LAPACK cannot index."""
_MOST_PAIRS = 5_000_000
_SIZE_ARGUMENT = {"poly": "degree", "ns": "df", "bs": "df"}
_Product = frozenset[Node]


def check_size(spec: ModelSpec, data: pd.DataFrame) -> None:
    """Refuse a model with too many coefficients."""
    widths = _widths(spec, data)
    if (total := sum(widths.values())) > MOST_COEFFICIENTS:
        raise InputError(
            f"The model has at least {total:,} coefficients, and the limit is "
            f"{MOST_COEFFICIENTS:,}. {_remedy(widths)}"
        )


def check_dense_memory(spec: ModelSpec, data: pd.DataFrame) -> None:
    """Refuse a model whose matrices cannot fit in this machine's memory, if none is sparse."""
    widths = _widths(spec, data)
    count = sum(widths.values())
    # The least that R holds at once: the model matrix and a copy, and four square matrices.
    need = 8 * count * (4 * count + 2 * len(data) * (spec.fitter != "bam"))
    if need > (memory := _memory()):
        raise InputError(
            f"With {count:,} coefficients and {len(data):,} rows, R would need over "
            f"{need / 1e9:,.0f} GB, and the limit is this machine's {memory / 1e9:,.0f} GB. "
            f"{_remedy(widths)} For many rows, use bam or the native engine."
        )


def _memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf


def _remedy(widths: dict[_Product, int]) -> str:
    largest = max(widths, key=widths.__getitem__)
    label = ":".join(sorted(map(deparse, largest)))[:200]
    return f"The largest term is {label}. Merge levels, lower k, or drop interactions."


def _widths(spec: ModelSpec, data: pd.DataFrame) -> dict[_Product, int]:
    """A lower bound on the number of coefficients of each term."""
    widths = {}
    for formula in spec.formulas:
        products = _products(formula.predictor)
        levels = {node: _levels(node, data) for node in frozenset().union(*products)}
        for product in products:
            # A factor keeps all its levels only where no other term holds the rest of this one.
            alone = len(products) < 200 and not any(len(product - p) == 1 for p in products)
            full = alone and len(product) > 1
            widths[product] = math.prod(
                max(levels[node] - (not full), 1) if levels[node] else _width(node, data)
                for node in product
            )
    return widths


@lru_cache(maxsize=256)
def _products(node: Node) -> frozenset[_Product]:
    """Expand a formula's operators, giving up as soon as there are too many terms."""
    if isinstance(node, Constant):
        return frozenset()
    if not isinstance(node, Call) or node.function not in FORMULA_OPERATORS:
        return frozenset([frozenset([node])])
    operator, last = node.function, node.args[-1]
    left = _products(node.args[0]) if len(node.args) == 2 else frozenset()
    if operator == "^":
        crossed = left
        for _ in range(min(math.prod(_whole_numbers(last)), len(left)) - 1):
            crossed = _cross(crossed, left)
        return crossed
    right = _products(last)
    if operator == "-":
        return left - right
    if operator == "/":
        return left | _cross(frozenset([frozenset().union(*left)]), right)
    if operator == "%in%":
        return _cross(left, frozenset([frozenset().union(*right)]))
    main = frozenset() if operator == ":" else left | right
    return main | _cross(left, right) if operator in ":*" else main


def _cross(left: frozenset[_Product], right: frozenset[_Product]) -> frozenset[_Product]:
    crossed: set[_Product] = set()
    for first in left:
        crossed.update(first | second for second in right)
        if len(crossed) > MOST_COEFFICIENTS or len(left) * len(right) > _MOST_PAIRS:
            raise InputError(
                f"The formula's interactions make more terms than the limit of "
                f"{MOST_COEFFICIENTS:,}. Keep the low orders, as in (a + b + c)^2."
            )
    return frozenset(crossed)


def _levels(node: Node | None, data: pd.DataFrame) -> int:
    """How many levels a variable has; 0 if it is not plainly a factor."""
    if isinstance(node, Name) and node.id in data:
        dtype = data[node.id].dtype
        return len(dtype.categories) if isinstance(dtype, pd.CategoricalDtype) else 0
    name = None if node is None else factored_column(node)
    return 0 if name is None else len(data[name].unique())


def _width(node: Node, data: pd.DataFrame) -> int:
    if not isinstance(node, Call):
        return 1
    if node.function in SMOOTH_FUNCTIONS:
        return _smooth_width(node, data) * max(_levels(node.named.get("by"), data) - 1, 1)
    if node.function in _SIZE_ARGUMENT:
        size = node.named.get(_SIZE_ARGUMENT[node.function], (node.positional or [node])[-1])
        return math.prod(_whole_numbers(size))
    return int(node.function != "offset")


def _smooth_width(call: Call, data: pd.DataFrame) -> int:
    levels = [_levels(node, data) for node in call.positional]
    sizes, basis = _whole_numbers(call.named.get("k")), call.named.get("bs")
    name = basis.value if isinstance(basis, Constant) else "tp" if basis is None else None
    if call.function != "s":
        margins = len(_whole_numbers(call.named.get("d"))) or len(levels)
        if len(sizes) < 2:
            sizes = (sizes or [2 if "k" in call.named or any(levels) else 5]) * margins
        return math.prod(max(size - 1, 1) for size in sizes)
    if name in ("re", "fs", "sz"):
        each = sizes[0] if sizes and name != "re" else 1
        return each * math.prod(max(count - (name == "sz"), 1) for count in levels)
    if name in ("tp", "ts") and not sizes and "m" not in call.named:
        # The unpenalised polynomials of a thin plate spline (Wood 2003).
        return math.comb((len(levels) + 1) // 2 + len(levels), len(levels)) - 1
    return max(sizes[0] if sizes else max(levels, default=0), 3) - 2


def _whole_numbers(node: Node | None) -> list[int]:
    """Read ``5`` or ``c(5, 8)``. Anything else gives no number."""
    items: Iterable[Node | None] = (
        node.args if isinstance(node, Call) and node.function == "c" else [node]
    )
    values = [item.value if isinstance(item, Constant) else None for item in items]
    numbers = [int(v) for v in values if isinstance(v, float) and np.isfinite(v) and v >= 1]
    return numbers if len(numbers) == len(values) else []
