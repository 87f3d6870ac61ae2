"""A column of effort that the user did not name."""

import shlex

import numpy as np

from rbridge.core.errors import InputError
from rbridge.logbook.checks.subject import Finding, Subject
from rbridge.logbook.reading.effort import read_effort
from rbridge.logbook.roles import effort_columns, is_rate

_LEAST_EFFECT = np.log(1.02)


def check_unused_effort(subject: Subject) -> list[Finding]:
    """Catches taken as rates, though the file has an effort that varies between years."""
    if subject.options.get("effort") or all(is_rate(subject.column_of(n)) for n in subject.species):
        return []
    for name in effort_columns([n for n in subject.table.names if n not in subject.catch]):
        try:
            effort = read_effort(subject.table, [(name,)])
            effort = (
                subject.trips.per_trip(subject.table, name, effort) if subject.trips else effort
            )
        except InputError:
            continue
        usable = np.isfinite(effort) & (effort > 0)
        if usable.mean() < 0.5:
            continue
        years, means = _yearly_means(subject, effort, usable)
        spread = np.log(means.max() / means.min())
        if len(years) > 1 and spread < _LEAST_EFFECT:
            continue
        effect = (
            f" Its mean is {means.max():,.4g} in {years[means.argmax()]} and {means.min():,.4g} in "
            f"{years[means.argmin()]}, so the index of those years may be out by a factor of "
            f"{np.exp(spread):,.2f}."
        )
        return [
            Finding(
                f"The catches were taken as rates, and column {name!r} was not used."
                f"{effect if len(years) > 1 else ''} To divide by it, give --effort "
                f"{shlex.quote(name)}. If the catches are rates already, give --effort none.",
                float(spread),
            )
        ]
    return []


def _yearly_means(
    subject: Subject, effort: np.ndarray, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    codes, years = subject.years
    counts = np.bincount(codes[usable], minlength=len(years))
    sums = np.bincount(codes[usable], effort[usable], len(years))
    return years[counts > 0], sums[counts > 0] / counts[counts > 0]
