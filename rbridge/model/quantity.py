"""A quantity that both engines compute, and the verdict on their difference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbridge.core.stored import stored

AGREES, DIFFERS = "agrees", "differs"
FITTED, FITTED_AT_FIXED_SP, STANDARD_ERRORS = 1e-4, 1e-7, 1e-3
EDF, POWER, THETA, AIC = 0.01, 1e-4, 1e-3, 0.05
SCORE = 1e-7


@dataclass(frozen=True)
class Quantity:
    """One engine's values, and how far the other's may lie from them.

    The difference is the largest over the values. It is relative unless `relative` is false,
    and is counted in standard errors where the values are random and `se` is given.
    """

    name: str
    values: ArrayLike
    tolerance: float
    relative: bool = True
    floor: float = 0.0
    """The least divisor of a relative difference, for values that pass through zero."""
    se: ArrayLike | None = None


@stored("model/comparison")
@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """How far the native engine lies from R."""

    table: pd.DataFrame
    """One row for each quantity: quantity, measure, difference, tolerance, verdict.

    Where mgcv's default answer is known, from_default holds the difference from it.
    """
    notes: tuple[str, ...] = ()
    case: str | None = None
    """The case of the rule for "equal to mgcv" that held: 'same sp', 'default', 'tight
    convergence', 'native sp' or 'none'. It is None for what mgcv does not fit."""

    @property
    def agrees(self) -> bool:
        """Whether every difference is within its tolerance."""
        return bool((self.table["verdict"] == AGREES).all())

    def beside(self, default: "Comparison") -> "Comparison":
        """Add the differences that `default` found from mgcv's default answer."""
        gaps = default.table.set_index("quantity")["difference"]
        return replace(self, table=self.table.assign(from_default=self.table["quantity"].map(gaps)))

    def __add__(self, other: "Comparison") -> "Comparison":
        table = pd.concat([self.table, other.table], ignore_index=True)
        return Comparison(table, self.notes + other.notes, self.case or other.case)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, na_rep="", float_format="{:.2g}".format)
        return "\n".join([table, *self.notes])

    def _repr_html_(self) -> str:
        from html import escape

        table = self.table.to_html(index=False, na_rep="", float_format="{:.2g}".format, border=0)
        return table + "".join(f"<p>{escape(note)}</p>" for note in self.notes)


def compare(
    reference: Sequence[Quantity], native: Sequence[Quantity], notes: Sequence[str] = ()
) -> Comparison:
    """Pair the quantities by name. One that only one side has is a disagreement."""
    theirs, ours = ({q.name: q for q in side} for side in (reference, native))
    rows = []
    for name, quantity in (theirs | ours).items():
        paired = name in theirs and name in ours
        difference = _difference(theirs[name], ours[name]) if paired else np.inf
        measure = "relative" if quantity.relative else "absolute"
        rows.append(
            {
                "quantity": name,
                "measure": measure if quantity.se is None else "standard errors",
                "difference": difference,
                "tolerance": quantity.tolerance,
                "verdict": AGREES if difference <= quantity.tolerance else DIFFERS,
            }
        )
    return Comparison(pd.DataFrame(rows), tuple(notes))


def index_quantities(index: pd.DataFrame) -> list[Quantity]:
    """What is compared of a table with the columns index and se_log."""
    return [
        Quantity("index", index["index"], FITTED),
        Quantity("index standard errors", index["se_log"], STANDARD_ERRORS),
    ]


def _difference(reference: Quantity, native: Quantity) -> float:
    theirs, ours = (np.asarray(q.values, dtype=np.float64).ravel() for q in (reference, native))
    if theirs.shape != ours.shape:
        return np.inf
    if native.se is not None:
        unit = np.hypot(np.ravel(native.se), 0 if reference.se is None else np.ravel(reference.se))
    else:
        unit = np.maximum(np.abs(theirs), native.floor) if native.relative else np.ones(1)
    same = (theirs == ours) | (np.isnan(theirs) & np.isnan(ours))
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.where(same, 0, np.abs(ours - theirs) / unit)
    return float(np.where(np.isnan(gaps), np.inf, gaps).max(initial=0))
