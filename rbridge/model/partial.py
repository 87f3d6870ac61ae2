"""A term's partial effect on a grid of its covariates, cut into the panels of a figure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rbridge.drawing.effect import PartialEffect
from rbridge.model.backend import Array
from rbridge.model.covariates import TermAlone
from rbridge.model.formula.expression import Call, Constant, Node

_POINTS = {1: 100, 2: 60}  # along each axis
_STEPPED_POINTS = 400
_SLICES = 3
_MOST_PANELS = 6
_ISOTROPIC = ("tp", "ts", "ds", "gp", "so")


def partial_effects(alone: TermAlone) -> Iterator[PartialEffect]:
    """One panel, or for a surface with further covariates, a panel at each of several values."""
    shown = alone.numbers if len(alone.numbers) < 3 else _surface_covariates(alone)
    stepped = len(shown) == 1 and alone.is_stepped(shown[0])
    axes = {name: _slices(alone, name, shown) for name in alone.numbers if name not in shown}
    fixed = [*alone.factors, *axes] if len(shown) == 2 else []
    for name in shown:
        axes[name] = alone.axis(name, _STEPPED_POINTS if stepped else _POINTS[len(shown)])
    grid = alone.grid(axes)
    panels = list(grid.groupby(fixed, observed=True).indices.values()) if fixed else [grid.index]
    panels = [panels[i] for i in _spread_out(len(panels), _MOST_PANELS)]
    grid = grid.iloc[np.concatenate(panels)].reset_index(drop=True)
    values, errors = alone.effect(grid)
    term, data = alone.term, pd.DataFrame({name: alone.values(name) for name in alone.covariates})
    if term.by_level is not None and len(data) == len(alone.fit._data):
        data = data[_at(alone.fit._data, alone.held)]
    edf = float(alone.fit.edf[[term.label]].iloc[0]) if term.basis else None
    named = alone.held if term.by_level is None and set(alone.held.values()) - {0, 1} else {}
    for rows in np.split(np.arange(len(grid)), len(panels)):
        place = {name: grid[name].iloc[rows[0]] for name in fixed}
        yield PartialEffect(
            term.label,
            edf,
            tuple(shown),
            () if fixed else tuple(alone.factors),
            grid.iloc[rows].reset_index(drop=True),
            values[rows],
            errors[rows],
            data[_at(data, {k: v for k, v in place.items() if k in alone.factors})],
            place={**place, **named},
            stepped=stepped,
            isotropic=term.basis in _ISOTROPIC and not any(map(alone.is_transformed, shown)),
            outlines=_outlines(alone.call) if term.basis == "mrf" else {},
        )


def _at(data: pd.DataFrame, place: Mapping[str, Any]) -> np.typing.NDArray[np.bool_]:
    rows = np.ones(len(data), dtype=np.bool_)
    for name, value in place.items():
        rows &= (data[name] == value).to_numpy()
    return rows


def _surface_covariates(alone: TermAlone) -> list[str]:
    """A tensor's two-dimensional margin, or else the two covariates with most distinct values."""
    sizes = _literal(alone.call.named.get("d")) if alone.call else None
    if isinstance(sizes, list) and 2 in sizes and sum(sizes) == len(alone.covariates):
        start = int(sum(sizes[: sizes.index(2)]))
        pair = list(alone.covariates)[start : start + 2]
        if set(pair) <= set(alone.numbers):
            return pair
    richest = sorted(alone.numbers, key=lambda name: -alone.values(name).nunique())[:2]
    return [name for name in alone.numbers if name in richest]


def _slices(alone: TermAlone, name: str, shown: list[str]) -> Array:
    """The first further covariate takes a few of its values, and the rest their medians."""
    values = alone.values(name).to_numpy()
    if alone.factors or name != next(other for other in alone.numbers if other not in shown):
        return np.quantile(values, [0.5], method="nearest")
    if len(distinct := np.unique(values)) <= _MOST_PANELS:
        return distinct
    return np.unique(np.quantile(values, np.linspace(0.1, 0.9, _SLICES), method="nearest"))


def _spread_out(count: int, most: int) -> list[int]:
    return [round(at) for at in np.linspace(0, count - 1, min(count, most)).tolist()]


def _outlines(call: Call | None) -> Mapping[str, Array]:
    """The polygons of a Markov random field, where its formula holds them."""
    extra = _literal(call.named.get("xt")) if call else None
    polygons = extra.get("polys") if isinstance(extra, dict) else None
    if isinstance(polygons, dict) and all(isinstance(p, np.ndarray) for p in polygons.values()):
        return polygons
    return {}


def _literal(node: Node | None) -> Any:
    """The value of constants joined by c, list and matrix; None for anything else."""
    if not isinstance(node, Call):
        return node.value if isinstance(node, Constant) else None
    items = [_literal(arg) for arg in node.args]
    if node.function == "-" and len(items) == 1 and isinstance(items[0], float):
        return -items[0]
    if node.function in ("c", "list"):
        return dict(zip(node.names, items, strict=True)) if any(node.names) else items
    if node.function == "matrix" and node.names[:2] == ("", "nrow") and "byrow" not in node.names:
        cells, rows = items[:2]
        if isinstance(cells, list) and isinstance(rows, float) and len(cells) == 2 * rows:
            return np.array(cells, dtype=np.float64).reshape(2, math.floor(rows)).T
    return None
