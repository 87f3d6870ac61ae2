"""Markov random fields over areas with given neighbours (Wood 2017, section 5.8.1)."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call
from rbridge.native.columns.settings import entries, unsupported, vector
from rbridge.native.smooths.basis import Basis, Covariates, Kind, Levels, root_of
from rbridge.native.smooths.natural import natural
from rbridge.native.smooths.random_effect import Interaction
from rbridge.native.smooths.request import Margin


def _size(margin: Margin, levels: Levels) -> int:
    if not levels[0]:
        raise InputError(f"{margin.label} needs a factor. Make the areas text or categorical.")
    if margin.k is not None and not 1 < margin.k <= len(levels[0]):
        raise InputError(f"{margin.label} has {len(levels[0])} areas. Set k between 2 and that.")
    return margin.k or len(levels[0])


def _build(margin: Margin, data: Covariates) -> Basis:
    if margin.knots:
        raise unsupported(f"knots for the Markov field {margin.label}")
    k, areas = _size(margin, data.levels), data.levels[0]
    touching = _neighbours(margin, areas)
    islands = connected_components(touching)[0]
    root = root_of(np.diag(touching.sum(axis=1)) - touching, islands)
    functions = Interaction((len(areas),))
    basis = Basis(functions, functions(data.points), (root,))
    if k == len(areas):
        return basis
    if k <= islands:
        raise InputError(
            f"{margin.label} has {islands} separate groups of areas. Raise k above that."
        )
    # An area without rows counts as one row.
    counts = np.maximum(basis.columns.sum(axis=1), 1)
    matrix, roughness = natural(np.diag(np.sqrt(counts)), root)
    kept = np.eye(k)[: k - islands] * roughness[len(areas) - k :, None] * np.sqrt(counts.sum())
    return replace(basis.mixed(matrix[-k:] * np.sqrt(counts.sum())), roots=(kept,))


def _neighbours(margin: Margin, areas: tuple[str, ...]) -> Array:
    given = entries(margin.xt)
    if "penalty" in given or ("polys" in given and "nb" not in given):
        raise unsupported(f"polys or penalty in {margin.label}, only a list of neighbours, nb")
    lists = given.get("nb")
    if not isinstance(lists, Call) or sorted(lists.names) != sorted(areas):
        raise InputError(
            f"{margin.label} needs xt=list(nb=...), with the neighbours of each of its "
            f"{len(areas)} areas under the area's name. If some areas have no rows, keep them as "
            "categories and set drop_unused_levels=False."
        )
    place: dict[object, int] = {area: at for at, area in enumerate(areas)}
    place |= {at: place[area] for at, area in enumerate(lists.names, start=1)}
    touching = np.zeros((len(areas), len(areas)))
    for area, node in lists.named.items():
        for other in vector(node, lists):
            if other not in place or place[other] == place[area]:
                raise InputError(f"{other!r} cannot be a neighbour of {area!r} in {margin.label}.")
            touching[place[area], place[other]] = 1
    for own, other in np.argwhere(touching > touching.T)[:1]:
        raise InputError(
            f"In {margin.label}, {areas[other]!r} is a neighbour of {areas[own]!r}, but not the "
            "other way round. List each pair under both areas."
        )
    return touching


FIELD = Kind(_build, _size, one_covariate=True, factors=True, by_values=True)
