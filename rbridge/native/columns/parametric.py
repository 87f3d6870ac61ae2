"""The columns of parametric terms, under R's contrasts and coefficient names."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.formula.expression import Node, deparse
from rbridge.native.columns.blocks import Block, Indicators, interact
from rbridge.native.columns.terms import Terms
from rbridge.native.columns.variables import (
    Evaluator,
    Factor,
    Numbers,
    orthogonal_polynomials,
    recurrence,
)


@stored("native/parametric term")
@dataclass(frozen=True)
class ParametricTerm:
    """A product of variables. Each factor in it enters by contrasts or by all its levels."""

    nodes: tuple[Node, ...]
    contrasted: tuple[bool, ...]

    @property
    def label(self) -> str:
        """R's label."""
        return ":".join(map(deparse, self.nodes))

    def block(self, evaluator: Evaluator, data: pd.DataFrame) -> Block:
        """Give the term's columns for new rows."""
        return self.code([evaluator.variable(node, data) for node in self.nodes])[0]

    def code(self, values: list[Factor | Numbers]) -> tuple[Block, list[str]]:
        """Give the columns and their names, from the evaluated variables."""
        parts = map(_code, self.nodes, values, self.contrasted)
        block, names = next(parts)
        for other, other_names in parts:
            block = interact(block, other)
            names = [f"{first}:{second}" for second in other_names for first in names]
        return block, names


def parametric_terms(terms: Terms, values: dict[Node, Factor | Numbers]) -> list[ParametricTerm]:
    """Decide each factor's coding (Chambers and Hastie 1992, section 2.4.1)."""
    coded = []
    has_constant = terms.intercept
    for position, nodes in enumerate(terms.parametric):
        contrasted = []
        for node in nodes:
            margin = set(nodes) - {node}
            spanned = not margin or any(margin <= set(t) for t in terms.parametric[:position])
            if not has_constant and isinstance(values[node], Factor):
                spanned, has_constant = False, True
            contrasted.append(spanned)
        coded.append(ParametricTerm(nodes, tuple(contrasted)))
    return coded


def _code(node: Node, value: Factor | Numbers, contrasted: bool) -> tuple[Block, list[str]]:
    label = deparse(node)
    if isinstance(value, Numbers):
        return value.values, [label + suffix for suffix in value.suffixes]
    count = len(value.levels)
    if count < 2:
        raise InputError(
            f"The factor {label} has only one level, {value.levels[0]!r}. Leave it out."
        )
    if contrasted and value.ordered:
        steps = np.arange(count, dtype=np.float64)
        contrasts = orthogonal_polynomials(steps, *recurrence(steps, count - 1))
        suffixes = [".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count))]
        return contrasts[:, value.codes], [label + suffix for suffix in suffixes[: count - 1]]
    names = [label + level for level in value.levels[contrasted:]]
    return Indicators(value.codes - contrasted, len(names)), names
