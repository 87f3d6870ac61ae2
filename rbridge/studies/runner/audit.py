"""The audit: mgcv refits a seeded sample of a study's native fits.

GCV can have several local optima. A difference is put down to that only on evidence: given the
native smoothing parameters, mgcv must return the native fit, and rate it no worse than its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from rbridge.model.quantity import AIC, EDF, FITTED, POWER
from rbridge.studies.runner.design import Design, Model
from rbridge.studies.runner.replicate import Replicate, Row, Sample

AGREES, BETTER, WORSE, DISAGREES = "agrees", "better optimum", "worse optimum", "disagrees"
PASSING = (AGREES, BETTER)

# The index is compared as a ratio, the others as differences.
TOLERANCES = {"index": FITTED, "edf": EDF, "aic": AIC, "power": POWER}
GCV_INDEX_TOLERANCE = 1e-3

SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        ("replicate", pa.int64()),
        ("species", pa.string()),
        ("model", pa.string()),
        *[(f"{name}_difference", pa.float64()) for name in TOLERANCES],
        ("criterion_change", pa.float64()),
        ("index_difference_at_native_sp", pa.float64()),
        ("verdict", pa.string()),
        ("note", pa.string()),
    ]
)


@dataclass(frozen=True)
class Case:
    """One fit to audit. `native` is what the study stored for it."""

    replicate: Replicate
    species: int
    model: Model
    native: Row = field(default_factory=dict)

    @property
    def key(self) -> Row:
        scenario = self.replicate.scenario
        return {
            "scenario": scenario.name,
            "replicate": self.replicate.number,
            "species": scenario.species[self.species],
            "model": self.model.name,
        }

    def __str__(self) -> str:
        return f"the audit of {self.key['species']}, {self.model.name}, {self.replicate}"


def choose(design: Design, replicates: int, size: int | None) -> list[Case]:
    """Draw from every scenario and model in turn; by default once. A larger size only adds."""
    cells = []
    for scenario in design.scenarios:
        for model in design.models(scenario):
            rng = np.random.default_rng(design.seed_of("audit", scenario.name, model.name))
            order = rng.permutation(replicates * len(scenario.species))[: size or 1]
            drawn = (divmod(int(position), len(scenario.species)) for position in order)
            cells.append([Case(Replicate(design, scenario, n + 1), i, model) for n, i in drawn])
    in_turn = (case for turn in zip_longest(*cells) for case in turn if case is not None)
    return list(islice(in_turn, size))


def fit_in_mgcv(case: Case, sp: Sequence[float] | None = None) -> Row:
    sample = Sample(case.replicate)
    rows = sample.rows(case.model, case.species)
    return sample.fit(case.model, rows, [case.species], "r", sp)[0]


def run_case(case: Case) -> pa.Table:
    row = judge(case, fit_in_mgcv(case), lambda sp: fit_in_mgcv(case, sp))
    return pa.Table.from_pylist([row], SCHEMA)


def judge(case: Case, mgcv: Row, refit: Callable[[Sequence[float]], Row]) -> Row:
    """Compare the native fit with mgcv's. `refit` runs mgcv at given smoothing parameters."""
    native = case.native
    if native["error"] or mgcv["error"]:
        verdict = AGREES if native["error"] and mgcv["error"] else DISAGREES
        note = f"native: {native['error'] or 'fitted'}; mgcv: {mgcv['error'] or 'fitted'}"
        return {**case.key, "verdict": verdict, "note": note}
    by_gcv = case.model.pcs > 0 and case.replicate.design.family != "tw"
    limits = {**TOLERANCES, "index": GCV_INDEX_TOLERANCE} if by_gcv else TOLERANCES
    differences = _differences(native, mgcv)
    row = {**case.key, **{f"{name}_difference": value for name, value in differences.items()}}
    beyond = _beyond(differences, limits)
    row |= {"verdict": DISAGREES if beyond else AGREES, "note": beyond}
    if beyond and case.model.pcs and not (ours := refit(native["sp"]))["error"]:
        remaining = _differences(native, ours)
        change = (ours["criterion"] - mgcv["criterion"]) / abs(mgcv["criterion"])
        row |= {"criterion_change": change, "index_difference_at_native_sp": remaining["index"]}
        if not _beyond(remaining, TOLERANCES):
            row["verdict"] = BETTER if change <= 0 else WORSE
    return row


def failures(audit: pd.DataFrame) -> pd.DataFrame:
    return audit[~audit["verdict"].isin(PASSING)]


def spread(audit: pd.DataFrame) -> pd.DataFrame:
    """Quantiles of the differences from mgcv, over all audited fits."""
    levels = {"median": 0.5, "90%": 0.9, "99%": 0.99, "largest": 1.0}
    rows = [
        (name, *values.quantile(list(levels.values())))
        for name in TOLERANCES
        if len(values := audit[f"{name}_difference"].dropna())
    ]
    return pd.DataFrame(rows, columns=["difference in", *levels])


def _differences(native: Row, mgcv: Row) -> dict[str, float]:
    years = np.isfinite(mgcv["index"])
    differences = {
        "index": np.abs(np.asarray(native["index"])[years] / mgcv["index"][years] - 1).max(),
        "edf": np.abs(np.subtract(native["edf"], mgcv["edf"])).max(initial=0),
        "aic": abs(native["aic"] - mgcv["aic"]),
    }
    if mgcv["power"] is not None:
        differences["power"] = abs(native["power"] - mgcv["power"])
    return differences


def _beyond(differences: dict[str, float], limits: dict[str, float]) -> str:
    # Written so that a NaN is beyond every limit.
    names = [name for name, value in differences.items() if not value <= limits[name]]
    return f"beyond tolerance: {', '.join(names)}" if names else ""
