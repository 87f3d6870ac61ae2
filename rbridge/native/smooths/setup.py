"""Sets up the smooths of one model: their bases, their copies by level, and side conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call, Name, Node, deparse
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.blocks import Block, Codes, Slicing, as_array
from rbridge.native.columns.settings import unsupported
from rbridge.native.columns.variables import Evaluator, Factor
from rbridge.native.smooths.basis import Covariates, Levels
from rbridge.native.smooths.diagonal import Working, diagonalise, null_space
from rbridge.native.smooths.factor_smooth import curve_of
from rbridge.native.smooths.prepared import Order, Prepared, cache, ridge
from rbridge.native.smooths.registry import kind_of
from rbridge.native.smooths.request import Request, read_smooth
from rbridge.native.smooths.side_conditions import independent
from rbridge.native.smooths.term import Copy, Placement, Smooth, as_points, place


@dataclass(frozen=True)
class Plan:
    """A smooth whose variables have been read, but whose basis is yet to be built."""

    request: Request
    inner: Request
    """The request without the factors that only group its rows."""
    groups: tuple[Node, ...]
    points: Array
    levels: Levels
    placement: Placement
    by_levels: tuple[str | None, ...]
    """The level of each copy."""

    @property
    def functions(self) -> int:
        """About how many functions each group has."""
        levels = iter(self.levels)
        return prod(
            kind_of(margin).size(margin, tuple(next(levels) for _ in margin.nodes)) - margin.centred
            for margin in self.inner.margins
        )

    @property
    def repeats(self) -> int:
        """How many groups each copy has."""
        return 1 if self.placement.groups is None else self.placement.groups.width

    @property
    def labels(self) -> list[str]:
        """mgcv's label of each copy."""
        by = "" if self.request.by is None else f":{deparse(self.request.by)}"
        return [self.request.label + by + (level or "") for level in self.by_levels]


@dataclass(frozen=True)
class Built:
    """A smooth on the fitted rows."""

    plan: Plan
    prepared: Prepared
    columns: Array
    """This smooth's rows of the prepared columns, which smooths of one id share."""
    working: list[Working]
    """For each copy."""
    kept: list[Codes | None]
    tied: list[str] = field(default_factory=list)
    """The copies in which rounding chose the columns to keep."""
    cut: list[str] = field(default_factory=list)
    """The other copies that lost a function which some penalty acts on."""

    @property
    def smooth(self) -> Smooth:
        """What the fit keeps."""
        plan, pairs = self.plan, zip(self.working, self.kept, strict=True)
        copies = tuple(Copy(working.to_reported, kept) for working, kept in pairs)
        functions = self.prepared.functions if plan.inner.nodes else None
        return Smooth(plan.inner.nodes, functions, copies, plan.groups, plan.request.by)

    @property
    def blocks(self) -> list[Block]:
        """The working columns."""
        placement = self.plan.placement
        if all(kept is None for kept in self.kept):
            return [placement.block(self.columns if self.plan.inner.nodes else None)]
        return [
            placement.of_copy(j).block(working.to_reported.T @ self._reported(j))
            for j, working in enumerate(self.working)
        ]

    @property
    def slicing(self) -> Slicing | None:
        """That of the working columns, if they are the prepared ones just as they stand."""
        same = self.plan.request.by is None and self.columns.shape == self.prepared.columns.shape
        return self.prepared.slicing if same and self.kept[0] is None else None

    def written_out(self, copy: int) -> Array:
        """Give one copy's columns in full, in mgcv's coefficients."""
        return as_array(self.plan.placement.of_copy(copy).block(self._reported(copy)))

    def unpenalised(self, copy: int) -> Array:
        """Give the combinations of one copy's columns that no penalty acts on."""
        kept, columns = self.kept[copy], self.written_out(copy)
        roots = [root if kept is None else root[:, kept] for root in self.prepared.roots]
        return null_space(roots) @ columns if roots else columns

    def _reported(self, copy: int) -> Array:
        to_working, kept = self.prepared.working.to_working, self.kept[copy]
        return (to_working if kept is None else to_working[:, kept]).T @ self.columns


def plan_smooths(
    calls: Sequence[Call], spec: ModelSpec, evaluator: Evaluator, data: pd.DataFrame
) -> list[Plan]:
    """Read each smooth and its variables."""
    plans, first = [], dict[str, Request]()
    for call in calls:
        request = _with_knots(read_smooth(call), spec)
        if request.id is not None:
            request = request.like(first.setdefault(request.id, request))
        plans.append(_plan(request, evaluator, data))
    return plans


def build_smooths(plans: Sequence[Plan], spec: ModelSpec, has_constant: bool) -> list[Built]:
    """Build the bases. Smooths of one id share one, made from the values of them all (?s)."""
    built, shared = [], dict[object, object]()
    for plan in plans:
        if plan.request.basis == "re":
            prepared = ridge(plan.placement.slope)
            columns = prepared.columns
        else:
            link = plan.request.id
            linked = [plan] if link is None else [p for p in plans if p.request.id == link]
            prepared, columns = _spline(plan, linked, spec, shared)
        copies = len(plan.by_levels)
        built.append(Built(plan, prepared, columns, [prepared.working] * copies, [None] * copies))
    _impose_side_conditions(built, has_constant)
    return built


def _spline(
    plan: Plan, linked: list[Plan], spec: ModelSpec, shared: dict[object, object]
) -> tuple[Prepared, Array]:
    if any(other.levels != plan.levels for other in linked):
        raise unsupported(f"an id that joins factors of different levels, in {plan.labels[0]}")
    pooled = np.hstack([other.points for other in linked]) if len(linked) > 1 else plan.points
    multiplier = plan.placement.multiplier
    centred = multiplier is None or not np.ptp(multiplier)  # ?gam.models
    swept = spec.fitter == "bam" and not spec.discrete
    order = Order(linked[0].inner, centred, spec.select, plan.request.basis == "fs", swept)
    prepared = cache.prepare(order, Covariates(pooled, plan.levels, shared))
    rows = plan.points.shape[1]
    start = rows * [other is plan for other in linked].index(True)
    return prepared, np.ascontiguousarray(prepared.columns[:, start : start + rows])


def _with_knots(request: Request, spec: ModelSpec) -> Request:
    if not spec.knots:
        return request
    margins = []
    for margin in request.margins:
        names = [node.id if isinstance(node, Name) else deparse(node) for node in margin.nodes]
        margins.append(
            replace(margin, knots=tuple(spec.knots[n] for n in names if n in spec.knots))
        )
    return replace(request, margins=tuple(margins))


def _plan(request: Request, evaluator: Evaluator, data: pd.DataFrame) -> Plan:
    inner, groups = _without_groups(request, evaluator, data)
    values = []
    for margin in inner.margins:
        kind = kind_of(margin)
        for node in margin.nodes:
            values.append(evaluator.covariate(node, data))
            if isinstance(values[-1], Factor) and not kind.factors:
                raise InputError(
                    f"{request.label} needs numbers, but {deparse(node)} is text or categorical. "
                    'Convert it, or give it the basis "re" for a random effect.'
                )
    levels = tuple(value.levels if isinstance(value, Factor) else () for value in values)
    by_levels: tuple[str | None, ...] = (None,)
    if request.by is not None and isinstance(by := evaluator.variable(request.by, data), Factor):
        if not isinstance(evaluator.covariate(request.by, data), Factor):
            raise InputError(
                f"The by variable of {request.label} is TRUE or FALSE. Write as.numeric() around "
                "it to switch the smooth on and off, or factor() for two smooths."
            )
        by_levels = by.levels[by.ordered :]
    placement = place(groups, request.by, evaluator, data)
    return Plan(request, inner, groups, as_points(values, len(data)), levels, placement, by_levels)


def _without_groups(
    request: Request, evaluator: Evaluator, data: pd.DataFrame
) -> tuple[Request, tuple[Node, ...]]:
    """Take the factors out of bs="re" and "fs", whose columns repeat for each level."""
    bare = Request(
        request.function, request.margins, by_values=request.by_values, full=request.full
    )
    if request.basis not in ("re", "fs"):
        return bare, ()
    (margin,) = request.margins
    if margin.fixed or (request.basis == "re" and (request.id or margin.xt)):
        raise unsupported(f"fx, id or xt for the random effect {request.label}")
    values = {node: evaluator.variable(node, data) for node in margin.nodes}
    factors = {node: value for node, value in values.items() if isinstance(value, Factor)}
    for node, factor in factors.items():
        if len(factor.levels) < 2:
            raise InputError(
                f"The factor {deparse(node)} has only one level. Leave {request.label} out."
            )
    if any(not isinstance(value, Factor) and len(value.values) > 1 for value in values.values()):
        raise unsupported(f"a covariate of several columns in {request.label}")
    if request.basis == "re":
        return replace(bare, margins=(replace(margin, nodes=()),)), margin.nodes
    numbers = tuple(node for node in margin.nodes if node not in factors)
    if len(factors) != 1 or not numbers:
        raise InputError(f'bs="fs" needs numbers and one factor. Correct {request.label}.')
    return replace(bare, margins=(curve_of(replace(margin, nodes=numbers)),)), tuple(factors)


def _impose_side_conditions(built: list[Built], has_constant: bool) -> None:
    """Drop from each smooth what smooths of fewer covariates, or earlier ones, already span."""
    seen: dict[object, list[tuple[Built, int]]] = {}
    for smooth in sorted(built, key=lambda smooth: len(smooth.plan.request.nodes)):
        request = smooth.plan.request
        if request.basis in ("re", "fs"):
            continue
        for copy, level in enumerate(smooth.plan.by_levels):
            sharing = [seen.setdefault((node, request.by, level), []) for node in request.nodes]
            others = {(id(other), j): (other, j) for each in sharing for other, j in each}
            if others:
                constant = np.ones((int(has_constant), smooth.columns.shape[1]))
                earlier = np.vstack([constant, *(o.written_out(j) for o, j in others.values())])
                kept, tied = independent(earlier, smooth.written_out(copy))
                dropped = len(smooth.columns) - len(kept)
                if tied:
                    smooth.tied.append(smooth.plan.labels[copy])
                elif dropped:
                    free = np.vstack([constant, *(o.unpenalised(j) for o, j in others.values())])
                    if dropped > _repeats(free, smooth.unpenalised(copy)):
                        smooth.cut.append(smooth.plan.labels[copy])
                _keep(smooth, copy, kept)
            for each in sharing:
                each.append((smooth, copy))


def _repeats(earlier: Array, columns: Array) -> int:
    """Count the columns that depend on the earlier ones."""
    if not len(earlier) or not len(columns):
        return 0
    return len(columns) - len(independent(earlier, columns)[0])


def _keep(smooth: Built, copy: int, kept: Codes) -> None:
    if len(kept) == len(smooth.columns):
        return
    label = smooth.plan.labels[copy]
    if smooth.prepared.recentred:
        raise unsupported(f"{label} beside another smooth of its covariates")
    roots = [root[:, kept] for root in smooth.prepared.roots]
    if not len(kept) or any(
        np.linalg.norm(cut) < 1e-9 * np.linalg.norm(root)
        for cut, root in zip(roots, smooth.prepared.roots, strict=True)
    ):
        raise InputError(f"{label} repeats what other smooths of its covariates fit. Leave it out.")
    smooth.kept[copy], smooth.working[copy] = kept, diagonalise(roots, len(kept))
