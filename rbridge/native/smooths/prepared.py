"""A basis made ready to fit: scaled, centred, and in working coefficients. Recent ones are kept."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.columns.blocks import Slicing
from rbridge.native.smooths.basis import Basis, Covariates, Functions, mix, orthogonal_to
from rbridge.native.smooths.diagonal import Working, diagonalise, null_space
from rbridge.native.smooths.factor_smooth import fully_penalised
from rbridge.native.smooths.random_effect import Interaction
from rbridge.native.smooths.registry import kind_of
from rbridge.native.smooths.request import Request
from rbridge.native.smooths.tensor import tensor_product

_CACHE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Order:
    """All that decides a prepared basis, apart from the values of its covariates."""

    request: Request
    centred: bool
    select: bool
    for_each_level: bool
    """Whether it is the curve of bs="fs"."""
    swept: bool = False
    """Whether it is centred as bam does it."""


@dataclass(frozen=True)
class Prepared:
    """A basis ready to fit."""

    functions: Functions
    """In mgcv's coefficients."""
    roots: tuple[Array, ...]
    scales: tuple[float, ...]
    """What each penalty was divided by."""
    suffixes: tuple[str, ...]
    working: Working
    columns: Array
    """In working coefficients."""
    loose_sp: bool
    recentred: bool
    """Whether mgcv fits under one constraint and reports under another, as it does for t2."""
    slicing: Slicing | None = None
    """Of the columns."""


class _Cache:
    """Recent bases by their covariates' values, shared by nested models and by species."""

    def __init__(self) -> None:
        self.entries: list[tuple[Order, Covariates, Prepared]] = []
        self.lock = threading.Lock()

    def prepare(self, order: Order, data: Covariates) -> Prepared:
        first = data.points[:, 0].tolist()
        with self.lock:
            for known, theirs, prepared in self.entries:
                if theirs.points[:, 0].tolist() == first and known == order:  # noqa: SIM102
                    if theirs.levels == data.levels and np.array_equal(theirs.points, data.points):
                        return prepared
            prepared = _prepare(order, data)
            self.entries = [(order, replace(data, shared={}), prepared), *self.entries[:31]]
            while sum(entry[2].columns.nbytes for entry in self.entries) > _CACHE_BYTES:
                self.entries.pop()
            return prepared


cache = _Cache()


def ridge(slope: Array | None) -> Prepared:
    """Give the one coefficient that each level of a random effect has, scaled as any basis is."""
    root = np.full((1, 1), 1.0 if slope is None else np.abs(slope).max() or 1.0)
    working = Working(np.eye(1), np.eye(1), root**2, 0)
    scales = (float(root[0, 0] ** -2),)
    return Prepared(
        Interaction(()), (root,), scales, ("",), working, np.empty((1, 0)), False, False
    )


def _prepare(order: Order, data: Covariates) -> Prepared:
    basis = _basis(order, data)
    # mgcv's convention, which gives sp its units: the largest column sum of a penalty is the
    # square of the largest row sum of the basis.
    largest = np.abs(basis.columns).sum(axis=0).max()
    scales = [np.abs(root.T @ root).sum(axis=0).max() / largest**2 for root in basis.roots]
    if order.swept and order.centred and basis.needs_centring and basis.constant is None:
        basis = _sweep_and_drop(basis)
    roots = [root / np.sqrt(scale) for root, scale in zip(basis.roots, scales, strict=True)]
    fitted = reported = spanned = np.eye(len(basis.columns))
    if order.centred and basis.needs_centring:
        sums = basis.columns.sum(axis=1)
        fitted = reported = spanned = orthogonal_to(sums)
        if basis.constant is not None:
            fitted, spanned = _recentre(sums, basis.constant)
        roots = [root @ fitted.T for root in roots]
    if order.select and roots and len(null := null_space(roots)):
        roots.append(null)
        scales.append(1.0)
    working = diagonalise(roots, len(fitted))
    mixture = working.to_reported.T @ spanned
    if recentred := spanned is not reported:
        change = reported @ spanned.T @ working.to_reported
        working = replace(working, to_reported=change, to_working=np.asarray(np.linalg.inv(change)))
    names = [*basis.suffixes, *[""] * len(roots)] if basis.suffixes else range(1, len(roots) + 1)
    suffixes = ("",) if len(roots) == 1 else tuple(map(str, names[: len(roots)]))
    functions = mix(basis.functions, reported)
    return Prepared(
        functions,
        tuple(roots),
        tuple(scales),
        suffixes,
        working,
        mixture @ basis.columns,
        basis.loose_sp,
        recentred,
        basis.slicing and basis.slicing.mixed(mixture),
    )


def _basis(order: Order, data: Covariates) -> Basis:
    if order.request.function != "s":
        return tensor_product(order.request, data)
    (margin,) = order.request.margins
    basis = kind_of(margin).build(margin, data)
    if order.for_each_level:
        return fully_penalised(margin, basis)
    return replace(basis, roots=()) if margin.fixed else basis


def _sweep_and_drop(basis: Basis) -> Basis:
    """Subtract each column's mean and drop one (?smoothCon): in bam's outputs, the least varied."""
    kept = np.delete(np.eye(len(basis.columns)), basis.columns.var(axis=1).argmin(), axis=0)
    functions, basis = mix(basis.functions, kept), basis.mixed(kept)
    means = basis.columns.mean(axis=1, keepdims=True)
    functions = replace(functions, less=functions.less + means)
    columns = basis.columns - means
    return replace(basis, functions=functions, columns=columns, needs_centring=False, slicing=None)


def _recentre(sums: Array, constant: int) -> tuple[Array, Array]:
    """Constrain only the unpenalised columns of t2, and give the same functions less their means.

    In a model with a constant, the two fit alike.
    """
    fitted = np.eye(len(sums) - 1, len(sums))
    fitted[constant:, constant:] = orthogonal_to(sums[constant:])
    spanned = fitted.copy()
    spanned[:, constant] -= fitted @ sums / sums[constant]
    return fitted, spanned
