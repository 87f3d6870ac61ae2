"""The audit: mgcv refits a seeded sample of a study's native fits, under the rule for "equal"."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from rbridge.fidelity import rule
from rbridge.model.quantity import AIC, EDF, FITTED, POWER, Comparison, Quantity, compare
from rbridge.studies.runner.design import Design, Model
from rbridge.studies.runner.replicate import Replicate, Row, Sample

AGREES, CONVERGED, BETTER = "agrees", "agrees at tight convergence", "better optimum"
WORSE, DISAGREES = "worse optimum", "disagrees"
PASSING = (AGREES, CONVERGED, BETTER)
_VERDICTS = {rule.DEFAULT: AGREES, rule.TIGHT: CONVERGED, rule.NATIVE_SP: BETTER}

# The index is compared as a ratio, the others as differences.
TOLERANCES = {"index": FITTED, "edf": EDF, "aic": AIC, "power": POWER}

# Stored audits are read with this schema, so a change to it makes an old folder run them again.
# The differences are from mgcv's default answer.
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
Refit = Callable[[Sequence[float] | None], Row]
"""Runs mgcv to tight convergence, at the given smoothing parameters or at its own."""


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


def fit_in_mgcv(case: Case, sp: Sequence[float] | None = None, tight: bool = False) -> Row:
    sample = Sample(case.replicate)
    rows = sample.rows(case.model, case.species)
    control = rule.TIGHT_CONTROL if tight else None
    return sample.fit(case.model, rows, [case.species], "r", sp, control)[0]


def run_case(case: Case) -> pa.Table:
    row = judge(case, fit_in_mgcv(case), partial(fit_in_mgcv, case, tight=True))
    return pa.Table.from_pylist([row], SCHEMA)


def judge(case: Case, mgcv: Row, refit: Refit) -> Row:
    """Compare the native fit with mgcv's default answer, and with `refit` if they differ."""
    native = case.native
    if native["error"] or mgcv["error"]:
        verdict = AGREES if native["error"] and mgcv["error"] else DISAGREES
        note = f"native: {native['error'] or 'fitted'}; mgcv: {mgcv['error'] or 'fitted'}"
        return {**case.key, "verdict": verdict, "note": note}
    trial = _RowTrial(case, refit)
    found, default = rule.apply_rule(trial, mgcv), trial.compare(mgcv, False).table
    row = case.key | dict(
        zip(default["quantity"] + "_difference", default["difference"], strict=True)
    )
    beyond = ", ".join(default["quantity"][default["verdict"] != AGREES])
    row["note"] = f"beyond tolerance: {beyond}" if beyond else ""
    row["verdict"] = _VERDICTS.get(str(found.comparison.case), DISAGREES)
    if (again := found.at_native_sp) is not None:
        row["criterion_change"] = found.score_change
        row["index_difference_at_native_sp"] = again.table["difference"].iloc[0]
        if again.agrees and not found.comparison.agrees:
            row["verdict"] = WORSE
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


class _RowTrial(rule.Trial[Row]):
    """The trial of what a study stores of a fit."""

    def __init__(self, case: Case, refit: Refit) -> None:
        self.native, self.run = case.native, refit
        self.fixed, self.searched = False, case.model.pcs > 0
        self.method = case.replicate.design.spec(case.model).method or "GCV"
        self.least_squares = case.replicate.design.family == "lognormal"

    def refit(self, at_native_sp: bool) -> Row | None:
        answer = self.run(self.native["sp"] if at_native_sp else None)
        return None if answer["error"] else answer

    def compare(self, answer: Row, at_native_sp: bool) -> Comparison:
        return compare(_quantities(answer, at_native_sp), _quantities(self.native, at_native_sp))

    def score(self, answer: Row) -> float:
        sp = rule.scorable(answer["sp"], answer["records"])
        if self.least_squares and sp != tuple(answer["sp"]):
            answer = self.run(sp)
        return float(answer.get("criterion", np.nan))


def _quantities(fit: Row, at_native_sp: bool) -> list[Quantity]:
    values = {name: fit[name] for name in TOLERANCES if name != "power" or pd.notna(fit[name])}
    if at_native_sp:
        # mgcv then adds nothing to AIC for the uncertainty of sp. BIC shows what was counted.
        counted = (fit["bic"] - fit["aic"]) / (np.log(fit["records"]) - 2)
        values["aic"] += 2 * (np.sum(fit["edf"]) - counted)
    return [Quantity(name, x, TOLERANCES[name], name == "index") for name, x in values.items()]
