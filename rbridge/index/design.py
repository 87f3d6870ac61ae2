"""From a logbook to the records and covariates that the models of all species share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, fold, quoted
from rbridge.index.identify import check_model
from rbridge.index.layout import with_layout
from rbridge.index.mixture import with_tactics
from rbridge.index.model_terms import in_time, model_terms, read_knots, simple_terms, time_factor
from rbridge.index.options import Options
from rbridge.index.plan import record_weights
from rbridge.index.result import Design
from rbridge.index.space import date_line_warnings, find_space, space_terms
from rbridge.index.steps import PER_YEAR, Steps, record_keys
from rbridge.index.terms import (
    LOG_EFFORT,
    STEP,
    WEIGHT,
    WEIGHT_CELL,
    YEAR,
    Term,
    columns_of,
    write_formula,
)
from rbridge.index.variables import Variables
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.selection import Selection, take
from rbridge.targeting.dpc import pc_scores
from rbridge.targeting.method import Covariates
from rbridge.targeting.methods import METHODS
from rbridge.targeting.pca import pcs_to_keep


def build_design(log: Logbook, options: Options, grid: Any = None) -> Design:
    """Choose the usable records, add the targeting covariates, and check the model."""
    steps = Steps(PER_YEAR[options.step], log.season_start)
    periods = np.ones(len(log))
    if steps.per_year > 1:
        periods = log.periods("quarter" if steps.per_year == 4 else "month")
    found = Variables(log, steps, steps.key(log.year, np.nan_to_num(periods, nan=1)))
    terms, own = model_terms(found, options)
    zero_terms = simple_terms(
        found, options, factor=options.zero_factor, linear=options.zero_linear
    )
    space = find_space(found, options, columns_of(own if grid is None else terms))
    found.warnings += date_line_warnings(space, found, columns_of(terms))
    needed = columns_of([*terms, *zero_terms])
    needed += [*(space.sources if space else ()), *_add_weights(found, options.weights)]
    if options.space_time == "smooth":
        found.time()
    if log.effort is not None:
        found.data["effort"] = log.effort
    usable = _usable_records(found, needed, np.isnan(periods), options)
    data = take(found.data, usable.keep)
    if options.space and space is not None:
        names = [term.name for term in terms]
        terms += [term for term in space_terms(space, data, options) if term.name not in names]
    terms, by_step = in_time(terms, own, found, data)
    if any(term.overlap for term in terms):
        by_step += (found.step(),)
        data[STEP] = found.data[STEP]
    if options.effort_as == "covariate":
        if log.effort is None:
            raise InputError("--effort-as covariate needs the effort column. Give --effort.")
        data["log_effort"] = np.log(data["effort"]) - np.log(data["effort"]).mean()
        terms.append(LOG_EFFORT)
    projected = space is not None and space.projection is not None
    design = Design(
        options=options,
        data=data,
        catch=log.catch[usable.keep],
        terms=(YEAR, *terms),
        zero_terms=tuple(zero_terms),
        pca=None,
        pcs=0,
        dropped=usable.dropped,
        warnings=tuple(dict.fromkeys([*found.warnings, *usable.warnings])),
        steps=steps,
        labels=found.labels,
        by_step=by_step,
        knots=read_knots(options.knots, terms, found),
        space=space if options.is_regression else None,
        notes=(f"Positions are projected with {space.projection}.",) if space and projected else (),
    )
    if design.space or grid is not None:
        _check_parts(design)  # its faults would confuse those of a grid
    return retargeted(with_layout(design, found, grid))


def retargeted(design: Design) -> Design:
    """The design with its targeting terms worked out from its catches."""
    options = design.options
    years = design.data["year"]
    if design.steps.per_year > 1:
        whole = pd.Categorical(design.steps.year(record_keys(design.data))).rename_categories(str)
        years = pd.Series(whole, design.data.index)
    found = METHODS[options.targeting].covariates(design.catch, years, options)
    design = _with_targeting(design, found)
    _check_parts(design)
    if not METHODS[options.targeting].is_joint:
        return design
    weights = record_weights(design.data)
    weighted = replace(design, data=design.data.assign(**weights))
    formula = write_formula("cpue", [time_factor(design.terms, design.data), *design.terms[1:]])
    mixed = with_tactics(weighted, formula, design.knots, next(iter(weights), None))
    return replace(mixed, data=design.data)


def _check_parts(design: Design) -> None:
    for part in ("presence", "positive") if any(t.only for t in design.terms) else ("",):
        check_model(design.data, [t for t in design.terms if t.only in ("", part)], design.steps)


def with_pcs(design: Design, count: int) -> Design:
    """The design with smooths of the first PCs as its targeting terms."""
    if design.pca is None:
        raise InputError("There are no PCs without a PCA. Use --targeting dpc.")
    pcs_to_keep(design.pca, count)
    return _with_targeting(design, Covariates(pc_scores(design.pca, count), {}, design.pca, count))


def _with_targeting(design: Design, found: Covariates) -> Design:
    """The design with these covariates in place of its targeting terms."""
    options = design.options
    factors = {n: pd.Categorical(v).rename_categories(str) for n, v in found.factors.items()}
    terms = [term for term in design.terms if not term.targeting]
    terms += [Term(name, name, "smooth", options.k, options.basis, True) for name in found.smooths]
    terms += [Term(name, name, "factor", targeting=True) for name in factors]
    return replace(
        design,
        data=design.data.assign(**found.smooths, **factors),
        terms=tuple(terms),
        pca=found.pca,
        pcs=found.pcs,
        warnings=(*design.warnings, *found.warnings),
    )


def _add_weights(found: Variables, name: str | None) -> list[str]:
    """Add the records' weights, or the cells from which each fit works out its own."""
    if name is None:
        return []
    if fold(name) == "cell":
        cells = found.log.covariate(name, "factor").cat.codes
        found.data[WEIGHT_CELL], found.labels[WEIGHT_CELL] = cells.where(cells >= 0), name
        return [WEIGHT_CELL]
    weights = found.log.covariate(name, "number")
    if (weights < 0).any():
        raise InputError(
            f"The weights in {quoted(weights.name)} are negative in "
            f"{found.log.where(found.log.rows[weights < 0])}. Correct them."
        )
    found.data[WEIGHT], found.labels[WEIGHT] = weights, str(weights.name)
    return [WEIGHT]


def _usable_records(
    found: Variables, columns: Sequence[str], no_period: Any, options: Options
) -> Selection:
    log, data, steps = found.log, found.data, found.steps
    usable = Selection(data.index)
    faults = {f"no {steps.noun}": no_period}
    for column in (*found.sources(columns), *columns):
        faults.setdefault(f"no value of {quoted(found.labels[column])}", data[column].isna())
    if WEIGHT in data:
        faults["a weight of zero"] = data[WEIGHT] == 0
    for reason, bad in faults.items():
        if (missing := usable.drop(bad, reason)).any():
            usable.warnings.append(
                f"Left out {counted(int(missing.sum()), 'record')} with {reason} "
                f"({log.where(log.rows[missing])})."
            )
    if METHODS[options.targeting].needs_catch:
        empty = usable.drop(~(log.catch > 0).any(axis=1), "no catch of any species")
        if empty.any():
            usable.warnings.append(
                f"Left out {counted(int(empty.sum()), 'record')} ({empty.mean():.1%}) with no "
                "catch of any species, and so no composition."
            )
    if not usable.keep.any():
        raise InputError(f"No record is left to fit. {' '.join(usable.warnings)}")
    lost = np.setdiff1d(data["year"][~no_period], data["year"][usable.keep])
    if len(lost):
        usable.warnings.append(f"No record is left in {steps.name(lost)}: the index has no row.")
    return usable
