"""Smooth terms: reads s(...), and gives each its centred basis and scaled penalty.

Columns are rotated so that the penalty is diagonal. The fit then stays well conditioned for any
smoothing parameter, and the penalty's determinant is a sum.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse
from rbridge.native.columns.parametric import Block, Indicators, as_array, interact
from rbridge.native.columns.variables import Evaluator, Factor, numeric, setting, unsupported
from rbridge.native.smooths.cubic import PiecewiseCubic, cubic_spline
from rbridge.native.smooths.knots import distinct_points, subsample
from rbridge.native.smooths.thin_plate import Surface, thin_plate

_MOST_DIMENSIONS = {"tp": 2, "cr": 1, "cc": 1, "re": 4}
_CACHE_BYTES = 64 * 2**20


@stored("native/spline")
@dataclass(frozen=True)
class Spline:
    """A spline basis with its identifiability constraint absorbed."""

    functions: PiecewiseCubic | Surface
    shift: Array
    mixing: Array
    """From the functions to the working columns."""
    rotation: Array
    """From working coefficients to mgcv's."""
    penalty: Array
    """The diagonal, with exact zeros on the null space."""
    loose_sp: bool = False
    """Whether a given sp may mean a little more or less smoothing in mgcv."""

    def __call__(self, points: Array) -> Array:
        """Give mgcv's columns at points."""
        return self.rotation @ self.mixing @ self.functions(points - self.shift)


@stored("native/smooth term")
@dataclass(frozen=True)
class SmoothTerm:
    """A smooth as set up on the fitted data."""

    nodes: tuple[Node, ...]
    basis: str
    spline: Spline | None
    """None for a random effect."""
    penalty: Array
    sp: float
    """The smoothing parameter given inside s(); negative where it is to be estimated."""

    @property
    def label(self) -> str:
        """mgcv's label."""
        return _label(self.nodes)

    def block(self, evaluator: Evaluator, data: pd.DataFrame) -> Block:
        """Give mgcv's columns for new rows."""
        if self.spline is None:
            return _random_effect(self.nodes, evaluator, data)
        return self.spline(_points(self.nodes, data))


def smooth_term(
    call: Call, evaluator: Evaluator, data: pd.DataFrame, knots: Mapping[str, tuple[float, ...]]
) -> tuple[SmoothTerm, Block]:
    """Set a smooth up, and give its working columns for the fitted rows."""
    nodes, named = tuple(call.positional), call.named
    kind = named.get("bs", Constant("tp", ""))
    basis = str(kind.value) if isinstance(kind, Constant) else ""
    numbers = {n: setting(named[n], call) for n in ("k", "fx", "m", "sp") if n in named}
    if (
        call.function != "s"
        or set(named) - {"bs", *numbers}
        or not 0 < len(nodes) <= _MOST_DIMENSIONS.get(basis, 0)
        or numbers.get("m", 2) != 2
        or (basis == "re" and numbers.get("fx"))
    ):
        raise unsupported(f"the smooth {deparse(call)}")
    block: Block
    if basis == "re":
        spline, block = None, _random_effect(nodes, evaluator, data)
        if isinstance(block, Indicators):
            penalty = np.ones(block.width)
        else:
            penalty = np.full(len(block), np.abs(block).sum(axis=0).max() ** 2)
    else:
        given = tuple(knots[name] for name in map(_name, nodes) if name in knots)
        request = _Request(basis, round(numbers.get("k", -1)), given)
        spline, block = _cache.spline(_label(nodes), request, _points(nodes, data))
        penalty = spline.penalty * (not numbers.get("fx"))
    return SmoothTerm(nodes, basis, spline, penalty, numbers.get("sp", -1.0)), block


def forget_bases() -> None:
    """Empty the cache of bases, so that a benchmark pays for them."""
    _cache.entries.clear()


def _name(node: Node) -> str:
    return node.id if isinstance(node, Name) else deparse(node)


def _label(nodes: tuple[Node, ...]) -> str:
    return f"s({','.join(map(deparse, nodes))})"


def _points(nodes: tuple[Node, ...], data: pd.DataFrame) -> Array:
    return np.stack([numeric(node, data) for node in nodes])


def _random_effect(nodes: tuple[Node, ...], evaluator: Evaluator, data: pd.DataFrame) -> Block:
    values = [evaluator.variable(node, data) for node in nodes]
    for node, value in zip(nodes, values, strict=True):
        if isinstance(value, Factor) and len(value.levels) < 2:
            raise InputError(
                f"The factor {deparse(node)} has only one level. Leave {_label(nodes)} out."
            )
    blocks: list[Block] = [
        Indicators(v.codes, len(v.levels)) if isinstance(v, Factor) else as_array(v.values)
        for v in values
    ]
    return reduce(interact, blocks)


@dataclass(frozen=True)
class _Request:
    basis: str
    k: int
    knots: tuple[tuple[float, ...], ...]


class _Cache:
    """Recent bases by their covariate's values, shared by nested models and by species."""

    def __init__(self) -> None:
        self.entries: list[tuple[_Request, Array, Spline, Array]] = []
        self.lock = threading.Lock()

    def spline(self, label: str, request: _Request, points: Array) -> tuple[Spline, Array]:
        with self.lock:
            for known, values, spline, block in self.entries:
                if known == request and values[0, 0] == points[0, 0]:  # noqa: SIM102 - a quick no
                    if np.array_equal(values, points):
                        return spline, block
            spline, block = _spline(label, request, points)
            self.entries = [(request, points, spline, block), *self.entries[:31]]
            while sum(entry[3].nbytes for entry in self.entries) > _CACHE_BYTES:
                self.entries.pop()
            return spline, block


_cache = _Cache()


def _spline(label: str, request: _Request, points: Array) -> tuple[Spline, Array]:
    dimension = len(points)
    null = {"tp": dimension + 1, "cr": 2, "cc": 1}[request.basis]
    least = 4 if request.basis == "cc" else null + 1
    k = max(least, request.k) if request.k >= 0 else (10, 30)[dimension - 1]
    functions: PiecewiseCubic | Surface
    if request.basis == "tp":
        shift = points.mean(axis=1, keepdims=True, dtype=np.longdouble).astype(np.float64)
        functions, penalty, loose_sp = thin_plate(_plate_knots(label, request, points, shift, k), k)
    else:
        shift, loose_sp = np.zeros((1, 1)), False
        knots = _cubic_knots(label, request, points[0], k)
        functions, penalty = cubic_spline(knots, request.basis == "cc")
    raw = functions(points - shift)
    scale = np.ones(len(raw))
    if request.basis == "tp":
        scale = np.sqrt(raw.shape[1] / np.einsum("ij,ij->i", raw, raw))
    penalty = penalty * np.outer(scale, scale)
    # As ?smoothCon: the penalty is put on the scale of the columns, which gives sp its units.
    penalty *= (scale @ np.abs(raw)).max() ** 2 / np.abs(penalty).sum(axis=0).max()
    centred = np.linalg.qr((scale * raw.sum(axis=1))[:, None], mode="complete").Q[:, 1:]
    values, rotation = np.linalg.eigh(centred.T @ penalty @ centred)
    values[: null - 1] = 0
    mixing = (centred @ rotation).T * scale
    return Spline(functions, shift, mixing, rotation, values, loose_sp), mixing @ raw


def _plate_knots(label: str, request: _Request, points: Array, shift: Array, k: int) -> Array:
    if request.knots:
        if len(request.knots) != len(points) or len(set(map(len, request.knots))) != 1:
            raise InputError(f"Give equally many knots for each covariate of {label}.")
        if len(request.knots[0]) > points.shape[1]:
            raise unsupported(f"more knots than rows for {label}")
        points = np.array(request.knots)
    distinct = distinct_points(points - shift)
    _check_count(label, k, distinct.shape[1])
    return distinct if request.knots else subsample(distinct)


def _cubic_knots(label: str, request: _Request, x: Array, k: int) -> Array:
    given = np.array(request.knots[0] if request.knots else ())
    if len(given) == k and (np.diff(given) > 0).all():
        return given
    if len(given) not in ((0, 2) if request.basis == "cc" else (0,)):
        raise InputError(f"{label} has k = {k}, so give {k} increasing knots, not {len(given)}.")
    distinct = np.unique(np.concatenate([given, x]))
    _check_count(label, k, len(distinct))
    return np.asarray(np.quantile(distinct, np.linspace(0, 1, k)))


def _check_count(label: str, k: int, count: int) -> None:
    if count < k:
        raise InputError(
            f"{label} has k = {k} but only {count} distinct values. Lower k, or use a factor."
        )
