"""Thin plates on square or hexagonal grids, where k can cut between two equal eigenvalues.

A thin-plate basis keeps the k leading eigenvectors of its kernel (Wood 2003). Points that a
rotation maps onto themselves give pairs of equal eigenvalues, and rounding then decides which
half of a pair is kept. mgcv also tends to miss one half of a pair that ends exactly at k.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rbridge.model.formula import SMOOTH_FUNCTIONS, calls
from rbridge.model.formula.expression import Call, Constant, Name, Node, deparse
from rbridge.model.spec import ModelSpec

_Points = NDArray[np.complex128]
_MOST_KNOTS = 2000  # of more points mgcv takes a random sample, which has no symmetry
_SMALLEST_K = 4


def safe_k(x: ArrayLike, y: ArrayLike, k: int) -> int:
    """Give the nearest k at which the basis of s(x, y) does not hang on a tie: as a rule, k."""
    return _nearest_safe(np.asarray(x) + 1j * np.asarray(y), k, power=2)


def tie_warnings(spec: ModelSpec, data: pd.DataFrame) -> tuple[str, ...]:
    """Warn of each thin plate or Duchon spline of two columns whose k falls on a tie."""
    found = []
    for call in (c for f in spec.formulas for c in _smooths(f.predictor)):
        for (x, y), k, power in _plates(call, data):
            source = spec.knots if {x, y} <= spec.knots.keys() else data
            if len(source[x]) != len(source[y]):
                continue
            safe = _nearest_safe(np.asarray(source[x]) + 1j * np.asarray(source[y]), k, power)
            if safe != k:
                found.append(
                    f"The points of {x} and {y} form a symmetric grid, on which k = {k} in "
                    f"{deparse(call)} falls on two equal eigenvalues. Rounding then chooses the "
                    f"basis, so the fit may differ between engines and machines. Use k = {safe}."
                )
    return tuple(found)


def _smooths(predictor: Node) -> Iterator[Call]:
    return (c for c in calls(predictor) if c.function in SMOOTH_FUNCTIONS and len(c.positional) > 1)


def _plates(call: Call, data: pd.DataFrame) -> Iterator[tuple[list[str], int, int]]:
    """Give the columns, k and the power of the kernel, for each basis that could have a tie."""
    nodes, single = call.positional, call.function == "s"
    sizes = [len(nodes)] if single else [int(d) for d in _numbers(call.named.get("d"))]
    for j, (start, stop) in enumerate(pairwise([0, *accumulate(sizes)])):
        names = [node.id if isinstance(node, Name) else "" for node in nodes[start:stop]]
        basis = getattr(_of_margin(call, "bs", j), "value", "tp")
        if basis == "fs":
            names = [name for name in names if name not in data or data[name].dtype == np.float64]
        if len(names) != 2 or any(n not in data or data[n].dtype != np.float64 for n in names):
            continue
        if basis in ("re", "gp", "mrf", "sos", "so", "sf", "sw", "ad"):
            continue
        given = _numbers(call.named.get("m") if single else _of_margin(call, "m", j))
        m, s = [*given, *[2, 0][len(given) :]][:2]
        m, s = (m, s) if basis == "ds" else (max(m, 2), 0)
        null = int(m * (m + 1) / 2)
        usual = null + (30 if basis == "ds" else 27) if single else 25
        k = [*_numbers(_of_margin(call, "k", j)), -1][0]
        yield names, usual if k < 0 else max(round(k), null + 1), round(2 * m + 2 * s - 2)


def _of_margin(call: Call, name: str, margin: int) -> Node | None:
    node = call.named.get(name)
    if isinstance(node, Call) and node.function in ("c", "list") and node.args:
        return node.args[margin % len(node.args)]
    return node


def _numbers(node: Node | None) -> list[float]:
    parts = node.args if isinstance(node, Call) and node.function == "c" else [node]
    return [p.value for p in parts if isinstance(p, Constant) and isinstance(p.value, float)]


def _nearest_safe(points: _Points, k: int, power: int) -> int:
    if len(np.unique(points[: 2 * _MOST_KNOTS])) > _MOST_KNOTS:
        return k
    points = np.unique(points)
    if not k < len(points) <= _MOST_KNOTS:
        return k
    points -= points.mean()
    if abs((points**2).sum()) > 1e-8 * (abs(points) ** 2).sum():  # longer one way than another
        return k
    unsafe = _unsafe(points.tobytes(), power)
    safe = [other for other in range(_SMALLEST_K, len(points) + 1) if other not in unsafe]
    return min(safe, key=lambda other: (abs(other - k), -other), default=k) if k in unsafe else k


@lru_cache(maxsize=16)
def _unsafe(centred: bytes, power: int) -> frozenset[int]:
    """Give each k at which a pair is cut, or is the last to be kept."""
    from scipy.spatial import KDTree

    points = np.frombuffer(centred, dtype=np.complex128)
    tree, near = KDTree(points[:, None].view(np.float64)), 1e-7 * abs(points).max()
    for order in (4, 3):
        gaps, turned = tree.query((points[:, None] * np.exp(2j * np.pi / order)).view(np.float64))
        if np.max(gaps) < near:
            sizes = np.sort(abs(_eigenvalues(points, np.asarray(turned), order, power)))[::-1]
            cut = np.flatnonzero(sizes[1:] > (1 - 1e-9) * sizes[:-1]) + 1
            return frozenset([*cut.tolist(), *(cut + 1).tolist()]) - {len(points)}
    return frozenset()


def _eigenvalues(
    points: _Points, turned: NDArray[np.intp], order: int, power: int
) -> NDArray[np.float64]:
    """The rotation splits the kernel matrix into one small block for each frequency."""
    orbits = np.array([*accumulate(range(order - 1), lambda at, _: turned[at], initial=turned)])
    orbits = orbits[:, orbits[0] == orbits.min(axis=0)]
    distance = abs(points[orbits[0], None] - points[orbits[:, None]])
    kernel = distance**power * (1 if power % 2 else np.log(distance + (distance == 0)))
    weight = np.where(orbits[0] == orbits[1], order**-0.5, 1)  # the centre is its own orbit
    blocks = np.fft.rfft(kernel * np.outer(weight, weight), axis=0)
    real, paired = blocks[::2].real, blocks[1][np.ix_(weight == 1, weight == 1)]
    return np.concatenate([*np.linalg.eigvalsh(real), *[np.linalg.eigvalsh(paired)] * 2])
