"""Expands a formula into its terms (Wilkinson and Rogers 1973; R's ?formula)."""

from dataclasses import dataclass
from itertools import chain

from rbridge.model.formula import SMOOTH_FUNCTIONS
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse
from rbridge.native.columns.settings import setting, unsupported

_Product = frozenset[Node]


@dataclass(frozen=True)
class Terms:
    """The right side of a formula, sorted out."""

    intercept: bool
    parametric: tuple[tuple[Node, ...], ...]
    """The variables of each term, in R's order."""
    smooths: tuple[Call, ...]
    offsets: tuple[Node, ...]


def expand(predictor: Node, additive: bool) -> Terms:
    """Expand the right side of a gam's formula (`additive`) or a glm's."""
    expansion = _Expansion()
    products = sorted(expansion.products(predictor), key=len)
    parametric, smooths, offsets = [], [], []
    for product in products:
        variables = sorted(product, key=expansion.seen.index)
        special = [
            v
            for v in variables
            if isinstance(v, Call) and v.function in {*SMOOTH_FUNCTIONS, "offset"}
        ]
        if not special:
            parametric.append(variables)
        elif len(variables) == 1 and special[0].function == "offset" and special[0].args:
            offsets.append(special[0].args[0])
        elif len(variables) == 1 and additive:
            smooths.append(special[0])
        else:
            raise unsupported(f"the term {':'.join(map(deparse, variables))} here")
    if additive and len(offsets) > 1:
        raise unsupported(
            "several offsets in a gam, of which mgcv uses only the first; add them up"
        )
    # gam writes its parametric terms out and reads them again, which can reorder an interaction.
    order = list(chain.from_iterable(parametric)) if additive else expansion.seen
    ordered = tuple(tuple(sorted(term, key=order.index)) for term in parametric)
    return Terms(expansion.intercept, ordered, tuple(smooths), tuple(offsets))


class _Expansion:
    def __init__(self) -> None:
        self.intercept = True
        self.seen: list[Node] = []

    def products(self, node: Node, adding: bool = True) -> list[_Product]:
        if isinstance(node, Constant) and node.value in (0, 1):
            self.intercept = bool(node.value) == adding
            return []
        if isinstance(node, Constant) or node == Name("."):
            raise unsupported(f"the term {deparse(node)}")
        if isinstance(node, Call) and node.function in ("+", "-", "(", ":", "*", "/", "%in%", "^"):
            return list(dict.fromkeys(self._operator(node, adding)))
        self.seen.append(node)
        return [frozenset([node])]

    def _operator(self, call: Call, adding: bool) -> list[_Product]:
        operator, last = call.function, call.args[-1]
        left = self.products(call.args[0], adding) if len(call.args) == 2 else []
        if operator == "^":
            crossed = left
            for _ in range(int(setting(last, call)) - 1):
                crossed = list(dict.fromkeys(a | b for a in left for b in crossed))
            return crossed
        right = self.products(last, adding != (operator == "-"))
        if operator == "-":
            return [product for product in left if product not in right]
        if operator == "/":
            return left + [frozenset().union(*left, b) for b in right]
        if operator == "%in%":
            return [a.union(*right) for a in left]
        main = [] if operator == ":" else left + right
        return main + ([a | b for a in left for b in right] if operator in ":*" else [])
