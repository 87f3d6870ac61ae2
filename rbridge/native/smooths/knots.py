"""The knots of a radial basis: the distinct points, or the sample of them that mgcv takes."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.model.formula.expression import number_text
from rbridge.native.columns.settings import unsupported
from rbridge.native.jit import compiled
from rbridge.native.smooths.basis import check_count
from rbridge.native.smooths.request import Margin

MOST_KNOTS = 2000


def choose_knots(margin: Margin, points: Array, shift: Array | float, k: int) -> Array:
    """Give the knots less the shift, each a column. The shift bears on which are sampled."""
    if margin.knots:
        if len(margin.knots) != len(points) or len(set(map(len, margin.knots))) != 1:
            raise InputError(f"Give equally many knots for each covariate of {margin.label}.")
        if len(margin.knots[0]) > points.shape[1]:
            raise unsupported(f"more knots than rows for {margin.label}")
        knots = distinct_points(np.array(margin.knots))[0] - shift
    else:
        most = round(margin.option("max.knots", MOST_KNOTS))
        knots = distinct_points(points)[0] if len(points) > 1 else np.unique(points)[None]
        if knots.shape[1] > most:
            if len(points) > 1:
                knots = _in_text_order(knots, shift)
            knots = subsample(knots, most, round(margin.option("seed", 1)))
        knots = knots - shift
    check_count(margin, k, knots.shape[1])
    return np.ascontiguousarray(knots)


def distinct_points(points: Array) -> tuple[Array, NDArray[np.intp]]:
    """Give each point (a column of `points`) once, and the place of each among these."""
    order = np.lexsort(points[::-1])
    ordered = points[:, order]
    new = np.ones(len(order), dtype=np.bool_)
    new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    back = np.empty_like(order)
    back[order] = np.cumsum(new) - 1
    return ordered[:, new], back


def subsample(points: Array, size: int = MOST_KNOTS, seed: int = 1) -> Array:
    """Thin distinct points as ``set.seed(seed); sample(n, size)`` does in R."""
    count = points.shape[1]
    if count <= size:
        return points
    return points[:, _draw_without_replacement(count, size, _r_stream(seed, size))]


def _in_text_order(points: Array, shift: Array | float) -> Array:
    """Order points of several dimensions as text, which is how mgcv's uniquecombs returns them."""
    ranks = np.zeros_like(points)
    undecided = np.ones(points.shape[1], dtype=np.bool_)
    for rank, values in zip(ranks, points - shift, strict=True):
        rank[undecided] = own = _text_rank(values[undecided])
        undecided[undecided] = np.bincount(own)[own] > 1
    return points[:, np.unique(distinct_points(ranks)[1], return_index=True)[1]]


def _text_rank(values: Array) -> NDArray[np.intp]:
    distinct, back = np.unique(values, return_inverse=True)
    # Between 0.001 and 100,000 R writes a number as C does, and this is much quicker.
    texts = (b"%.15g " * len(distinct) % tuple(distinct.tolist())).split()
    for at in np.flatnonzero((np.abs(distinct) < 1e-3) | (np.abs(distinct) >= 1e5)):
        texts[at] = number_text(distinct[at]).encode()
    return np.unique(np.array(texts, dtype=np.bytes_), return_inverse=True)[1][back]


@lru_cache(maxsize=4)
def _r_stream(seed: int, size: int) -> NDArray[np.int64]:
    """Give the 16-bit pieces that R's Mersenne Twister yields after set.seed(seed)."""
    state, words = seed, []
    for _ in range(50 + 625):
        state = (69069 * state + 1) % 2**32
        words.append(state)
    twister = np.random.MT19937()
    twister.state = {
        "bit_generator": "MT19937",
        "state": {"key": np.array(words[51:], dtype=np.uint32), "pos": 624},
    }
    # A draw takes at most two pieces and is rejected at most half the time.
    return (twister.random_raw(10 * size + 1000) >> 16).astype(np.int64)


@compiled
def _draw_without_replacement(
    count: int, size: int, stream: NDArray[np.int64]
) -> NDArray[np.int64]:
    pool = np.arange(count)
    chosen = np.empty(size, np.int64)
    used = 0
    for i in range(size):
        left = count - i
        bits = int(np.ceil(np.log2(left)))
        draw = left
        while draw >= left:
            draw = 0
            for _ in range(bits // 16 + 1):
                draw = draw * 65536 + stream[used]
                used += 1
            draw &= (1 << bits) - 1
        chosen[i] = pool[draw]
        pool[draw] = pool[left - 1]
    return chosen
