"""Signs, found after a fit, that its index or its errors should not be taken as they stand.

Each opens with a sentence that is the same for every species, so that repeats can be folded.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import log_expit

from rbridge.core.names import quoted
from rbridge.index.reference import fixed_factors, held_values
from rbridge.index.result import Design, Part, SpeciesResult
from rbridge.index.terms import WEIGHT
from rbridge.index.totals import design_matrix

LARGE_SHARE = 0.25
_OVERDISPERSED = 1.5
# A level with this share of the records could as well have been the reference.
_COMMON_LEVEL, _NOTICEABLE_RATIO = 0.1, 1.25
_WEIGHT_RATIO = 1.5


def cautions(design: Design, one: SpeciesResult) -> Iterator[str]:
    """The warnings that are due."""
    if one.extrapolation is not None:
        yield from _extrapolation(design, one.extrapolation)
    if design.options.family == "poisson":
        yield from _overdispersion(one)
    if one.parts[0].name == "presence":
        yield from _reference(design, one, one.parts[0])
    if WEIGHT in design.data and one.parts[0].name in ("presence", "count"):
        yield from _weight_scale(design.data[WEIGHT].mean())


def _extrapolation(design: Design, shares: "pd.Series[float]") -> Iterator[str]:
    assert design.domain is not None
    assert design.space is not None
    if (large := shares[shares > LARGE_SHARE]).size:
        steps, unit = design.steps, " km" * (design.space.projection is not None)
        yield (
            f"Much of the index is extrapolated. In {steps.name(large.index)}, up to "
            f"{large.max():.0%} of it comes from cells more than {design.domain.far:,.4g}{unit} "
            f"from any record of that {steps.noun}. Check the maps, or use a smaller grid."
        )


def _overdispersion(one: SpeciesResult) -> Iterator[str]:
    fit = one.parts[0].fit
    if fit is not None:
        squares, freedom = (
            fit.prior_weights * (fit.y - fit.fitted) ** 2 / fit.fitted,
            fit.df_residual,
        )
    else:
        assert one.counts is not None
        squares = (one.counts.observed - one.counts.fitted) ** 2 / one.counts.fitted
        freedom = len(squares) - len(one.counts.coef)
    ratio = np.nansum(squares) / max(freedom, 1)
    if ratio > max(_OVERDISPERSED, 1 + 3 * np.sqrt(2 / max(freedom, 1))):
        yield (
            f"The counts are overdispersed, so use --family nb. They vary {ratio:,.1f} times as "
            f"much as a Poisson model allows, and the standard errors are about "
            f"{np.sqrt(ratio):.1f} times too small."
        )


def _reference(design: Design, one: SpeciesResult, presence: Part) -> Iterator[str]:
    """A probability does not scale, so the trend of a delta model depends on its reference."""
    assert presence.fit is not None
    held, years = held_values(design, one), one.parts[-1].reference.index
    terms = [term for term in design.terms if term.only != "positive" and not term.targeting]
    coef, used = presence.fit.coef.to_numpy(), design.data.drop(one.dropped.index)

    def logs(column: str, level: object) -> "pd.Series[float]":
        rows = presence.reference.copy()
        if column in rows and level in rows[column].cat.categories:
            rows[column] = pd.Series(level, rows.index, rows[column].dtype)
        elif level != held[column]:  # it has no zeros
            return pd.Series(0.0, years)
        found = pd.Series(log_expit(design_matrix(design, presence, rows) @ coef), rows.index)
        return found.reindex(years, fill_value=0.0)

    for column in fixed_factors(design, terms):
        if column not in held or column in design.named:
            continue
        shares, own = used[column].value_counts(normalize=True), logs(column, held[column])
        common = shares.index[(shares >= _COMMON_LEVEL) | (shares >= shares.max() / 2)][:12]
        moves = pd.DataFrame({level: logs(column, level) - own for level in common})
        moves -= moves.mean()
        level = str(moves.abs().max().idxmax())
        key = moves.index[int(moves[level].abs().argmax())]
        if abs(move := moves[level].loc[key]) > np.log(_NOTICEABLE_RATIO):
            label = design.labels[column]
            yield (
                f"The index depends on the reference level of {quoted(label)}. It is predicted for "
                f"{quoted(held[column])}, and for {quoted(level)} its value in "
                f"{design.steps.name([key])} would be {np.exp(move):.2f} times as "
                f"large. Use --average-over {label}, or choose with --at."
            )


def _weight_scale(mean: float) -> Iterator[str]:
    if not 1 / _WEIGHT_RATIO < mean < _WEIGHT_RATIO:
        yield (
            f"The weights have a mean of {mean:.3g}, and in this family a record counts as that "
            "many records. Unless you mean that, divide them by their mean: the standard errors "
            "depend on it."
        )
