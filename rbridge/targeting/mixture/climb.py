"""Maximises the mixture's likelihood by EM with quasi-Newton acceleration.

The EM step serves as the first guess at the inverse Hessian (Jamshidian and Jennrich 1997), and
the last few steps correct it (Nocedal 1980).
"""

from collections import deque
from dataclasses import replace

import numpy as np

from rbridge.model.fit import Array
from rbridge.targeting.mixture.model import Parameters, Records
from rbridge.targeting.mixture.score import Score, score
from rbridge.targeting.mixture.smoothing import Smoothing

_MEMORY = 20
_LONGEST_STEP = 2.0
_CALM_STEPS = 3


def climb(
    records: Records, start: Parameters, smoothing: Smoothing, tolerance: float, steps: int
) -> tuple[Score, bool]:
    """The top, and whether it was reached: a few steps together gained less than ``tolerance``."""
    here = score(records, start, smoothing.penalty)
    history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    values = [here.value]
    for _ in range(steps):
        there = _search_line(records, here, _direction(here, history, smoothing), smoothing)
        if there is None:
            if not history:  # not even a short EM step gains anything
                return here, True
            history.clear()
            continue
        moved, turned = (
            there.at.vector - here.at.vector,
            here.gradient.vector - there.gradient.vector,
        )
        if moved @ turned > 0:
            history.append((moved, turned))
        here = there
        values.append(here.value)
        if len(values) > _CALM_STEPS and values[-1] - values[-1 - _CALM_STEPS] < tolerance:
            return here, True
    return here, False


def _direction(here: Score, history: deque[tuple[Array, Array]], smoothing: Smoothing) -> Array:
    vector, amounts = here.gradient.vector, []
    for moved, turned in reversed(history):
        amounts.append(moved @ vector / (moved @ turned))
        vector -= amounts[-1] * turned
    vector = _em_step(here, here.at.like(vector), smoothing).vector
    for (moved, turned), amount in zip(history, reversed(amounts), strict=True):
        vector += moved * (amount - turned @ vector / (moved @ turned))
    return vector


def _em_step(here: Score, slope: Parameters, smoothing: Smoothing) -> Parameters:
    """The gradient over the information that known components would give."""
    information = here.information
    step = slope.like(slope.vector / information.vector)
    # The abundances move a species' level, so its catchabilities must not move it again.
    level = slope.catchability.sum(axis=1) / information.catchability.sum(axis=1)
    sizes, axes = np.linalg.eigh(here.shape_information)
    along = np.einsum("sij,si->sj", axes, slope.shape) / np.maximum(np.abs(sizes), 1e-6)
    step = replace(
        step,
        catchability=step.catchability - level[:, None],
        shape=np.einsum("sij,sj->si", axes, along),
    )
    if smoothing.inverse is None:
        return step
    joint = smoothing.inverse @ np.hstack([slope.abundance, slope.effects])[:, :, None]
    abundance, effects = np.hsplit(joint[:, :, 0], [slope.abundance.shape[1]])
    return replace(step, abundance=abundance, effects=effects)


def _search_line(
    records: Records, here: Score, direction: Array, smoothing: Smoothing
) -> Score | None:
    # The other terms' coefficients have no common unit, so they do not limit the step.
    along = here.at.like(direction)
    longest = np.abs(replace(along, effects=along.effects[:, :0]).vector).max()
    length = _LONGEST_STEP / max(longest, _LONGEST_STEP)
    for _ in range(8):
        with np.errstate(all="ignore"):  # a step that overflows is refused below
            there = score(
                records, here.at.like(here.at.vector + length * direction), smoothing.penalty
            )
        if there.value > here.value and np.isfinite(there.gradient.vector).all():
            return there
        length /= 3
    return None
