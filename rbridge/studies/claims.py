"""Published statements, each beside what was reproduced, with a verdict.

A number is reproduced if it lies within three standard errors of the published one. The standard
error covers the Monte Carlo error of both runs and the rounding of the printed figure.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Literal

import pandas as pd

Verdict = Literal["reproduced", "not reproduced", "not testable"]
VERDICTS: tuple[Verdict, ...] = ("reproduced", "not reproduced", "not testable")
STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Claim:
    """One row of claims.csv. `calibrated` marks a claim that was used to infer a setting."""

    claim: str
    published: float
    reproduced: float
    mc_se: float
    calibrated: bool
    verdict: Verdict
    group: str = ""
    note: str = ""


def simulated(
    claim: str,
    published: float,
    reproduced: float,
    se: float,
    *,
    published_se: float = 0.0,
    unit: float = 0.0,
    calibrated: bool = False,
    group: str = "",
    note: str = "",
) -> Claim:
    """A number with Monte Carlo error `se`, printed in steps of `unit` (0.01 for two decimals)."""
    total = math.hypot(se, published_se, unit / math.sqrt(12))
    if not math.isfinite(reproduced + total):
        reason = note or "The run gave no finite value or no standard error."
        return untestable(claim, reason, published=published, calibrated=calibrated, group=group)
    verdict = _verdict(abs(reproduced - published) <= STANDARD_ERRORS * total)
    return Claim(claim, published, reproduced, total, calibrated, verdict, group, note)


def exact(
    claim: str,
    published: float,
    reproduced: float,
    tolerance: float,
    *,
    calibrated: bool = False,
    group: str = "",
    note: str = "",
) -> Claim:
    """A number without Monte Carlo error; `tolerance` is absolute (half the last printed digit)."""
    verdict = _verdict(abs(reproduced - published) <= tolerance)
    return Claim(claim, published, reproduced, 0.0, calibrated, verdict, group, note)


def finding(
    claim: str,
    holds: bool,
    *,
    reproduced: float = math.nan,
    se: float = math.nan,
    calibrated: bool = False,
    group: str = "",
    note: str = "",
) -> Claim:
    """A statement in words. `reproduced` is the statistic that decided it; `note` says which."""
    return Claim(claim, math.nan, reproduced, se, calibrated, _verdict(holds), group, note)


def untestable(
    claim: str,
    reason: str,
    *,
    published: float = math.nan,
    reproduced: float = math.nan,
    calibrated: bool = False,
    group: str = "",
) -> Claim:
    return Claim(claim, published, reproduced, math.nan, calibrated, "not testable", group, reason)


def claims_table(claims: Sequence[Claim]) -> pd.DataFrame:
    """The content of claims.csv."""
    columns = [field.name for field in fields(Claim)]
    return pd.DataFrame([asdict(claim) for claim in claims], columns=columns)


def tally(claims: Sequence[Claim]) -> pd.DataFrame:
    """Verdicts counted by group, calibrated claims apart from independent ones."""
    counts: dict[tuple[str, str], dict[Verdict, int]] = {}
    for claim in claims:
        kind = "calibrated" if claim.calibrated else "independent"
        counts.setdefault((claim.group, kind), dict.fromkeys(VERDICTS, 0))[claim.verdict] += 1
    rows = [(*key, *count.values()) for key, count in counts.items()]
    return pd.DataFrame(rows, columns=["group", "kind", *VERDICTS])


def _verdict(holds: bool) -> Verdict:
    return "reproduced" if holds else "not reproduced"
