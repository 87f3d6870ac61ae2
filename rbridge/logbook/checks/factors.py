"""Factors whose levels change with time, so that their effects are hard to tell from the years'."""

import shlex

import numpy as np
import pandas as pd

from rbridge.core.names import counted, listing
from rbridge.logbook.reading.cells import Integers

_WINDOW = 3
_LEAST_SHARE = 0.15
_MOST_CELLS = 5_000_000


def link_warnings(name: str, factor: pd.Categorical, year: Integers) -> list[str]:
    """Warn where few records share a level with the years on the other side of some date."""
    known = factor.codes >= 0
    codes, years = pd.factorize(year[known], sort=True)
    levels = len(factor.categories)
    if len(years) < 2 or levels * len(years) > _MOST_CELLS:
        return []
    counts = np.bincount(codes * levels + factor.codes[known], minlength=len(years) * levels)
    counts = counts.reshape(len(years), levels)
    lasting = counts.sum(axis=0)[(counts > 0).sum(axis=0) > 1].sum()
    # Trips and the like belong to one year by design.
    if not lasting or (lasting < counts.sum() / 2 and levels > 10 * len(years)):
        return []
    sides = [
        (counts[max(cut - _WINDOW, 0) : cut].sum(axis=0), counts[cut : cut + _WINDOW].sum(axis=0))
        for cut in range(1, len(years))
    ]
    shares = [np.minimum(*pair).sum() / min(map(sum, pair)) for pair in sides]
    at = int(np.argmin(shares))
    if shares[at] >= _LEAST_SHARE:
        return []
    links = np.minimum(*sides[at])
    linked = (
        f"only {counted(links.sum(), 'record')} ({shares[at]:.0%}), all of "
        f"{listing(factor.categories[links > 0])}, link"
        if links.any()
        else "no level links"
    )
    return [
        f"The levels of {name!r} change between {years[at]} and {years[at + 1]}: {linked} the "
        f"years just before with those just after. With {name!r} in the model, the step in the "
        "index between those years rests on very little. If levels were renamed, give them one "
        "spelling. If the fleet changed, consider an index for each period, as with --keep "
        f"{shlex.quote(f'year <= {years[at]}')}."
    ]
