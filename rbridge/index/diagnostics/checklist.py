"""The checks of a fit, each with a verdict that people and code can read."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from rbridge.index.diagnostics.composition import Divergence
from rbridge.index.diagnostics.residuals import Zeros
from rbridge.index.result import Part, SpeciesResult, estimates
from rbridge.logbook.selection import name_years
from rbridge.model.fit import Fit
from rbridge.model.summary import POWER_RANGE

THIN_RECORDS, THIN_CATCHES = 20, 5
_NEARLY_FULL_BASIS = 0.9
_NOTICEABLE_ZEROS = 0.02


class Check(NamedTuple):
    """One row of the checklist. ``subject`` is the part or the term that it is about."""

    check: str
    subject: str
    status: Literal["ok", "warning", "failed"]
    value: float
    detail: str


def fit_checks(one: SpeciesResult) -> Iterator[Check]:
    """Convergence, rank, each smooth's basis size and the Tweedie power, for each part."""
    if one.counts is not None:
        yield _converged("", one.converged)
        yield Check("full rank", "", "ok", np.nan, "The terms were found separable before fitting.")
    for part in one.parts:
        if part.fit is not None:
            subject = part.name if len(one.parts) > 1 else ""
            yield _converged(subject, part.fit.converged)
            yield _full_rank(subject, part.fit)
            yield from _basis_sizes(subject, part, part.fit)
            if part.family == "tw" and part.fit.power is not None:
                yield _power(part.fit.power)


def _converged(subject: str, converged: bool) -> Check:
    if converged:
        return Check("converged", subject, "ok", np.nan, "The fit converged.")
    return Check("converged", subject, "failed", np.nan, "The fit did not converge.")


def _full_rank(subject: str, fit: Fit) -> Check:
    detail = f"{fit.rank} of {len(fit.coef)} coefficients can be estimated."
    return Check(
        "full rank", subject, "failed" if fit.rank < len(fit.coef) else "ok", fit.rank, detail
    )


def _basis_sizes(subject: str, part: Part, fit: Fit) -> Iterator[Check]:
    """A basis is suspect if the smooth uses it up and the residuals keep a pattern."""
    smooths = [term for term in part.terms if term.kind == "smooth"]
    table = fit._backend.basis_check() if smooths else None
    for term in smooths:
        assert table is not None
        row = table.loc[term.name].to_dict()
        chance = "p < 0.01" if row["p_value"] < 0.01 else f"p = {row['p_value']:.2f}"
        detail = (
            f"Uses {row['edf']:.2f} of {row['k']:.0f} degrees of freedom; "
            f"k-index {row['k_index']:.2f}, {chance}."
        )
        small = row["edf"] > _NEARLY_FULL_BASIS * row["k"] and row["p_value"] < 0.05
        yield Check(
            "basis size",
            f"{term.label} ({subject})" if subject else term.label,
            "warning" if small else "ok",
            row["edf"],
            detail + " See whether a larger --k moves the index." * small,
        )


def _power(power: float) -> Check:
    if POWER_RANGE[0] < power < POWER_RANGE[1]:
        return Check(
            "power", "", "ok", power, f"The Tweedie power, {power:.3f}, is off its bounds."
        )
    family = "nb, if the catches are counts" if power < 1.5 else "gamma or delta-gamma"
    detail = f"The Tweedie power, {power:.3f}, is at its bound. Try --family {family}."
    return Check("power", "", "warning", power, detail)


def thin_years(one: SpeciesResult, catches: dict[int, int]) -> Check:
    """Years whose estimate rests on few records, or on few with catch."""
    table = estimates(one).dropna(subset="index").reset_index()
    few_catches = table["year"].map(lambda year: catches.get(year, 0) < THIN_CATCHES)
    thin = table["year"][(table["n"] < THIN_RECORDS) | few_catches]
    rule = f"fewer than {THIN_RECORDS} records, or fewer than {THIN_CATCHES} with catch"
    if thin.empty:
        return Check("thin years", "", "ok", 0, f"No year has {rule}.")
    detail = f"There are {rule}, in {name_years(thin)}. The limits there are rough."
    return Check("thin years", "", "warning", len(thin), detail)


def missing_years(one: SpeciesResult) -> Check:
    """Years that have records but no estimate from them."""
    table = estimates(one)
    missing = table.index[table["index"].isna()]
    if missing.empty:
        return Check("missing years", "", "ok", 0, "Every year with records has an estimate.")
    detail = f"The data give no estimate for {name_years(missing)}."
    return Check("missing years", "", "warning", len(missing), detail)


def zeros_check(zeros: Zeros) -> Check:
    """Whether the model gives about as many zeros as there are."""
    lower, upper = np.quantile(zeros.simulated, [0.025, 0.975])
    excess = zeros.observed - zeros.simulated.mean()
    detail = (
        f"{zeros.observed:.1%} of the records are zeros; the model simulates {lower:.1%} to "
        f"{upper:.1%}."
    )
    misfit = abs(excess) > _NOTICEABLE_ZEROS and not lower <= zeros.observed <= upper
    return Check("zeros", "", "warning" if misfit else "ok", excess, detail)


def targeting_check(found: Divergence) -> Check:
    """Whether a shift in composition stands behind what targeting does to the index."""
    gap = (
        f"Targeting changes the trend by up to {found.gap:.0%}"
        if found.gap
        else "Targeting changes the trend by no more than its error"
    )
    if not found.unexplained:
        detail = f"{gap}; the mix of the other species shifts by {found.shift:.0%}."
        return Check("targeting", "", "ok", found.gap, detail)
    detail = (
        f"{gap}, although the mix of the other species shifts by only {found.shift:.0%}. The "
        "model may be taking a real change in abundance for one in targeting: do not prefer it "
        "to the index without targeting unless you know that fishing changed."
    )
    return Check("targeting", "", "warning", found.gap, detail)


def engines_check(agrees: bool) -> Check:
    """Whether R and the native engine gave the same fit."""
    if agrees:
        return Check("engines", "", "ok", np.nan, "R and the native engine agree.")
    return Check("engines", "", "failed", np.nan, "R and the native engine disagree.")
