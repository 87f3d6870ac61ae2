"""A few records so far beyond the rest that they decide their year, as a catch in grams does."""

import shlex

import numpy as np

from rbridge.logbook.checks.codes import likely_codes
from rbridge.logbook.checks.subject import Finding, Subject, folded
from rbridge.logbook.reading.cells import Floats, Mask

_MOST = 10
_TAIL = 30
_LEAST_TAIL = 15
_LEAST_GAP = np.log(5)
# In a tail that follows a power law, a gap of this many typical gaps has a chance of 1 in 3,000.
_SURPRISE = 8
_LEAST_EFFECT = np.log(1.05)
# A record with this share of its year's catch is named, if the year has enough others.
_CARRIES = 0.9


def beyond_the_tail(values: Floats) -> Mask:
    """The largest values, if a gap parts them from the rest that the tail cannot explain.

    Under a power law, the gap between the logs of the k-th and the next largest value, times k, is
    exponential with the same mean for every k (Rényi 1953; Hill 1975).
    """
    positive = values[values > 0]
    size = min(len(positive), _MOST + _TAIL + 1)
    if size <= _LEAST_TAIL:
        return np.zeros(len(values), dtype=bool)
    top = np.sort(np.partition(positive, -size)[-size:])[::-1]
    gaps = -np.diff(np.log(top))
    scaled = gaps * np.arange(1, size)
    for count in range(min(_MOST, size - _LEAST_TAIL), 0, -1):
        typical = scaled[count : count + _TAIL].mean()
        if gaps[count - 1] >= max(_LEAST_GAP, _SURPRISE * typical / count**0.5):
            return np.asarray(values >= top[count - 1])
    return np.zeros(len(values), dtype=bool)


def check_extremes(subject: Subject) -> list[Finding]:
    """Catch rates and efforts that lie far beyond all others and move the index."""
    found = folded({name: _catch(subject, name) for name in subject.species})
    if subject.effort is not None:
        far = _uncoded(subject.effort, beyond_the_tail(subject.effort))
        if far.any():
            seen = f"The effort in {subject.effort_name!r} is {subject.effort[far].max():,.6g},"
            one = _finding(subject, seen, subject.effort, far, subject.total, subject.effort_name)
            found += [one] if one else []
    return found


def _catch(subject: Subject, name: str) -> Finding | None:
    catch = subject.caught(name)
    rate = subject.rate(catch)
    far = beyond_the_tail(rate)
    if not far.any():
        far = _carrying(subject, rate)
    far = _uncoded(catch, far)
    if not far.any():
        return None
    at = int(np.argmax(rate))
    seen = f"The catch of {name!r} is {catch[at]:,.6g},"
    if subject.effort is not None:
        seen = f"{seen[:-1]} for an effort of {subject.effort[at]:,.6g}, a rate"
    return _finding(subject, seen, rate, far, catch, subject.column_of(name), catch)


def _carrying(subject: Subject, rate: Floats) -> Mask:
    """The largest rate of all, if it is nearly the whole of a year with many other catches."""
    at = int(np.argmax(rate))
    same = rate[subject.year == subject.year[at]]
    far = np.zeros(len(rate), dtype=bool)
    far[at] = np.count_nonzero(same) > _LEAST_TAIL and rate[at] > _CARRIES * same.sum()
    return far


def _uncoded(values: Floats, far: Mask) -> Mask:
    """Codes have a warning of their own."""
    return far & ~np.isin(values, likely_codes(values)) if far.any() else far


def _finding(
    subject: Subject,
    seen: str,
    measure: Floats,
    far: Mask,
    catch: Floats,
    column: str,
    written: Floats | None = None,
) -> Finding | None:
    effect, weight = subject.without(catch, far)
    if weight < _LEAST_EFFECT:
        return None
    several = far.sum() > 1
    others = f", and {far.sum() - 1} more like it" if several else ""
    values = measure if written is None else written
    value = values[far][np.argmax(measure[far])]
    remedy = "Check the value and its unit."
    as_written = not (subject.options.get("units") or subject.options.get("pool"))
    if (
        as_written
        and (values == value).sum() == 1
        and (written is not None or subject.table.has(column))
    ):
        remedy += f" To leave it out, give --missing {shlex.quote(f'{column}={value:.15g}')}."
    return Finding(
        f"{seen} {measure[far].max() / measure[~far].max():,.0f} times the largest of the rest"
        f"{others} ({subject.where(far)}). Without {'them' if several else 'it'}, {effect}. "
        f"{remedy}",
        weight,
    )
