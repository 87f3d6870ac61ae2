"""Rows that add up their group and do not say so, such as "All vessels" below each year."""

import numpy as np
import pandas as pd

from rbridge.logbook.reading.cells import Floats, Mask

_ROUNDING = 1e-4
# Small counts add up by chance, so a verdict needs this many catches, or the effort to agree too.
_MANY = 10
_FEW = 4


def find_subtotals(year: Floats, catch: Floats, effort: Floats | None) -> Mask:
    """The rows that are totals of their year, or of the rows next to them throughout the file."""
    catch = np.nan_to_num(catch)
    effort = None if effort is None else np.nan_to_num(effort, posinf=0).clip(0)
    found = np.zeros(len(catch), dtype=bool)
    for spent in (None,) if effort is None else (effort, None):
        for step in (1, -1):
            if not found.any():
                found = _in_blocks(catch[::step], None if spent is None else spent[::step])[::step]
    return found | _of_years(year, np.where(found, 0, catch), effort)


def _equal(first: Floats, second: Floats) -> Mask:
    return abs(first - second) <= _ROUNDING * second


def _in_blocks(catch: Floats, effort: Floats | None) -> Mask:
    """Totals that cut the whole file into blocks, each the sum of the rows since the last."""
    found = np.zeros(len(catch), dtype=bool)
    lead = catch if effort is None else effort
    running, largest, start = np.r_[0, np.cumsum(lead)], lead.max(), 0
    while start < len(lead):
        stop = np.searchsorted(running, running[start] + largest * (1 + _ROUNDING), "right")
        above = running[start : min(stop, len(lead))] - running[start]
        own = lead[start : start + len(above)]
        ends = start + np.flatnonzero(_equal(above, own) & (own > 0))
        if effort is None:
            fits = (end for end in ends if np.count_nonzero(catch[start:end]) > 1)
        else:
            fits = (end for end in ends if _equal(catch[start:end].sum(), catch[end]))
        end = next(fits, None)
        if end is None:
            break
        found[end], start = True, int(end) + 1
    members = np.count_nonzero(catch[:start][~found[:start]])
    if start == len(lead) - 1 and _equal(catch[found].sum(), catch[-1]):
        found[-1], start = True, start + 1
    enough = members >= max(_MANY if effort is None else _FEW, 1.5 * found.sum())
    return found & (start == len(lead) and enough)


def _of_years(year: Floats, catch: Floats, effort: Floats | None) -> Mask:
    """Rows anywhere in the file that hold half of their year's catch."""
    codes = pd.factorize(year, use_na_sentinel=False)[0]
    caught = np.bincount(codes, catch > 0) - 1
    found = _equal(np.bincount(codes, catch)[codes] - catch, catch) & (caught[codes] >= _FEW)
    if not found.any():
        return found
    if found.sum() > max(np.sum(caught >= _FEW) / 2, 1) and caught[codes[found]].sum() >= _MANY:
        return found
    if effort is None:
        return np.zeros_like(found)
    return found & _equal(np.bincount(codes, effort)[codes] - effort, effort)
