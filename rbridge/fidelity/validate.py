"""The validation suite: every case on both engines, or natively against R's stored values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rbridge.core.errors import EngineError, RBridgeError
from rbridge.fidelity import counts, models, numerics, rule
from rbridge.fidelity.case import Case
from rbridge.fidelity.stored import StoredValues, read_stored, thinned
from rbridge.model.quantity import Comparison, Quantity, compare
from rbridge.r import session

CASES = (*models.CASES, *numerics.CASES, *counts.CASES)


@dataclass(frozen=True)
class Outcome:
    """What became of one case."""

    case: str
    comparison: Comparison | None
    """None if the case could not be run on this machine."""
    reference: str = ""
    """'R', or 'stored' for R's stored values."""
    versions: Mapping[str, str] | None = None
    note: str = ""


def validate(use_r: bool = True) -> Iterator[Outcome]:
    stored = read_stored()
    for case in CASES:
        yield run_case(case, stored, use_r)


def run_case(case: Case, stored: StoredValues, use_r: bool) -> Outcome:
    """Compare with live R where it has the case's packages, and with stored values elsewhere."""
    live = _live_versions(case) if use_r else None
    if live is None and case.needs_r:
        return Outcome(case.name, None, note=case.needs_r)
    reference, versions = ("stored", stored.versions) if live is None else ("R", live)
    try:
        if live is None:
            comparison = _against_stored(case, stored)
        elif case.judge is None:
            comparison = compare(case.measure("r"), case.measure("native"))
        else:
            comparison = case.judge()
    except EngineError as error:
        return Outcome(case.name, None, note=str(error))
    except RBridgeError as error:
        failure = compare([Quantity("the fit", 0, 0)], [])
        return Outcome(case.name, failure, reference, versions, str(error))
    return Outcome(case.name, comparison, reference, versions)


def _against_stored(case: Case, stored: StoredValues) -> Comparison:
    """Stored values cannot refit, so a model must be equal by the rule's first or second case."""
    native = [thinned(quantity) for quantity in case.measure("native")]
    comparison = compare(stored.cases.get(case.name, []), native)
    if case.judge is None:
        return comparison
    return rule.with_case(comparison, None, case.stored_case if comparison.agrees else rule.NONE)


def _live_versions(case: Case) -> dict[str, str] | None:
    try:
        return session.versions(*case.packages)
    except EngineError:
        return None
