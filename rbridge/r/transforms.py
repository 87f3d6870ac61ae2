"""Finds the transforms in a formula that R would compute afresh from whichever rows it is given."""

from collections.abc import Iterator

from rbridge.model.formula import SMOOTH_FUNCTIONS, calls, columns, variables
from rbridge.model.formula.expression import Call, Node
from rbridge.model.spec import ModelSpec

_ROW_BY_ROW = frozenset(
    {"+", "-", "*", "/", "^", "%%", "%/%", "(", "<", ">", "<=", ">=", "==", "!=", "!", "&", "|"}
    | {"I", "offset", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "tan"}
    | {"floor", "ceiling", "round", "pmin", "pmax", "ifelse", "cbind", "as.numeric"}
)
# R itself keeps the levels, centres and knots of these, when one is the whole of a parametric term.
_KEPT_BY_R = frozenset({"factor", "as.factor", "poly", "ns", "bs"})


def columns_to_remember(spec: ModelSpec) -> list[str]:
    """The columns whose fitted values a prediction may depend on."""
    nodes = [node for formula in spec.formulas for node in variables(formula.predictor)]
    return list(dict.fromkeys(name for node in nodes for name in _remembered(node)))


def _remembered(node: Node) -> Iterator[str]:
    if not isinstance(node, Call):
        return
    if node.function in SMOOTH_FUNCTIONS:
        parts = [arg for arg, name in zip(node.args, node.names, strict=True) if name in ("", "by")]
        for part in parts:
            yield from columns(part) if _reads_other_rows(part) else ()
    elif any(map(_reads_other_rows, node.args if node.function in _KEPT_BY_R else [node])):
        yield from columns(node)


def _reads_other_rows(node: Node) -> bool:
    return any(call.function not in _ROW_BY_ROW and columns(call) for call in calls(node))
