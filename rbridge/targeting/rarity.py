"""Species that are caught too seldom, or recorded too unevenly, to show what a trip was after."""

import pandas as pd

from rbridge.core.names import listing, quoted
from rbridge.logbook.selection import name_years

_RARE_SHARE, _RARE_CATCHES = 0.02, 10
RARITY = f"caught in under {_RARE_SHARE:.0%} of the records, or in fewer than {_RARE_CATCHES}"
_MANY_RARE = 3
_MOST_ABSENT = 4
# A species is missed in a year if its usual frequency would have put it in this many records.
_CONSPICUOUS_ABSENCE = 20


def is_rare(catch: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each species is rare."""
    return (catch > 0).sum() < max(_RARE_SHARE * len(catch), _RARE_CATCHES)


def rarity_warnings(catch: pd.DataFrame) -> list[str]:
    """A PCA of correlations weighs every species alike, so each rare one can add a PC of noise."""
    rare = catch.columns[is_rare(catch)]
    if len(rare) < _MANY_RARE:
        return []
    return [
        f"{len(rare)} of the {catch.shape[1]} species are rare ({RARITY}): {listing(rare, 12)}. "
        "Each weighs as much in the PCA as a common species, so many PCs may be noise. Add them "
        "into one with --pool, leave them out with --all-but, or use --targeting mixture, in "
        "which rare species do not define the tactics."
    ]


def absence_warnings(catch: pd.DataFrame, year: "pd.Series[str]") -> list[str]:
    """One warning for the species that some years lack, although others often have them."""
    found = []
    by_year = (catch > 0).groupby(year, observed=True)
    records = by_year.size()
    for species, present in by_year.sum().items():
        usual = present.sum() / records[present > 0].sum()
        missed = records.index[(present == 0) & (usual * records >= _CONSPICUOUS_ABSENCE)]
        if len(missed):
            found.append(
                f"{quoted(species)} is absent in {name_years(missed)} but in {usual:.0%} of the "
                "records of other years."
            )
    if not found:
        return []
    more = [f"So it is with {len(found) - _MOST_ABSENT} more."] * (len(found) > _MOST_ABSENT)
    remedy = (
        "If the recording changed, that will pass for a change in targeting: merge a species "
        "with its other name (--pool NEW=OLD), or leave it out (--all-but)."
    )
    return [" ".join([*found[:_MOST_ABSENT], *more, remedy])]
