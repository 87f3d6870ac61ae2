"""Tensor products: te and ti (Wood 2006), and t2 (Wood, Scheipl and Faraway 2013)."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.native.columns.blocks import Slicing, row_products
from rbridge.native.columns.settings import unsupported
from rbridge.native.smooths.basis import Basis, Covariates, Functions, orthogonal_to
from rbridge.native.smooths.natural import staircase
from rbridge.native.smooths.registry import kind_of
from rbridge.native.smooths.request import Margin, Request

# Beyond this condition number mgcv keeps a margin's own coefficients (found by bisection).
_WORST_CONDITION = 2.15e10
_SHORTEST_MEAN_SLICE = 100


@stored("native/tensor")
@dataclass(frozen=True)
class Tensor:
    """Every product of one function from each margin, the last margin varying fastest."""

    margins: tuple[Functions, ...]
    edges: tuple[int, ...]
    """Margin j has the covariates from edges[j] up to edges[j + 1]."""

    def __call__(self, points: Array) -> Array:
        """Evaluate at points."""
        parts = zip(self.margins, pairwise(self.edges), strict=True)
        return reduce(row_products, [margin(points[a:b]) for margin, (a, b) in parts])


def tensor_product(request: Request, data: Covariates) -> Basis:
    """Build te, ti or t2."""
    edges = (0, *accumulate(len(margin.nodes) for margin in request.margins))
    parts = [
        _margin(request, margin, data.part(start, stop))
        for margin, (start, stop) in zip(request.margins, pairwise(edges), strict=True)
    ]
    functions = Tensor(tuple(part.functions for part in parts), edges)
    columns = reduce(row_products, [part.columns for part in parts])
    centred = all(part.needs_centring for part in parts)
    basis = Basis(functions, columns, (), centred, any(part.loose_sp for part in parts))
    basis = replace(basis, slicing=_slicing(parts, edges, data.points))
    if request.function == "t2":
        return _by_subspace(basis, parts, request.full)
    identities = [np.eye(len(part.columns)) for part in parts]
    units = [part.roots[0] / np.linalg.norm(part.roots[0], 2) for part in parts]
    roots = [
        reduce(np.kron, [*identities[:j], unit, *identities[j + 1 :]])
        for j, unit in enumerate(units)
        if not request.margins[j].fixed
    ]
    return replace(basis, roots=tuple(roots), needs_centring=centred and request.function == "te")


def _slicing(parts: list[Basis], edges: tuple[int, ...], points: Array) -> Slicing | None:
    """Slice the product by the margin of one covariate that takes the fewest values, if few."""
    single = [j for j, (start, stop) in enumerate(pairwise(edges)) if stop - start == 1]
    if len(parts) < 2 or not single:
        return None
    at = min(single, key=lambda j: len(np.unique(points[edges[j]])))
    _, firsts, codes = np.unique(points[edges[at]], return_index=True, return_inverse=True)
    sizes = [len(part.columns) for part in parts]
    before, after = prod(sizes[:at]), prod(sizes[at + 1 :])
    if len(firsts) * max(_SHORTEST_MEAN_SLICE, 2 * before * after) > len(codes):
        return None
    values = reduce(row_products, [part.columns for j, part in enumerate(parts) if j != at])
    margin = parts[at].columns[:, firsts].T[:, :, None]
    return Slicing(codes, values, np.kron(np.eye(before), np.kron(margin, np.eye(after))))


def _margin(request: Request, margin: Margin, data: Covariates) -> Basis:
    kind = kind_of(margin)
    basis = kind.build(margin, data)
    if len(basis.roots) != 1:
        raise unsupported(f"a margin with several penalties in {margin.label}")
    if request.function == "t2":
        return basis.mixed(_range_and_null(basis))
    if margin.centred and basis.needs_centring:
        basis = basis.mixed(orthogonal_to(basis.columns.sum(axis=1)))
    if request.by_values and len(margin.nodes) == 1 and not kind.by_values:
        x = data.points[0]
        values = basis.functions(np.linspace(x.min(), x.max(), len(basis.columns))[None])
        if np.linalg.cond(values) < _WORST_CONDITION:
            # These coefficients are the same whatever the basis was before.
            return replace(basis.mixed(np.asarray(np.linalg.inv(values))), loose_sp=False)
    return basis


def _range_and_null(basis: Basis) -> Array:
    """Give combinations with a ridge penalty, and then unpenalised ones, the constant first."""
    (root,) = basis.roots
    values, vectors = np.linalg.eigh(root.T @ root)
    matrix = vectors.T[::-1].copy()
    penalised, null = matrix[: len(root)], matrix[len(root) :]
    penalised /= np.sqrt(values[::-1][: len(root), None])
    if len(null) > 1:
        null[:] = staircase(null)
        null /= np.linalg.norm(null @ basis.columns, axis=1, keepdims=True)
        null[:] = np.linalg.eigh(np.cov(null @ basis.columns)).eigenvectors.T @ null
    # mgcv's convention is that the columns of each kind have a mean square of 1 between them.
    for rows in (penalised, null):
        if len(rows):
            rows /= np.sqrt(np.mean((rows @ basis.columns) ** 2))
    return np.asarray(matrix)


def _by_subspace(basis: Basis, parts: list[Basis], full: bool) -> Basis:
    """Give each product of the margins' range and null spaces a ridge penalty of its own."""
    groups = {"": np.zeros(1, dtype=np.intp)}  # the places of each subspace's columns
    for part in parts:
        rank, size = part.roots[0].shape
        null = {str(j - rank + 1): np.array([j]) for j in range(rank, size)}
        if null and not full:
            null = {"n": np.arange(rank, size)}
        groups = {
            name + letter: (places[:, None] * size + own).ravel()
            for spaces in ({"r": np.arange(rank)}, null)
            for name, places in groups.items()
            for letter, own in spaces.items()
        }
    names = [name for name in groups if "r" in name]
    order = np.concatenate([groups[n] for n in sorted(groups, key=lambda n: "r" not in n)])
    identity = np.eye(len(order))
    *roots, null_space = np.split(identity, np.cumsum([groups[name].size for name in names]))
    return replace(
        basis.mixed(identity[order]),
        roots=tuple(roots),
        suffixes=tuple(names),
        needs_centring=len(null_space) > 0,
        constant=len(order) - len(null_space) if len(null_space) else None,
    )
