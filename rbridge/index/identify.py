"""Checks that a model can be estimated, made before it is fitted.

mgcv answers a confounded model with a year effect of 0, a standard error of 0 and no warning.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from rbridge.core.errors import InputError
from rbridge.core.names import counted, listing, quoted
from rbridge.index.steps import YEARLY, Steps
from rbridge.index.terms import Term
from rbridge.model.rank import confounded

MAX_LEVELS = 2000
MAX_COEFFICIENTS = 3000
_IDENTIFIER_SHARE = 0.9


def check_levels(label: str, values: "pd.Series[str]") -> None:
    """Refuse a factor that identifies records, or has too many levels to fit."""
    levels = len(values.cat.categories)
    if levels > max(_IDENTIFIER_SHARE * values.count(), 2):
        raise InputError(
            f"{quoted(label)} has {levels:,} levels in {values.count():,} records, so it names "
            "records and does not group them. Leave it out or, if it is a measurement, give it "
            "to --smooth or --linear."
        )
    if levels > MAX_LEVELS:
        raise InputError(
            f"{quoted(label)} has {levels:,} levels, and the limit is {MAX_LEVELS:,}. Merge "
            "levels or, if it is a measurement, give it to --smooth or --linear."
        )


def check_model(data: pd.DataFrame, terms: Sequence[Term], steps: Steps = YEARLY) -> None:
    """Refuse, by name, terms that these records cannot estimate. No level may be unused."""
    for term in terms:
        for column in term.columns:
            _check_varies(data[column], term, steps)
    _check_size(data, terms)
    for term in terms:
        if term.kind == "own" and not term.is_penalised:
            _check_crossed(data, term, steps)
        if term.kind == "random" and _is_one_per_year(data, term):
            raise InputError(
                f"{quoted(term.label)} is confounded with year: every year has just one of its "
                "levels. Leave it out."
            )
    _check_rank(data, [term for term in terms if term.kind not in ("random", "own")])


def empty_cells(data: pd.DataFrame, factors: Sequence[str], steps: Steps) -> list[str]:
    """The combinations of these factors' levels that no record has."""
    counts = data.groupby(list(factors), observed=False).size()
    empty = counts.index[counts == 0].to_frame(index=False).astype(str)
    if "year" in empty:
        empty["year"] = steps.labels(empty["year"])
    return [" / ".join(row) for row in empty.itertuples(index=False)]


def _check_crossed(data: pd.DataFrame, term: Term, steps: Steps) -> None:
    factors = list(data[list(term.columns)].select_dtypes("category").columns)
    if len(factors) > 1 and (empty := empty_cells(data, factors, steps)):
        raise InputError(
            f"{term.label} has {counted(len(empty), 'cell')} without records: "
            f"{listing(empty, 12)}. Merge levels or leave some out with --keep, or let the main "
            "effects fill the gaps, as area + s(factor(year), area, bs='re') does."
        )


def _check_varies(values: "pd.Series[float]", term: Term, steps: Steps) -> None:
    name, distinct = quoted(term.label), values.nunique()
    if term.kind == "year" and distinct < 2:
        only = steps.name(values.iloc[:1].astype(int))
        raise InputError(f"An index needs two {steps.noun}s or more, and there is only {only}.")
    if term.kind == "own" and distinct < 2:
        raise InputError(f"A column of {name} is {values.iloc[0]} in every record. Leave it out.")
    if term.has_levels and distinct < 2:
        raise InputError(f"{name} has only one level, {quoted(values.iloc[0])}. Leave it out.")
    if distinct < 2:
        raise InputError(f"{name} is {values.iloc[0]:g} in every record. Leave it out.")
    if term.kind == "smooth" and distinct < term.k:
        other = "use --targeting cluster" if term.targeting else "give it to --factor"
        remedy = f"Lower --k to {distinct}, or {other}" if distinct > 2 else f"Instead, {other}"
        raise InputError(
            f"The smooth of {name} has k = {term.k} but only {distinct} distinct values. {remedy}."
        )


def _width(data: pd.DataFrame, term: Term) -> int:
    if term.kind == "own":
        factors = data[list(term.columns)].select_dtypes("category")
        contrasts = not term.is_penalised
        return term.k * math.prod(len(factors[c].cat.categories) - contrasts for c in factors)
    if term.has_levels:
        return len(data[term.column].cat.categories) - (term.kind != "random")
    return term.k - 1 if term.kind == "smooth" else 1


def coefficients(data: pd.DataFrame, terms: Sequence[Term]) -> int:
    """About how many coefficients the model has."""
    return 1 + sum(_width(data, term) for term in terms)


def _check_size(data: pd.DataFrame, terms: Sequence[Term]) -> None:
    widths = {term.label: _width(data, term) for term in terms}
    total = coefficients(data, terms)
    if total <= MAX_COEFFICIENTS and total < len(data):
        return
    largest = max(widths, key=widths.__getitem__)
    bound = (
        f"the limit is {MAX_COEFFICIENTS:,}"
        if total > MAX_COEFFICIENTS
        else f"there are only {len(data):,} records"
    )
    raise InputError(
        f"The model has {total:,} coefficients ({widths[largest]:,} for {quoted(largest)}), and "
        f"{bound}. Use fewer terms or levels, or a lower --k."
    )


def _is_one_per_year(data: pd.DataFrame, term: Term) -> bool:
    return "year" in data and data.groupby("year", observed=True)[term.column].nunique().max() == 1


def _check_rank(data: pd.DataFrame, terms: Sequence[Term]) -> None:
    blocks = [_unpenalised_columns(data[term.column], term) for term in terms]
    if culprits := confounded([sparse.csr_array(np.ones((len(data), 1))), *blocks]):
        raise InputError(_confounding_message([terms[at - 1] for at in culprits if at]))


def _unpenalised_columns(values: "pd.Series[float]", term: Term) -> sparse.csr_array:
    """A term's contrasts, kept sparse. No penalty holds back a smooth's straight-line part."""
    if not term.has_levels:
        numbers = values.to_numpy() - values.mean()
        return sparse.csr_array((numbers / np.abs(numbers).max())[:, None])
    count = len(values)
    layout = (np.ones(count), values.cat.codes.to_numpy(), np.arange(count + 1))
    return sparse.csr_array(layout, shape=(count, len(values.cat.categories)))[:, 1:]


def _confounding_message(terms: Sequence[Term]) -> str:
    *others, last = terms
    partners = " and ".join("year" if t.kind == "year" else quoted(t.label) for t in others)
    if last.targeting:
        remedy = "Use fewer PCs or clusters, or another --targeting."
    elif last.kind == "factor":
        remedy = "Leave it out, or merge its levels so that they overlap."
    else:
        remedy = "Leave it out."
    return (
        f"{quoted(last.label)} is confounded with {partners or 'the intercept'}: the records "
        f"cannot tell their effects apart. {remedy}"
    )
