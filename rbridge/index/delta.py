"""Which records the presence part of a delta model can use."""

from dataclasses import dataclass

import numpy as np

from rbridge.core.names import listing, quoted
from rbridge.index.result import Design
from rbridge.logbook.selection import Mask, levels_without


@dataclass(frozen=True, eq=False)
class Presence:
    """The records to fit. ``undetermined`` years have no probability at the reference record."""

    keep: Mask
    undetermined: frozenset[int]
    warnings: tuple[str, ...]


def presence_records(design: Design, caught: Mask, among: Mask) -> Presence:
    """Set aside years and levels that are all catch or all zeros.

    Their logits run to infinity, and in that limit they say nothing about the other terms.
    Setting one aside can leave another in the same state, hence the loop.
    """
    if caught[among].all():
        note = "No record is a zero, so the probability of catch is 1 in every year."
        return Presence(np.zeros_like(among), frozenset(), (note,))
    years, name_years = design.data["year"], design.steps.name
    terms = [term for term in design.terms if term.only != "positive"]
    keep, certain, warnings = among.copy(), set[str](), []
    while True:
        certain.update(levels_without(years, ~caught, keep))
        settled = np.zeros_like(keep)
        for term in (term for term in terms if term.kind in ("year", "factor")):
            values = design.data[term.column]
            full = levels_without(values, ~caught, keep)
            settled |= values.isin(full + levels_without(values, caught, keep)).to_numpy()
            if full and term.kind == "factor":
                warnings.append(
                    f"No zeros where {quoted(term.label)} is {listing(full, 12)}: the probability "
                    "of catch there is 1, and those records inform only the positive part."
                )
        if not (settled & keep).any():
            break
        keep &= ~settled
    undetermined = set(years[among].unique()) - set(years[keep].unique()) - certain
    if certain:
        warnings.append(
            f"No zeros in {name_years(certain)}: the probability of catch is taken as 1, and "
            "the standard error has nothing from the presence part."
        )
    if undetermined:
        warnings.append(
            f"No estimate for {name_years(undetermined)}: the only catches are at levels that "
            "never have a zero, so the probability of catch elsewhere is unknown. Try --family tw."
        )
    if keep.any() and any(term.targeting for term in design.terms):
        warnings.append(
            "The catch composition already tells whether the target was caught, so the presence "
            "part loses much of its trend to the targeting terms. Prefer --family tw."
        )
    return Presence(keep, frozenset(map(int, undetermined)), tuple(warnings))
