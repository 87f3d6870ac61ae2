"""One species' results from the two engines, set side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from rbridge.fidelity import rule
from rbridge.fidelity.compare import compare_indices, judge_fits
from rbridge.index.result import SpeciesResult
from rbridge.model.fit import Fit
from rbridge.model.quantity import Comparison


def compare_species(
    r: SpeciesResult,
    native: SpeciesResult,
    index_of: Callable[[Sequence[Fit]], pd.DataFrame],
) -> SpeciesResult:
    """R's result, with the differences in its index and in each of its fits.

    `index_of` gives the index from one fit for each part. It is used where mgcv had to run again.
    """
    verdicts, again = [], False
    for r_part, native_part in zip(r.parts, native.parts, strict=True):
        assert r_part.fit is not None
        assert native_part.fit is not None
        verdicts.append(judge_fits(r_part.fit, native_part.fit, r_part.data))
        again |= verdicts[-1].reference is not r_part.fit
    default = compare_indices(r.index, native.index)
    index = default
    if again:
        index = compare_indices(index_of([each.reference for each in verdicts]), native.index)
    comparison = index.beside(default)
    for part, verdict in zip(r.parts, verdicts, strict=True):
        fits = verdict.comparison
        comparison += _labelled(fits, part.name) if len(r.parts) > 1 else fits
    cases = [str(each.comparison.case) for each in verdicts]
    case = max(cases, key=rule.CASES.index) if comparison.agrees else rule.NONE
    comparison = replace(comparison, case=case)
    return replace(r, comparison=comparison, warnings=(*_warning(comparison), *r.warnings))


def _warning(comparison: Comparison) -> tuple[str, ...]:
    """The warning that is due if the engines disagree, or if R's index is not the best one."""
    table = comparison.table
    if comparison.agrees:
        gap, tolerance = table.iloc[0][["from_default", "tolerance"]]
        if comparison.case != rule.NATIVE_SP or gap <= tolerance:
            return ()
        return (
            "The native search found smoothing parameters that mgcv rates at least as well as its "
            f"own. With them the index changes by up to {100 * gap:.2g}%. The index shown is R's.",
        )
    gaps = [
        f"{row.quantity} by {row.difference:.2g} (tolerance {row.tolerance:g})"
        for row in table[~(table["difference"] <= table["tolerance"])].itertuples()
    ]
    summary = f"The engines disagree: {'; '.join(gaps)}. The index shown is R's."
    return (" ".join([summary, *comparison.notes]),)


def _labelled(comparison: Comparison, part: str) -> Comparison:
    table = comparison.table
    return Comparison(
        table.assign(quantity=f"{part} part: " + table["quantity"]),
        tuple(f"The {part} part: {note}" for note in comparison.notes),
    )
