"""The record for which each step is predicted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import quoted
from rbridge.index.result import Design, SpeciesResult
from rbridge.index.terms import Term, columns_of

Reference = dict[str, str | float]


def usual(values: "pd.Series[Any]") -> str | float:
    """The commonest level, or the mean."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return str(values.cat.categories[int(np.bincount(values.cat.codes).argmax())])
    return float(values.mean())


def usual_record(design: Design, data: pd.DataFrame) -> Reference:
    """The commonest levels and mean numbers of these records, but for what the design fixes."""
    return {column: usual(data[column]) for column in columns_of(design.terms)} | design.at


def fixed_factors(design: Design, terms: Sequence[Term]) -> list[str]:
    """The factors of these terms, without those that have only random effects."""
    columns = columns_of(term for term in terms if not term.is_random)
    return list(design.data[columns].select_dtypes("category").columns)


def reference_rows(
    design: Design, data: pd.DataFrame, terms: Sequence[Term], reference: Mapping[str, str | float]
) -> pd.DataFrame:
    """A row for each step of these records, with every column that the terms read."""
    years = data["year"].cat.categories
    rows = pd.DataFrame({"year": pd.Categorical(years, years)}, index=years.astype(int))
    in_use = columns_of(term for term in terms if not design.is_zeroed(term))
    for column in (column for column in columns_of(terms) if column != "year"):
        values, value = data[column], reference.get(column)
        if column in design.by_step:
            rows[column] = values.groupby(data["year"], observed=True).first().array
            continue
        if isinstance(values.dtype, pd.CategoricalDtype):
            if column not in in_use or (design.domain and column in design.domain.rows):
                value = values.cat.categories[0]  # any level will do, since it is never used
            elif value not in values.cat.categories:
                raise InputError(
                    f"The reference level {quoted(value)} of "
                    f"{quoted(design.labels.get(column, column))} has no catch of this species, or "
                    "in a delta model no zeros. Choose another with --at, or use --average-over."
                )
        rows[column] = pd.Series(value, rows.index, values.dtype)
    return rows


def held_values(design: Design, one: SpeciesResult) -> Reference:
    """The value of each column that a species' index holds fixed."""
    varying = {"year", *design.by_step, *(design.domain.columns if design.domain else ())}
    return {
        column: part.reference[column].tolist()[0]
        for part in one.parts
        for column in columns_of(term for term in part.terms if not design.is_zeroed(term))
        if column not in varying
    }


def reference_table(design: Design, one: SpeciesResult) -> pd.DataFrame:
    """The columns covariate, value and how: what a species' index does with each covariate."""
    held, how = held_values(design, one), design.domain.how if design.domain else {}
    terms = [term for part in one.parts for term in part.terms]
    labels = {term.column: term.label for term in terms if term.kind != "own"} | design.labels
    rows = [(labels[column], "", text) for column, text in how.items()]
    for column, value in (design.at | held).items():
        way = "held at the " + ("commonest level" if isinstance(value, str) else "mean")
        way = "set by --at" if column in design.named else way
        rows.append((labels[column], value if isinstance(value, str) else f"{value:.6g}", way))
    rows += [(term.label, "", "random: zero") for term in terms if design.is_zeroed(term)]
    return pd.DataFrame(list(dict.fromkeys(rows)), columns=["covariate", "value", "how"])
