"""From a table to the design of a count model, refusing what cannot be fitted."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbridge.core.errors import InputError
from rbridge.counts import terms as count_terms
from rbridge.counts.design import CountDesign
from rbridge.counts.model import CountModel
from rbridge.counts.terms import CountTerm, Floats
from rbridge.model.frame import model_frame
from rbridge.model.rank import confounded

MOST_LEVELS = 2000


def count_design(data: pd.DataFrame, model: CountModel, *, keep_empty_years: bool) -> CountDesign:
    """Build the design. Only a prior keeps a year without catch finite, so it may be left out."""
    frame = _complete_frame(data, model)
    y = _counts(frame, model)
    rows = np.arange(len(y))
    year = frame[model.year].cat.codes.to_numpy()
    caught = np.bincount(year, y) > 0
    if caught.sum() < 2:
        raise InputError("An index needs catch in at least two years. Choose another species.")
    if not keep_empty_years:
        rows = rows[caught[year]]
        frame, y = frame.iloc[rows], y[rows]
    offset = np.zeros(len(y))
    if model.effort is not None and not model.free_effort:
        offset = _log_effort(frame, model.effort)
    count_part, zero_part = _count_part(frame, model, y), _zero_part(frame, model)
    for part in (count_part, zero_part):
        _check_rank([term for term in part if term.kind != "random"])
    centre = float(offset.mean())
    return CountDesign(model, rows, y, offset - centre, centre, count_part, zero_part)


def _complete_frame(data: pd.DataFrame, model: CountModel) -> pd.DataFrame:
    grouping = (model.year, *model.factors, *model.random, *model.zero_factors)
    numbers = [model.catch, *model.linear, *model.smooths, *model.zero_linear]
    numbers += [] if model.effort is None else [model.effort]
    frame = model_frame(data, [*grouping, *numbers])
    if frame.n_dropped:
        raise InputError(f"Values are missing at {_positions(~frame.kept)}. Drop those records.")
    for column in numbers:
        if column in grouping or isinstance(frame.data[column].dtype, pd.CategoricalDtype):
            raise InputError(f"Column {column!r} is used as a number but is a factor. Choose one.")
    factors = frame.data[list(dict.fromkeys(grouping))].astype("category")
    table = frame.data
    levelled = model_frame(factors, list(factors.columns)).data
    for column in levelled.columns:
        values = levelled[column]
        if len(values.cat.categories) > MOST_LEVELS:
            raise InputError(
                f"Column {column!r} has {len(values.cat.categories):,} levels; zinb and --bayes "
                f"take up to {MOST_LEVELS:,}. Group its levels, or use --family nb without --bayes."
            )
        table[column] = values
    return table


def _counts(frame: pd.DataFrame, model: CountModel) -> Floats:
    y = _numbers(frame, model.catch)
    bad = (y < 0) | (y != np.round(y))
    if bad.any():
        raise InputError(
            f"Family {model.family} needs counts, but {model.catch!r} is negative or a fraction "
            f"at {_positions(bad)}. For weights or rates use --family tw."
        )
    if not y.any():
        raise InputError("There is no catch at all, so there is no index. Choose another species.")
    if model.family == "zinb" and y.all():
        raise InputError("No record has zero catch, so none can be in excess. Use --family nb.")
    return y


def _count_part(frame: pd.DataFrame, model: CountModel, y: Floats) -> tuple[CountTerm, ...]:
    terms = [count_terms.factor_term(model.year, _levels(frame, model.year))]
    terms += [count_terms.factor_term(name, _levels(frame, name), y) for name in model.factors]
    terms += [_linear(frame, name) for name in model.linear]
    terms += [
        count_terms.spline_term(name, _numbers(frame, name), model.k) for name in model.smooths
    ]
    if model.effort is not None and model.free_effort:
        terms.append(_free_effort(frame, model.effort))
    terms += [count_terms.random_term(name, _levels(frame, name)) for name in model.random]
    return tuple(terms)


def _zero_part(frame: pd.DataFrame, model: CountModel) -> tuple[CountTerm, ...]:
    if model.family != "zinb":
        return ()
    records = np.ones(len(frame))
    return (
        count_terms.intercept_term(len(frame)),
        *(count_terms.factor_term(n, _levels(frame, n), records) for n in model.zero_factors),
        *(
            _free_effort(frame, name) if name == model.effort else _linear(frame, name)
            for name in model.zero_linear
        ),
    )


def _linear(frame: pd.DataFrame, column: str) -> CountTerm:
    return count_terms.number_term(column, column, _numbers(frame, column), standardise=True)


def _free_effort(frame: pd.DataFrame, column: str) -> CountTerm:
    logs = _log_effort(frame, column)
    return count_terms.number_term(column, f"log({column})", logs, standardise=False)


def _log_effort(frame: pd.DataFrame, column: str) -> Floats:
    effort = _numbers(frame, column)
    if (effort <= 0).any():
        raise InputError(
            f"Effort {column!r} is not positive at {_positions(effort <= 0)}. Drop those records."
        )
    return np.log(effort)


def _check_rank(terms: list[CountTerm]) -> None:
    """Name the first term that the terms before it already explain."""
    if len(terms) > 1 and (culprits := confounded([term.matrix for term in terms])):
        *earlier, last = (repr(term.column) for term in terms[: culprits[-1] + 1] if term.column)
        raise InputError(
            f"Column {last} is confounded with {', '.join(earlier)}: the data cannot tell "
            "their effects apart. Leave one out, or merge its levels."
        )


def _levels(frame: pd.DataFrame, column: str) -> pd.Categorical:
    return pd.Categorical(frame[column]).remove_unused_categories()


def _numbers(frame: pd.DataFrame, column: str) -> Floats:
    return frame[column].to_numpy(dtype=np.float64)


def _positions(mask: NDArray[np.bool_]) -> str:
    return f"positions {np.flatnonzero(mask)[:5].tolist()}"
