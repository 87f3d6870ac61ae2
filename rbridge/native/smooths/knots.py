"""The knots of a thin-plate spline: the distinct points, or the sample of them that mgcv takes."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rbridge.model.fit import Array
from rbridge.model.formula.expression import number_text
from rbridge.native.jit import compiled

MOST_KNOTS = 2000


def distinct_points(points: Array) -> Array:
    """Give each point (a column of `points`) once, in the order that mgcv samples from."""
    if len(points) == 1:
        return np.unique(points[0])[None]
    distinct = np.unique(points[0] + 1j * points[1])
    pairs = np.stack([distinct.real, distinct.imag])
    if len(distinct) <= MOST_KNOTS:
        return pairs
    # mgcv orders points of several dimensions as text.
    first = np.unique(_text_rank(pairs[0]) + 1j * _text_rank(pairs[1]), return_index=True)[1]
    return pairs[:, first]


def subsample(points: Array) -> Array:
    """Thin distinct points as ``set.seed(1); sample(n, 2000)`` does in R."""
    count = points.shape[1]
    return points if count <= MOST_KNOTS else points[:, _r_sample(count)]


def _text_rank(values: Array) -> NDArray[np.intp]:
    distinct, back = np.unique(values, return_inverse=True)
    return np.unique([number_text(v) for v in distinct.tolist()], return_inverse=True)[1][back]


def _r_sample(count: int) -> NDArray[np.int64]:
    return _draw_without_replacement(count, MOST_KNOTS, _r_stream())


@lru_cache(maxsize=1)
def _r_stream() -> NDArray[np.int64]:
    """Give the 16-bit pieces that R's Mersenne Twister yields after set.seed(1)."""
    state, words = 1, []
    for _ in range(50 + 625):
        state = (69069 * state + 1) % 2**32
        words.append(state)
    twister = np.random.MT19937()
    twister.state = {
        "bit_generator": "MT19937",
        "state": {"key": np.array(words[51:], dtype=np.uint32), "pos": 624},
    }
    # A draw takes at most two pieces and is rejected at most half the time.
    return (twister.random_raw(10 * MOST_KNOTS) >> 16).astype(np.int64)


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
