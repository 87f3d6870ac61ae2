"""The planted decline: how much of a known fall in the target's catches the method finds again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.core.errors import RBridgeError
from rbridge.index.design import retargeted
from rbridge.index.diagnostics.alternatives import sampled
from rbridge.index.diagnostics.checklist import Check
from rbridge.index.options import COUNT_FAMILIES
from rbridge.index.refit import as_fitted
from rbridge.index.result import Design, Standardization, estimates
from rbridge.index.species import fit_species
from rbridge.index.steps import record_keys
from rbridge.targeting.methods import METHODS

DECLINE = 0.05  # a year, on the log scale
ENOUGH = 0.8
CHECK = "planted decline"
SUMMARY = (
    f"The targeting method found less than {ENOUGH:.0%} of a decline planted in the catches of "
    "{}, and may hide a real one. Compare with --targeting mixture"
)
_MOST_RECORDS = 20_000


def planted_check(result: Standardization, species: str) -> Check:
    """The row of the checklist. Its value is the share of the decline that was found."""
    try:
        found = planted_share(result, species)
    except RBridgeError as error:
        return Check(CHECK, "", "warning", np.nan, f"The check could not be made. {error}")
    detail = f"This method found {found:z.0%} of a decline planted in your data."
    if found >= ENOUGH:
        return Check(CHECK, "", "ok", found, detail)
    detail += f" It may hide a real decline too: compare with {_remedy(result.design)}."
    return Check(CHECK, "", "warning", found, detail)


def _remedy(design: Design) -> str:
    options = design.options
    if design.mixture is not None:
        return "other numbers of --tactics"
    if METHODS[options.targeting].reads_amounts:
        return "--targeting mixture"
    if options.add_constant:
        return "--family tw, or a smaller --add-constant"
    return "--family tw" if options.family != "tw" else "a model with fewer terms"


def planted_share(result: Standardization, species: str) -> float:
    """Make the species' catches fall by 5% a year, and run everything again, targeting included."""
    fitted = as_fitted(result, species)
    design = _quicker(fitted)
    before = estimates(result.species[species]) if design is fitted else _index(design, species)
    time = design.steps.time(record_keys(design.data))
    catch = design.catch.copy()
    catch[species] = catch[species] * np.exp(-DECLINE * (time - time.mean()))
    ratio = (_index(replace(design, catch=catch), species)["index"] / before["index"]).dropna()
    return float(np.polyfit(design.steps.time(ratio.index), np.log(ratio), 1)[0] / -DECLINE)


def _quicker(design: Design) -> Design:
    """The design itself, or a stand-in where it would be slow or could not take the decline."""
    options = design.options
    if options.family in COUNT_FAMILIES:  # a count times a fraction is no count
        options = replace(
            options, family="tw", bayes=None, effort_as="offset", zero_factor=(), zero_linear=()
        )
        design = replace(design, options=options, zero_terms=())
    # A spatial fit is slow, and a method that ignores the amounts cannot pass the decline to it.
    if not METHODS[options.targeting].reads_amounts and any(t.spatial for t in design.terms):
        design = replace(design, terms=tuple(term for term in design.terms if not term.spatial))
    return sampled(design, _MOST_RECORDS)


def _index(design: Design, species: str) -> pd.DataFrame:
    (outcome,) = fit_species(retargeted(design), "native", [species], checks=False)
    if isinstance(outcome, RBridgeError):
        raise outcome
    return estimates(outcome)
