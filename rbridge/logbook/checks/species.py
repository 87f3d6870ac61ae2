"""A species that changes its name, and a column that is no species."""

import difflib
import shlex

import numpy as np

from rbridge.core.names import fold, listing
from rbridge.logbook.checks.subject import Finding, Subject
from rbridge.logbook.roles import is_covariate

# A species is absent from some years if it is this much rarer in them than in the others.
_ABSENT = 0.02
_LEAST_EXPECTED = 10
_NAMED = 3


def check_renamed(subject: Subject) -> list[Finding]:
    """Pairs in which one species stops being caught just as another starts."""
    codes, years = subject.years
    if subject.catch.shape[1] < 2 or len(years) < 2:
        return []
    records = np.bincount(codes)
    ends, starts = {}, {}
    for name in subject.species:
        caught = np.bincount(codes[subject.caught(name) > 0], minlength=len(years))
        if (last := _last_year(caught, records)) is not None:
            ends[name] = last
        if (last := _last_year(caught[::-1], records[::-1])) is not None:
            starts[name] = len(years) - 1 - last
    pairs = []
    for old, last in ends.items():
        following = [
            name for name, first in starts.items() if name != old and 0 <= first - last <= 1
        ]
        if following:
            pairs.append((old, difflib.get_close_matches(old, following, 1, 0)[0]))
    if not pairs:
        return []
    seen = "; ".join(
        f"{old!r} is last caught in {years[ends[old]]} and {new!r} first in {years[starts[new]]}"
        for old, new in pairs[:_NAMED]
    )
    more = f"; and {len(pairs) - _NAMED} more pairs" if len(pairs) > _NAMED else ""
    old, new = pairs[0]
    return [
        Finding(
            f"{seen}{more}. If a name was changed, both indices are wrong, and so is the catch "
            f"composition. To add them up, give --pool {shlex.quote(f'{new}={old}')}."
        )
    ]


def _last_year(caught: np.ndarray, records: np.ndarray) -> int | None:
    """The position of the year after which a species that was common all but vanishes."""
    share = caught / records
    if not share.any():
        return None
    last = int(np.flatnonzero(share > _ABSENT * share.max())[-1])
    recent = slice(max(last - 2, 0), last + 1)
    expected = caught[recent].sum() / records[recent].sum() * records[last + 1 :].sum()
    sudden = share[recent].max() > share.max() / 4
    gone = expected >= _LEAST_EXPECTED and caught[last + 1 :].sum() <= _ABSENT * expected
    return last if sudden and gone else None


def check_not_species(subject: Subject) -> list[Finding]:
    """Columns such as depth that a range or --all-but has swept in among the species."""
    options = subject.options
    named = fold(str(options.get("species", "")))
    if options.get("species_column") or not (options.get("all_but") or ":" in named):
        return []
    strays = [name for name in subject.species if is_covariate(name)]
    if not strays:
        return []
    return [
        Finding(
            f"{listing(strays, 20)} was taken as a species, which distorts the catch composition "
            "if it is not one. Leave it out with --all-but."
        )
    ]
