"""What a check looks at, and what it finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.names import listing
from rbridge.logbook.reading.cells import Floats, Integers, Mask
from rbridge.logbook.reading.derived import Derived
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.trips import Trips

# The weight of a fault whose effect cannot be worked out, but could be as large as any.
SERIOUS = 1.0


@dataclass(frozen=True)
class Finding:
    """A warning, and the log of the factor by which its cause moves some year's index."""

    text: str
    weight: float = SERIOUS


@dataclass(frozen=True, eq=False)
class Subject:
    """The records of a logbook, with the rows of the table that they came from."""

    table: Table
    trips: Trips | None
    derived: Derived
    options: Mapping[str, Any]
    year: Integers
    effort: Floats | None
    effort_name: str
    catch: pd.DataFrame
    rows: Integers

    @property
    def species(self) -> list[str]:
        """The names of the species."""
        return list(self.catch.columns)

    @cached_property
    def years(self) -> tuple[Integers, Integers]:
        """Each record's position among the years, and those years in order."""
        return pd.factorize(self.year, sort=True)

    def caught(self, species: str) -> Floats:
        """One species' catch, with zero where it was not recorded."""
        catch = self.catch[species].to_numpy()
        return np.nan_to_num(catch) if np.isnan(catch).any() else catch

    @cached_property
    def total(self) -> Floats:
        """The catch of all species."""
        return sum(map(self.caught, self.species), np.zeros(len(self.year)))

    def rate(self, catch: Floats) -> Floats:
        """Catch per unit of effort."""
        return catch if self.effort is None else catch / self.effort

    def level(self, catch: Floats, keep: Mask | None = None) -> Floats:
        """Each year's mean rate, which is the index of the default model with year alone."""
        share = np.ones(len(catch)) if keep is None else keep
        return self._ratio(self.rate(catch) * share, share)

    def _ratio(self, above: Floats, below: Floats | Mask) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.bincount(self.years[0], above) / np.bincount(self.years[0], below)

    def without(self, catch: Floats, suspect: Mask) -> tuple[str, float]:
        """How the index would move without some records, in words and as a weight."""
        keep = ~suspect
        after = self.level(catch, keep)
        if np.isnan(after).any():
            lost = self.years[1][np.isnan(after)][0]
            return f"the index would have no value for {lost}", SERIOUS
        words, weight = self._change("the index", self.level(catch), after)
        if self.effort is not None:
            # A huge effort barely moves a mean of rates, but count models and nominal CPUE feel it.
            sums = self._ratio(catch, self.effort), self._ratio(catch * keep, self.effort * keep)
            more, larger = self._change("the total catch over effort", *sums)
            if larger > 2 * weight:
                return f"{words}, {'but' if weight < 0.01 else 'and'} {more}", larger
        return words, weight

    def _change(self, what: str, before: Floats, after: Floats) -> tuple[str, float]:
        """The largest change in any year, in words and as a weight."""
        ratio = np.divide(after, before, out=np.ones(len(before)), where=before > 0)
        weights = abs(np.log(ratio.clip(1e-6)))
        at = int(np.argmax(weights))
        if weights[at] < 0.01:
            return f"{what} would hardly change", float(weights[at])
        way = "rise" if ratio[at] > 1 else "fall"
        size = f"{ratio[at]:,.0f}-fold" if ratio[at] >= 3 else f"by about {abs(ratio[at] - 1):.0%}"
        return f"{what} of {self.years[1][at]} would {way} {size}", float(weights[at])

    def where(self, records: Mask) -> str:
        """The rows of some records."""
        rows = self.table.where(self.rows[records])
        if self.trips:
            return f"the trips that start in {rows}" if records.sum() > 1 else f"the trip of {rows}"
        return rows

    def column_of(self, species: str) -> str:
        """The column of the file that holds a species' catch."""
        return str(self.options["catch"]) if self.options.get("species_column") else species


def folded(by_species: Mapping[str, Finding | None]) -> list[Finding]:
    """The weightiest species' finding, with the names of the others that have one."""
    found = [(name, each) for name, each in by_species.items() if each]
    found.sort(key=lambda pair: -pair[1].weight)
    if len(found) < 2:
        return [each for _, each in found]
    (_, worst), *others = found
    return [Finding(f"{worst.text} Likewise {listing(name for name, _ in others)}.", worst.weight)]
