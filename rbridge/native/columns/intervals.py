"""R's cut(), as its help page describes it."""

from itertools import pairwise

import numpy as np

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call, Node, deparse, number_text
from rbridge.native.columns.blocks import Codes
from rbridge.native.columns.settings import numbers, setting, vector

ARGUMENTS = ("x", "breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result")


def breaks_of(call: Call, given: dict[str, Node], x: Array) -> Array:
    """Give the breaks. A single number asks for so many equal intervals over the range of x."""
    breaks = np.sort(numbers(given["breaks"], call)) if "breaks" in given else np.zeros(0)
    if len(breaks) == 1 and breaks[0] >= 2:
        breaks = np.linspace(x.min(), x.max(), int(breaks[0]) + 1)
        breaks[[0, -1]] += np.array([-1, 1]) * np.ptp(x) / 1000
    if len(breaks) < 2 or not (np.diff(breaks) > 0).all():
        raise InputError(f"{deparse(call)} needs at least two different breaks. Correct them.")
    return breaks


def intervals(
    call: Call, given: dict[str, Node], x: Array, breaks: Array
) -> tuple[Codes, list[str]]:
    """Give each value's interval, and the labels of all intervals."""
    read = {
        n: setting(given[n], call) for n in ("right", "include.lowest", "dig.lab") if n in given
    }
    right, closed = bool(read.get("right", 1)), bool(read.get("include.lowest"))
    codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    if closed:
        codes[x == breaks[0]], codes[x == breaks[-1]] = 0, len(breaks) - 2
    outside = np.flatnonzero((codes < 0) | (codes > len(breaks) - 2))
    if len(outside):
        raise InputError(
            f"{len(outside)} values lie outside the breaks of {deparse(call)}, first at positions "
            f"{outside[:5].tolist()}. Widen the breaks, or remove those rows."
        )
    if "labels" in given:
        own = [
            number_text(v) if isinstance(v, float) else str(v)
            for v in vector(given["labels"], call)
        ]
        if len(set(own)) != len(own) or len(own) != len(breaks) - 1:
            raise InputError(f"Give {deparse(call)} one label of its own for each interval.")
        return codes, own
    for digits in range(round(read.get("dig.lab", 3)), 18):
        ends = [f"{end + 0.0:.{digits}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    if breaks[-1] == np.inf:
        ends[-1] = " Inf"
    labels = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if closed:
        at = 0 if right else -1
        labels[at] = f"[{labels[at][1:-1]}]"
    return codes, labels
