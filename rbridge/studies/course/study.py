"""The course's examples, run through the public functions and checked number by number."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rbridge.classical.depletion import Depletion, depletion_in
from rbridge.classical.fishing_power import FishingPower, fishing_power
from rbridge.classical.nominal import CpueGLM, NominalCPUE, cpue_glm, nominal_cpue
from rbridge.core.errors import RBridgeWarning
from rbridge.logbook.reading.table import read_table
from rbridge.studies.claims import Claim, exact, untestable
from rbridge.studies.course import published

_EXACT = 1e-9
_TWO_DECIMALS = 0.005
_AS_R = 1e-8


@dataclass(frozen=True, eq=False)
class Course:
    """The results of every example, and the verdicts."""

    by_fleet: NominalCPUE
    log_linear: FishingPower
    pooled: FishingPower
    glms: dict[str, CpueGLM]
    depletions: dict[str, Depletion]
    bass_sha256: str | None
    claims: list[Claim]
    against_r: list[Claim]
    """The course prints no GLM, so these are checks of rbridge and no published numbers."""


def run_course(engine: str = "auto", bass: Path | None = None) -> Course:
    """Run the examples. Depletion needs the bass data, whose licence keeps it out of rbridge."""
    fleets = published.two_fleets()
    by_fleet = nominal_cpue(fleets, "fleet", effort="effort")
    log_linear = fishing_power(fleets, "fleet", standard="1", method="log-linear")
    matched = fishing_power(fleets, "fleet", standard="1")
    pooled = fishing_power(fleets, "fleet", standard="1", pooled=True)
    table = None if bass is None else read_table(bass, wanted=["catch", "effort"])
    records = published.stored("cpue")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RBridgeWarning)  # the results keep them for the report
        glms = {
            name: cpue_glm(records, ["Q", "A"], log_constant=constant, engine=engine, catch="CPUE")
            for name, constant in (("CPUE", None), ("log(CPUE + 1)", 1))
        }
        depletions = {
            _name(*variant): depletion_in(table, "catch", "effort", *variant)
            for variant in published.BASS
            if table is not None
        }
    claims = [
        *_fleet_table(by_fleet.table, nominal_cpue(fleets, effort="effort").table),
        *_effects(log_linear, "Log-linear model"),
        *_predictions(log_linear),
        *_effects(matched, "Beverton and Holt, year by year"),
        _pooled_power(pooled),
        *_bass(depletions),
    ]
    digest = None if table is None else table.sha256
    return Course(
        by_fleet, log_linear, pooled, glms, depletions, digest, claims, [*_against_r(glms)]
    )


def _by_year(
    what: str, printed: Iterable[float], found: Iterable[float], tolerance: float, group: str
) -> Iterator[Claim]:
    for year, theirs, ours in zip(published.YEARS, printed, found, strict=True):
        yield exact(f"{what}, {year}", theirs, ours, tolerance, group=group)


def _fleet_table(by_fleet: pd.DataFrame, combined: pd.DataFrame) -> Iterator[Claim]:
    group = "Two-fleet table"
    for fleet, q in published.CATCHABILITY.items():
        rows = by_fleet[by_fleet["fleet"] == fleet]
        catch = q * rows["effort"] * published.STOCK
        yield from _by_year(f"Fleet {fleet}: qEB", published.CATCH[fleet], catch, _EXACT, group)
        printed = published.CPUE[fleet]
        yield from _by_year(f"Fleet {fleet}: CPUE", printed, rows["cpue"], _EXACT, group)
    for column, printed in published.COMBINED.items():
        yield from _by_year(f"Combined {column}", printed, combined[column], _TWO_DECIMALS, group)


def _effects(result: FishingPower, group: str) -> Iterator[Claim]:
    found = result.index["relative"]
    yield from _by_year(f"{group}: year effect", published.YEAR_EFFECTS, found, _EXACT, group)
    power = result.power["power"].iloc[1]
    yield exact(f"{group}: efficiency of fleet 2", published.EFFICIENCY, power, _EXACT, group=group)


def _predictions(result: FishingPower) -> Iterator[Claim]:
    group = "Log-linear model"
    for fleet, power in zip(result.power["vessel"], result.power["power"], strict=True):
        what, found = f"Fleet {fleet}: predicted log CPUE", np.log(power * result.index["relative"])
        yield from _by_year(what, published.PREDICTED_LOG[fleet], found, _TWO_DECIMALS, group)
    reason = "The slide adds random errors to the table, and gives neither their size nor a seed."
    yield untestable("Observed log CPUE", reason, group=group)


def _pooled_power(result: FishingPower) -> Claim:
    return exact(
        "Beverton and Holt, on totals: efficiency of fleet 2",
        published.EFFICIENCY,
        result.power["power"].iloc[1],
        _TWO_DECIMALS,
        group="Beverton and Holt, on totals",
        note="The slide's formula. The course does not apply it to the two fleets itself.",
    )


def _against_r(glms: dict[str, CpueGLM]) -> Iterator[Claim]:
    reference = published.stored("reference")
    for response, result in glms.items():
        fit, rows = result.fit, reference[reference["response"] == response]
        terms = [name.replace("(year)", "(Year)") for name in fit.coef.index]
        found = {
            **dict(zip(terms, fit.coef, strict=True)),
            **{
                f"SE of {term}": se for term, se in zip(terms, np.diag(fit.cov) ** 0.5, strict=True)
            },
            "deviance": fit.deviance,
            "AIC": fit.aic,
            "largest Cook's distance": result.diagnostics["cooks_distance"].max(),
        }
        group = f"GLM on {response}, against plain R {rows['R'].iloc[0]}"
        for name, value in zip(rows["quantity"], rows["value"], strict=True):
            yield exact(f"{response}: {name}", value, found[name], _AS_R * abs(value), group=group)


def _name(method: str, ricker: bool) -> str:
    return f"{method}-ricker" if ricker else method


def _bass(results: dict[str, Depletion]) -> Iterator[Claim]:
    group = "Depletion, against FSA's documentation"
    for variant, printed in published.BASS.items():
        result = results.get(_name(*variant))
        for quantity, text in printed.items():
            claim = f"{_name(*variant)}: {quantity}"
            if result is None:
                reason = "Needs the bass data: give --bass FILE."
                yield untestable(claim, reason, published=float(text), group=group)
                continue
            found = {
                "N0": result.n0,
                "SE of N0": result.n0_se,
                "lower limit of N0": result.n0_interval[0],
                "upper limit of N0": result.n0_interval[1],
                "q": result.q,
                "SE of q": result.q_se,
            }
            rounding = 0.5 * 10.0 ** -len(text.partition(".")[2])
            yield exact(claim, float(text), found[quantity], rounding, group=group)
