"""From a formula to its terms: their columns, names and penalties, and how to make them again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from math import prod

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array, Term
from rbridge.model.formula.expression import Node, deparse
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.blocks import Block, Codes, Indicators, Slicing
from rbridge.native.columns.parametric import ParametricTerm, parametric_terms
from rbridge.native.columns.settings import unsupported
from rbridge.native.columns.terms import expand
from rbridge.native.columns.variables import Evaluator, Factor, Numbers
from rbridge.native.smooths.layout import Change, Layout, TermPenalty
from rbridge.native.smooths.setup import Built, Plan, build_smooths, plan_smooths
from rbridge.native.smooths.term import Copy, Smooth


@stored("native/recipe")
@dataclass(frozen=True)
class Recipe:
    """How to make the model's columns for any rows. A fit keeps it."""

    intercept: bool
    makers: tuple[ParametricTerm | Smooth, ...]
    """A smooth makes a term for each of its copies."""
    terms: tuple[Term, ...]
    offsets: tuple[Node, ...]
    evaluator: Evaluator
    names: pd.Index

    def blocks(self, data: pd.DataFrame, exclude: Sequence[str] = ()) -> list[Block]:
        """Give the columns after the intercept, as R has them. An excluded term's are zero."""
        return list(self._blocks(data, exclude, together=True))

    def term_blocks(self, data: pd.DataFrame, exclude: Sequence[str] = ()) -> Iterator[Block]:
        """Give the same columns as one block for each term."""
        return self._blocks(data, exclude, together=False)

    def offset(self, data: pd.DataFrame) -> Array:
        """Add the offsets up."""
        offsets = (self.evaluator.numeric(node, data) for node in self.offsets)
        return sum(offsets, np.zeros(len(data)))

    def smooths(self) -> list[tuple[Term, Smooth, Copy]]:
        """List the smooth terms, each with what makes it."""
        made = [(m, copy) for m in self.makers if isinstance(m, Smooth) for copy in m.copies]
        terms = [term for term in self.terms if term.basis is not None]
        return [(term, *maker) for term, maker in zip(terms, made, strict=True)]

    def _blocks(
        self, data: pd.DataFrame, exclude: Sequence[str], together: bool
    ) -> Iterator[Block]:
        terms = iter(self.terms)
        for maker in self.makers:
            own = list(islice(terms, len(maker.copies) if isinstance(maker, Smooth) else 1))
            wanted = [term.label not in exclude for term in own]
            if not any(wanted):
                yield from (Indicators(np.full(len(data), -1), len(t.coefficients)) for t in own)
            elif isinstance(maker, Smooth):
                yield from maker.blocks(self.evaluator, data, wanted, together)
            else:
                yield maker.block(self.evaluator, data)


@dataclass(frozen=True)
class TermSize:
    """About how large a term will be, with all the levels of its by variable."""

    label: str
    coefficients: int
    stored: int
    """The numbers kept for each row."""
    penalties: int
    """The smoothing parameters that it adds."""


@dataclass(frozen=True)
class Size:
    """About how large a model will be."""

    rows: int
    terms: tuple[TermSize, ...]

    @property
    def coefficients(self) -> int:
        """Those of all terms, and an intercept."""
        return 1 + sum(term.coefficients for term in self.terms)

    @property
    def stored(self) -> int:
        """The numbers kept for each row."""
        return sum(term.stored for term in self.terms)

    @property
    def penalties(self) -> int:
        """The smoothing parameters."""
        return sum(term.penalties for term in self.terms)


@dataclass(frozen=True)
class Assembly:
    """A model's terms on the fitted rows."""

    recipe: Recipe
    blocks: list[Block]
    """The working columns after the intercept. All levels of a by variable may share a block."""
    slicings: dict[int, Slicing]
    """For some blocks, by their place."""
    parametric: int
    """So many blocks come first that are one parametric term each, in R's own columns."""
    changes: list[Change]
    penalties: list[TermPenalty]
    sp_names: pd.Index
    """One for each matrix of each term's penalty."""
    scales: Array
    """For each of those, what the plain penalty was divided by (mgcv's S.scale)."""
    links: Codes
    """For each of those, its place in `sp`."""
    sp: Array
    """Negative where the smoothing parameter is to be estimated."""
    cautions: tuple[str, ...]


def assemble(
    spec: ModelSpec, data: pd.DataFrame, afford: Callable[[Size], None] | None = None
) -> Assembly:
    """Build a model's terms. `afford` may refuse it by its size, before anything large is made."""
    expanded, evaluator = expand(spec.formula.predictor, spec.fitter != "glm"), Evaluator()
    nodes = dict.fromkeys(chain.from_iterable(expanded.parametric))
    values = {node: evaluator.variable(node, data) for node in nodes}
    parametric = parametric_terms(expanded, values)
    plans = plan_smooths(expanded.smooths, spec, evaluator, data)
    if afford is not None:
        sizes = [_parametric_size(term, values) for term in parametric]
        afford(Size(len(data), (*sizes, *(_smooth_size(plan, spec.select) for plan in plans))))
    factors = [t.nodes for t in parametric if all(isinstance(values[n], Factor) for n in t.nodes)]
    has_constant = expanded.intercept or bool(factors)
    smooths = build_smooths(plans, spec, has_constant)
    layout = Layout(["(Intercept)"] * expanded.intercept)
    for term in parametric:
        layout.add_parametric(term, *term.code([values[node] for node in term.nodes]))
    for smooth in smooths:
        _check_recentring(smooth, spec, has_constant, factors)
        layout.add_smooth(smooth)
    if not layout.names:
        raise InputError("The model has no coefficients. Give it an intercept or a term.")
    makers: list[ParametricTerm | Smooth] = [*parametric, *(smooth.smooth for smooth in smooths)]
    recipe = Recipe(
        expanded.intercept,
        tuple(makers),
        tuple(layout.terms),
        expanded.offsets,
        evaluator,
        pd.Index(layout.names),
    )
    links, sp = np.array(layout.links, dtype=np.intp), layout.smoothing(spec.sp)
    return Assembly(
        recipe,
        layout.blocks,
        layout.slicings,
        len(parametric),
        layout.changes,
        layout.penalties,
        pd.Index(layout.sp_names, dtype=str),
        np.array(layout.scales),
        links,
        sp,
        layout.cautions(sp),
    )


def _parametric_size(term: ParametricTerm, values: dict[Node, Factor | Numbers]) -> TermSize:
    own = [values[node] for node in term.nodes]
    count = prod(
        len(value.levels) - contrasted if isinstance(value, Factor) else len(value.values)
        for value, contrasted in zip(own, term.contrasted, strict=True)
    )
    coded = all(isinstance(value, Factor) and not value.ordered for value in own)
    return TermSize(term.label, count, 0 if coded else count, 0)


def _smooth_size(plan: Plan, select: bool) -> TermSize:
    request, copies, functions = plan.request, len(plan.by_levels), plan.functions
    penalties = 3 if request.basis == "fs" else len(request.margins) + select
    label = request.label + ("" if request.by is None else f":{deparse(request.by)}")
    stored_numbers = functions if plan.inner.nodes or plan.placement.slope is not None else 0
    penalties *= 1 if request.id else copies
    return TermSize(label, functions * plan.repeats * copies, stored_numbers, penalties)


def _check_recentring(
    smooth: Built, spec: ModelSpec, has_constant: bool, factors: list[tuple[Node, ...]]
) -> None:
    """We fit t2 as mgcv reports it, centred. mgcv fits it uncentred, and that can matter."""
    request = smooth.plan.request
    if smooth.prepared.recentred:
        if spec.method == "ML":
            raise unsupported(f"ML for {request.label}, only REML and GCV")
        if spec.fitter == "bam" and spec.select:
            raise unsupported(f"select in bam for {request.label}")
        if not has_constant or (request.by is not None and (request.by,) not in factors):
            raise unsupported(f"{request.label} without an intercept or its by factor as a term")
