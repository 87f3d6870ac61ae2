"""R's values for the validation cases, kept for machines without R."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbridge.core.storage import write_text
from rbridge.fidelity.case import Case
from rbridge.model.quantity import Quantity
from rbridge.r import session

PATH = Path(__file__).with_name("reference_values.json")
_MOST_VALUES = 120


@dataclass(frozen=True)
class StoredValues:
    versions: Mapping[str, str]
    cases: Mapping[str, list[Quantity]]


def read_stored() -> StoredValues:
    stored = json.loads(PATH.read_text(encoding="utf-8"))
    cases: dict[str, list[Quantity]] = {}
    for entry in stored["values"]:
        # The tolerance is the native side's.
        quantity = Quantity(entry["quantity"], entry["values"], 0, se=entry["se"])
        cases.setdefault(entry["case"], []).append(quantity)
    return StoredValues(stored["versions"], cases)


def write_stored(cases: Iterable[Case]) -> None:
    """Run every case that can be stored in R, and store one line for each quantity."""
    cases = [case for case in cases if not case.needs_r]
    versions = session.versions(*sorted({name for case in cases for name in case.packages}))
    lines = [json.dumps(_entry(case, thinned(q))) for case in cases for q in case.measure("r")]
    values = ",\n".join(lines)
    write_text(PATH, f'{{"versions": {json.dumps(versions)}, "values": [\n{values}\n]}}\n')


def thinned(quantity: Quantity) -> Quantity:
    """Evenly spaced values of a long quantity, which is all that is stored."""
    values = np.ravel(quantity.values)
    step = max(math.ceil(len(values) / _MOST_VALUES), 1)
    se = None if quantity.se is None else np.ravel(quantity.se)[::step]
    return replace(quantity, values=values[::step], se=se)


def _entry(case: Case, quantity: Quantity) -> dict[str, Any]:
    return {
        "case": case.name,
        "quantity": quantity.name,
        "values": _rounded(quantity.values),
        "se": None if quantity.se is None else _rounded(quantity.se),
    }


def _rounded(values: ArrayLike) -> list[float]:
    return [float(f"{value:.13g}") for value in np.ravel(values)]
