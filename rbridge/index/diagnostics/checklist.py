"""The checks of a fit, each with a verdict that people and code can read."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from rbridge.index.cautions import LARGE_SHARE
from rbridge.index.diagnostics.composition import Divergence
from rbridge.index.diagnostics.residuals import Zeros
from rbridge.index.result import Part, SpeciesResult, Standardization, estimates
from rbridge.index.steps import record_keys
from rbridge.index.terms import fit_labels
from rbridge.logbook.selection import name_years
from rbridge.model.fit import Fit
from rbridge.model.summary import POWER_RANGE, basis_too_small

THIN_RECORDS, THIN_CATCHES = 20, 5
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
    smooths = [term for term in part.terms if term.kind in ("smooth", "own") and not term.is_random]
    if not smooths or fit.edf.empty:
        return
    table = fit._backend.basis_check().dropna()
    for term in smooths:
        rows = table[table.index.isin(fit_labels(term, fit))]
        if rows.empty:
            continue
        # A smooth for each level of a factor has one k, so the fullest stands for all.
        row = rows.iloc[int((rows["edf"] / rows["k"]).argmax())].to_dict()
        chance = "p < 0.01" if row["p_value"] < 0.01 else f"p = {row['p_value']:.2f}"
        detail = (
            f"Uses {row['edf']:.2f} of {row['k']:.0f} degrees of freedom; "
            f"k-index {row['k_index']:.2f}, {chance}."
        )
        small = basis_too_small(row["edf"], row["k"], row["p_value"])
        yield Check(
            "basis size",
            f"{term.label} ({subject})" if subject else term.label,
            "warning" if small else "ok",
            row["edf"],
            detail + " See whether a larger k moves the index." * small,
        )


def _power(power: float) -> Check:
    if POWER_RANGE[0] < power < POWER_RANGE[1]:
        return Check(
            "power", "", "ok", power, f"The Tweedie power, {power:.3f}, is off its bounds."
        )
    family = "nb, if the catches are counts" if power < 1.5 else "gamma or delta-gamma"
    detail = f"The Tweedie power is at its bound. It is {power:.3f}, so try --family {family}."
    return Check("power", "", "warning", power, detail)


def thin_years(result: Standardization, one: SpeciesResult) -> Check:
    """Steps that have few records, or few with catch, whether or not they have an estimate."""
    design, noun = result.design, one.steps.noun
    records = estimates(one)["n"]
    caught = (design.catch[one.name] > 0) & ~design.data.index.isin(one.dropped.index)
    catches = pd.Series(record_keys(design.data)[caught]).value_counts()
    few_catches = catches.reindex(records.index, fill_value=0) < THIN_CATCHES
    thin = records.index[(records < THIN_RECORDS) | few_catches]
    rule = f"fewer than {THIN_RECORDS} records, or fewer than {THIN_CATCHES} with catch"
    if thin.empty:
        return Check("thin years", "", "ok", 0, f"No {noun} of the index has {rule}.")
    detail = f"Some {noun}s have {rule}. Any limits for {one.steps.name(thin)} are rough."
    return Check("thin years", "", "warning", len(thin), detail)


def missing_years(result: Standardization, one: SpeciesResult) -> Check:
    """Steps that have records in the file but no estimate, at whatever stage they were lost."""
    table, noun = estimates(one), one.steps.noun
    missing = table.index[table["index"].isna()]
    lost = _lost_years(result, set(one.steps.year(table.index).tolist()))
    sentences = [f"The data give no estimate for {one.steps.name(missing)}."] * bool(len(missing))
    if lost:
        sentences.append(f"Every record of {name_years(lost)} was left out: see dropped.csv.")
    if not sentences:
        return Check("missing years", "", "ok", 0, f"Every {noun} with records has an estimate.")
    return Check("missing years", "", "warning", len(missing) + len(lost), " ".join(sentences))


def _lost_years(result: Standardization, kept: set[int]) -> set[int]:
    """Years that the reading or a gap in a covariate took whole. A filter's are not lost."""
    log, design = result.logbook, result.design
    years = {*log.dropped_years, *log.year[design.dropped.index].tolist()}
    if design.steps.season_start > 1:  # a calendar year lies in two fishing years
        return {year for year in years if not kept & {year - 1, year}}
    return years - kept


def extrapolation_check(one: SpeciesResult) -> Check:
    """Whether much of the index comes from cells far from the records of their step."""
    assert one.extrapolation is not None
    shares, noun = one.extrapolation, one.steps.noun
    large, most = shares.index[shares > LARGE_SHARE], float(shares.max())
    share = "Less than 1%" if most < 0.01 else f"At most {most:.0%}"
    detail = f"{share} of a {noun}'s index comes from cells far from its records."
    if large.empty:
        return Check("extrapolation", "", "ok", most, detail)
    detail += f" The share is over {LARGE_SHARE:.0%} in {one.steps.name(large)}."
    return Check("extrapolation", "", "warning", most, detail)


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
        f"The model may be taking a real change in abundance for one in targeting. {gap}, although "
        f"the mix of the other species shifts by only {found.shift:.0%}. Do not prefer this index "
        "to the one without targeting unless you know that fishing changed."
    )
    return Check("targeting", "", "warning", found.gap, detail)


def engines_check(agrees: bool) -> Check:
    """Whether R and the native engine gave the same fit."""
    if agrees:
        return Check("engines", "", "ok", np.nan, "R and the native engine agree.")
    return Check("engines", "", "failed", np.nan, "R and the native engine disagree.")
