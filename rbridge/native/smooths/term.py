"""A smooth as a fit keeps it, and its columns for any rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Node, deparse
from rbridge.native.columns.blocks import Block, Codes, Grouped, Indicators, cross
from rbridge.native.columns.variables import Evaluator, Factor
from rbridge.native.smooths.basis import Functions
from rbridge.native.smooths.prepared import cache


@stored("native/smooth copy")
@dataclass(frozen=True)
class Copy:
    """What mgcv counts as one smooth. A factor as by variable makes one for each level."""

    to_reported: Array
    """From working coefficients to mgcv's; for a smooth with groups, those of one group."""
    kept: Codes | None = None
    """The functions that side conditions have left, if not all."""


@stored("native/spline")
@dataclass(frozen=True)
class Placement:
    """Where a smooth's values go in each row, and what they are multiplied by."""

    groups: Indicators | None
    slope: Array | None
    """The product of the numbers in a random effect."""
    copies: Indicators | None
    multiplier: Array | None

    def block(self, values: Array | None) -> Block:
        """Give the columns of all copies. A random effect has no values of its own."""
        for number in (self.slope, self.multiplier):
            if number is not None:
                values = number[None] if values is None else values * number
        factors = [factor for factor in (self.groups, self.copies) if factor is not None]
        if values is None:
            return reduce(cross, factors)
        if not factors:
            return values
        levels = reduce(cross, factors)
        return Grouped(levels.codes, levels.width, values)

    def of_copy(self, number: int) -> "Placement":
        """Give the placement of one copy alone."""
        if self.copies is None:
            return self
        own = Indicators(np.where(self.copies.codes == number, 0, -1), 1)
        return replace(self, copies=own)


@stored("native/smooth")
@dataclass(frozen=True)
class Smooth:
    """A call of s(), te(), ti() or t2(), as set up on the fitted data."""

    covariates: tuple[Node, ...]
    """What the functions are evaluated at."""
    functions: Functions | None
    """In mgcv's coefficients. None for a random effect."""
    copies: tuple[Copy, ...]
    groups: tuple[Node, ...] = ()
    """The variables of bs="re", or the factor of bs="fs", each level of which has all functions."""
    by: Node | None = None

    def blocks(
        self, evaluator: Evaluator, data: pd.DataFrame, wanted: Sequence[bool], together: bool
    ) -> list[Block]:
        """Give mgcv's columns: a block for each copy, or if allowed one for them all."""
        placement = place(self.groups, self.by, evaluator, data)
        values = None if self.functions is None else self.functions(self.points(evaluator, data))
        if placement.copies is not None and not all(wanted):
            codes = placement.copies.codes
            copies = Indicators(np.where(np.array(wanted)[codes], codes, -1), len(wanted))
            placement = replace(placement, copies=copies)
        if together and all(copy.kept is None for copy in self.copies):
            return [placement.block(values)]
        return [
            placement.of_copy(j).block(
                values if values is None or c.kept is None else values[c.kept]
            )
            for j, c in enumerate(self.copies)
        ]

    def points(self, evaluator: Evaluator, data: pd.DataFrame) -> Array:
        """Give the covariates, one a row, and a factor as its codes."""
        return as_points([evaluator.covariate(node, data) for node in self.covariates], len(data))


def as_points(values: Sequence[Array | Factor], rows: int) -> Array:
    """Stack covariates, one a row."""
    numbers = [value.codes if isinstance(value, Factor) else value for value in values]
    return np.array(numbers, dtype=np.float64).reshape(len(values), rows)


def place(
    groups: Sequence[Node], by: Node | None, evaluator: Evaluator, data: pd.DataFrame
) -> Placement:
    """Evaluate a smooth's grouping factors and its by variable."""
    values = [evaluator.variable(node, data) for node in groups]
    levels = [Indicators(v.codes, len(v.levels)) for v in values if isinstance(v, Factor)]
    grouped = reduce(cross, levels) if levels else None
    numbers = [v.values[0] for v in values if not isinstance(v, Factor)]
    slope = reduce(np.multiply, numbers) if numbers else None
    value = None if by is None else evaluator.covariate(by, data)
    if by is None or not isinstance(value, Factor):
        return Placement(grouped, slope, None, None if isinstance(value, Factor) else value)
    if len(value.levels) <= value.ordered:
        raise InputError(f"The ordered factor {deparse(by)} has only one level. Leave it out.")
    # The first level of an ordered factor has no smooth (?gam.models).
    copies = Indicators(value.codes - value.ordered, len(value.levels) - value.ordered)
    return Placement(grouped, slope, copies, None)


def forget_bases() -> None:
    """Empty the cache of bases, so that a benchmark pays for them."""
    cache.entries.clear()
