"""The terms that the options ask for, and how each stands to time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import qr

from rbridge.core.errors import InputError
from rbridge.core.names import matches, quoted
from rbridge.index.options import Options
from rbridge.index.own_terms import read_terms
from rbridge.index.terms import STEP, YEAR, Kind, Term, columns_of
from rbridge.index.variables import Variables

_KINDS: tuple[Kind, ...] = ("factor", "linear", "smooth", "random")


def model_terms(variables: Variables, options: Options) -> tuple[list[Term], list[Term]]:
    """Every term but those of time, space and targeting; and the user's own among them."""
    named = {kind: getattr(options, kind) for kind in _KINDS}
    simple = simple_terms(variables, options, **named)
    own = read_terms(options.terms or "1", "--terms", variables)
    _check_once([*simple, *own])
    if options.presence_terms is not None:
        presence = read_terms(options.presence_terms or "1", "--presence-terms", variables)
        _check_once([*simple, *presence])
        extra = [replace(term, only="presence") for term in presence if term not in own]
        own = [term if term in presence else replace(term, only="positive") for term in own] + extra
    if not options.is_regression:
        _check_counts([*simple, *own], options)
    return [*simple, *own], own


def simple_terms(variables: Variables, options: Options, **names: Sequence[str]) -> list[Term]:
    """A term for each column that is named under its kind."""
    terms = []
    for kind in _KINDS:
        for name in names.get(kind, ()):
            column = variables.of_file(name, "factor" if kind in ("factor", "random") else "number")
            terms.append(Term(variables.labels[column], column, kind, options.k, options.basis))
    _check_once(terms)
    return terms


def _check_once(terms: Sequence[Term]) -> None:
    keys = [term.name if term.kind == "own" else term.label for term in terms]
    for term, key in zip(terms, keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"{quoted(term.label)} is in the model twice. Give it one role.")


def _check_counts(terms: Sequence[Term], options: Options) -> None:
    for term in terms:
        if term.text:
            what = term.label if term.kind == "own" else f"these settings for {quoted(term.label)}"
            raise options.needs_regression(what)
    if len({term.k for term in terms if term.kind == "smooth"}) > 1:
        raise options.needs_regression("smooths that differ in k")


def in_time(
    terms: Sequence[Term], own: Sequence[Term], variables: Variables, data: pd.DataFrame
) -> tuple[list[Term], tuple[str, ...]]:
    """The terms, marked if they interact with time, and the columns that vary only with time."""
    written = columns_of([*own, *(term for term in terms if term.spatial)])
    columns = [c for c in dict.fromkeys([*variables.sources(written), *written]) if c != "year"]
    most = data.groupby("year", observed=True)[columns].nunique().max()
    by_step = tuple(c for c in columns if most[c] == 1 and data[c].nunique() > 1)
    timed, kept = {"year", *by_step}, []
    crossed = columns_of(term for term in terms if not set(term.columns) <= timed)
    for term in terms:
        if term not in own and not term.spatial:
            kept.append(term)
        elif not set(term.columns) <= timed:
            with_time = bool(timed & {*term.columns, *variables.sources(term.columns)})
            overlap = tuple(c for c in term.overlap if c in by_step and "year" not in term.columns)
            kept.append(replace(term, with_time=with_time, overlap=overlap))
        elif term.is_penalised or not set(term.columns) <= set(crossed):
            raise InputError(
                f"The term for {quoted(term.label)} varies only with time, and the model has a "
                f"factor for each {variables.steps.noun} already. Leave it out."
            )
    return kept, by_step


def time_factor(terms: Sequence[Term], data: pd.DataFrame) -> Term:
    """The time factor, less what other terms bring: te(depth, year) holds a straight trend.

    Steps that those effects tell apart share one level. The model is the same, and has full rank.
    """
    shared = list(dict.fromkeys(column for term in terms for column in term.overlap))
    if not shared:
        return YEAR
    steps = data.groupby("year", observed=True)[shared].first()
    effects = pd.get_dummies(steps, drop_first=True).to_numpy(dtype=np.float64)
    effects = np.column_stack([np.ones(len(steps)), effects - effects.mean(axis=0)])
    count = np.linalg.matrix_rank(effects)
    merged = sorted(steps.index[qr(effects.T, mode="r", pivoting=True)[-1][:count]])
    test = " | ".join(f"{STEP} == {key}" for key in merged)
    pieces = [f"factor(ifelse({test}, 0, {STEP}))"] if count < len(steps) else []
    # R codes an interaction by contrasts only if its main effects are in the formula.
    for column in dict.fromkeys(c for t in terms if not t.is_penalised for c in t.overlap):
        pieces.append(column if steps[column].dtype == np.float64 else f"factor({column})")
    return replace(YEAR, text=" + ".join(pieces) or "1", reads=("year", STEP, *shared))


def read_knots(
    given: Sequence[str], terms: Sequence[Term], variables: Variables
) -> dict[str, tuple[float, ...]]:
    """The knots of --knots, by column."""
    smooths = columns_of(term for term in terms if term.is_penalised)
    columns = {variables.labels[c]: c for c in smooths if not variables.has_levels(c)}
    knots = {}
    for text in given:
        name, _, numbers = text.partition("=")
        values = pd.to_numeric(pd.Series(numbers.split(",")), errors="coerce")
        if (
            not (found := matches(name, columns))
            or len(values) < 2
            or not (values.abs() < math.inf).all()
        ):
            raise InputError(
                f"--knots cannot be {text!r}. Give the column of a smooth and its knots, such as "
                "month=0.5,12.5 for the ends of a cycle."
            )
        knots[columns[found[0]]] = tuple(map(float, values))
    return knots
