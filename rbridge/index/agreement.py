"""One species' results from the two engines, set side by side."""

from dataclasses import replace

from rbridge.fidelity.compare import compare_fits, compare_indices
from rbridge.index.result import SpeciesResult
from rbridge.model.quantity import Comparison


def compare_species(r: SpeciesResult, native: SpeciesResult) -> SpeciesResult:
    """R's result, with the differences in its index and in each of its fits."""
    comparison = compare_indices(r.index.dropna(), native.index.dropna())
    for r_part, native_part in zip(r.parts, native.parts, strict=True):
        assert r_part.fit is not None
        assert native_part.fit is not None
        fits = compare_fits(r_part.fit, native_part.fit)
        comparison += _labelled(fits, r_part.name) if len(r.parts) > 1 else fits
    return replace(r, comparison=comparison, warnings=(*_disagreement(comparison), *r.warnings))


def _disagreement(comparison: Comparison) -> tuple[str, ...]:
    """The warning that is due if the engines disagree."""
    if comparison.agrees:
        return ()
    table = comparison.table
    gaps = [
        f"{row.quantity} by {row.difference:.2g} (tolerance {row.tolerance:g})"
        for row in table[~(table["difference"] <= table["tolerance"])].itertuples()
    ]
    summary = f"The engines disagree: {'; '.join(gaps)}. The index shown is R's."
    return (" ".join([summary, *comparison.notes]),)


def _labelled(comparison: Comparison, part: str) -> Comparison:
    table = comparison.table
    return replace(comparison, table=table.assign(quantity=f"{part} part: " + table["quantity"]))
