"""The places of a model's terms among its coefficients and its smoothing parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from rbridge.core.errors import InputError
from rbridge.model.fit import Array, Term
from rbridge.model.formula import columns
from rbridge.model.formula.expression import Node, deparse
from rbridge.native.columns.blocks import Block, Slicing
from rbridge.native.columns.parametric import ParametricTerm
from rbridge.native.columns.settings import unsupported
from rbridge.native.smooths.diagonal import Working
from rbridge.native.smooths.request import Request
from rbridge.native.smooths.setup import Built


@dataclass(frozen=True)
class Change:
    """The change between working coefficients and R's, for some that follow each other."""

    start: int
    to_reported: Array
    to_working: Array


@dataclass(frozen=True)
class TermPenalty:
    """The penalties of one term, in working coefficients."""

    label: str
    start: int
    matrices: Array
    """Diagonals with exact zeros, which may overlap, one a row; or, rarely, whole matrices."""
    null: int
    """How many coefficients are unpenalised. Among whole matrices these come first."""


class Layout:
    """Takes a model's terms in order, and gathers what a fit needs of them."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.terms: list[Term] = []
        self.blocks: list[Block] = []
        self.slicings: dict[int, Slicing] = {}
        self.changes: list[Change] = []
        self.penalties: list[TermPenalty] = []
        self.sp_names: list[str] = []
        self.scales: list[float] = []
        self.links: list[int] = []
        self._placed: list[tuple[Built, range]] = []
        self._inline: list[float] = []
        self._by_id: dict[str, range] = {}

    def _append(self, names: list[str]) -> tuple[int, ...]:
        self.names.extend(names)
        return tuple(range(len(self.names) - len(names), len(self.names)))

    def add_parametric(self, term: ParametricTerm, block: Block, names: list[str]) -> None:
        """Add a parametric term's columns."""
        self.blocks.append(block)
        self.terms.append(Term(term.label, _variables(term.nodes), self._append(names)))

    def add_smooth(self, smooth: Built) -> None:
        """Add a term for each copy of a smooth."""
        plan, request = smooth.plan, smooth.plan.request
        by = None if request.by is None else deparse(request.by)
        variables = _variables(request.nodes)
        if smooth.slicing:
            self.slicings[len(self.blocks)] = smooth.slicing
        self.blocks += smooth.blocks
        for label, level, working in zip(plan.labels, plan.by_levels, smooth.working, strict=True):
            size = len(working.to_working)
            own = self._append([f"{label}.{j + 1}" for j in range(size * plan.repeats)])
            self.terms.append(Term(label, variables, own, request.basis, by, level))
            if plan.repeats == 1:  # the penalties of grouped smooths are diagonal as they come
                self.changes.append(Change(own[0], working.to_reported, working.to_working))
            if len(working.penalties):
                self._penalise(smooth, label, own[0], working)

    def _penalise(self, smooth: Built, label: str, start: int, working: Working) -> None:
        request, repeats, count = smooth.plan.request, smooth.plan.repeats, len(working.penalties)
        matrices = working.penalties if repeats == 1 else np.tile(working.penalties, repeats)
        self.penalties.append(TermPenalty(label, start, matrices, working.null))
        self.sp_names += [label + suffix for suffix in smooth.prepared.suffixes]
        self.scales += smooth.prepared.scales
        links = range(len(self._inline), len(self._inline) + count)
        if request.id is not None:
            links = self._by_id.setdefault(request.id, links)
        if len(links) != count:
            raise unsupported(f"select with an id that joins centred smooths to others, in {label}")
        if links.start == len(self._inline):
            if len(request.sp) not in (0, count) or not np.isfinite(request.sp).all():
                raise InputError(
                    f"{label} has {count} penalties, counting any that select adds. Give its sp "
                    "one finite value for each; a negative one is estimated."
                )
            self._inline += request.sp or [-1.0] * count
        self.links += links
        self._placed.append((smooth, links))

    def cautions(self, sp: Array) -> tuple[str, ...]:
        """Say where rounding or its version decides mgcv's fit, which may then differ from ours."""
        texts = []
        for smooth, links in self._placed:
            if smooth.tied:
                texts.append(_tied_columns(smooth.tied))
            if smooth.cut:
                texts.append(_cut_columns(smooth.cut))
            if smooth.prepared.loose_sp and (sp[links] > 0).any():
                texts.append(_loose_sp(smooth.plan.request))
            if smooth.plan.request.basis == "fs" and len(links) > 2 and (sp[links] > 0).any():
                texts.append(_loose_lines(smooth.plan.request))
        return tuple(dict.fromkeys(texts))

    def smoothing(self, given: tuple[float, ...] | None) -> Array:
        """Give the smoothing parameters. One inside a smooth overrides the model's."""
        inline = np.array(self._inline)
        if given is None:
            return inline
        sp, first = np.array(given), np.unique(self.links, return_index=True)[1]
        if len(sp) == len(self.links) > len(first) and (sp[first][self.links] == sp).all():
            sp = sp[first]  # as a fit reports them, with those that an id joins repeated
        if len(sp) != len(inline) or not np.isfinite(sp).all():
            names = [self.sp_names[at] for at in first]
            raise InputError(
                f"sp needs one finite value for each of {names}; a negative one is estimated."
            )
        return np.where(inline >= 0, inline, sp)


def _variables(nodes: Sequence[Node]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(chain.from_iterable(map(columns, nodes))))


def _tied_columns(labels: list[str]) -> str:
    return (
        f"Part of {' and '.join(labels)} repeats another smooth, and rounding decides which "
        "columns are left out, so mgcv's fit may differ. Write the interaction with ti()."
    )


def _cut_columns(labels: list[str]) -> str:
    return (
        f"Part of {' and '.join(labels)} repeats another smooth, and is left out, as in mgcv 1.8. "
        "mgcv 1.9 keeps it, so its fit may differ. Write the interaction with ti()."
    )


def _loose_lines(request: Request) -> str:
    return (
        f"mgcv leaves to rounding which straight lines the later sp of {request.label} act on, so "
        "its fit may differ. Write m=1, which leaves it no choice."
    )


def _loose_sp(request: Request) -> str:
    return (
        f"The values of {request.label} are evenly spaced or symmetric. mgcv then leaves the unit "
        'of sp to rounding, so its fit at this sp may differ. Estimate sp, or use bs="cr".'
    )
