"""From a logbook to the records and covariates that the models of all species share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, first_rows, quoted
from rbridge.index.identify import check_levels, check_model
from rbridge.index.options import Options
from rbridge.index.result import Design
from rbridge.index.terms import LOG_EFFORT, YEAR, Kind, Term, safe_name
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.selection import Selection, name_years, take
from rbridge.targeting.dpc import pc_scores
from rbridge.targeting.method import Covariates
from rbridge.targeting.methods import METHODS
from rbridge.targeting.pca import pcs_to_keep


class _Covariates:
    """Gathers the user's columns under safe names."""

    def __init__(self, log: Logbook, options: Options) -> None:
        self.log, self.options = log, options
        self.data = pd.DataFrame({"year": pd.Categorical(log.year).rename_categories(str)})
        self.columns: dict[tuple[str, bool], str] = {}
        self.warnings: list[str] = []

    def terms(self, names: dict[Kind, tuple[str, ...]]) -> list[Term]:
        terms = [self._term(name, kind) for kind, group in names.items() for name in group]
        labels = [term.label for term in terms]
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"{quoted(label)} is in the model twice. Give it one role.")
        return terms

    def _term(self, name: str, kind: Kind) -> Term:
        has_levels = kind in ("factor", "random")
        values = self.log.covariate(name, "factor" if has_levels else "number")
        label = str(values.name)
        if not values.count():
            raise InputError(f"{quoted(label)} is empty in every record. Leave it out.")
        if has_levels:
            check_levels(label, values)
        if (label, has_levels) not in self.columns:
            self.columns[label, has_levels] = safe_name(label, self.data.columns)
            self.data[self.columns[label, has_levels]] = values.array
            self.warnings += values.attrs.get("warnings", ())
        return Term(
            label, self.columns[label, has_levels], kind, self.options.k, self.options.basis
        )


def build_design(log: Logbook, options: Options) -> Design:
    """Choose the usable records, add the targeting covariates, and check the model."""
    found = _Covariates(log, options)
    terms = found.terms(
        {
            "factor": options.factor,
            "linear": options.linear,
            "smooth": options.smooth,
            "random": options.random,
        }
    )
    zero_terms = found.terms({"factor": options.zero_factor, "linear": options.zero_linear})
    if log.effort is not None:
        found.data["effort"] = log.effort
    usable = _usable_records(log, found.data, [*terms, *zero_terms], options)
    data = take(found.data, usable.keep)
    if options.effort_as == "covariate":
        if log.effort is None:
            raise InputError("--effort-as covariate needs the effort column. Give --effort.")
        data["log_effort"] = np.log(data["effort"]) - np.log(data["effort"]).mean()
        terms.append(LOG_EFFORT)
    design = Design(
        options=options,
        data=data,
        catch=log.catch[usable.keep],
        terms=(YEAR, *terms),
        zero_terms=tuple(zero_terms),
        pca=None,
        pcs=0,
        dropped=usable.dropped,
        warnings=(*found.warnings, *usable.warnings),
    )
    method = METHODS[options.targeting]
    design = _with_targeting(design, method.covariates(design.catch, data["year"], options))
    check_model(design.data, design.terms)
    return design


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


def _usable_records(
    log: Logbook, data: pd.DataFrame, terms: list[Term], options: Options
) -> Selection:
    usable = Selection(data.index)
    for term in terms:
        missing = usable.drop(data[term.column].isna(), f"no value of {quoted(term.label)}")
        if missing.any():
            usable.warnings.append(
                f"Left out {counted(int(missing.sum()), 'record')} with no value of "
                f"{quoted(term.label)} ({first_rows(log.rows[missing])})."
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
    lost = np.setdiff1d(log.year, log.year[usable.keep])
    if len(lost):
        usable.warnings.append(f"No record is left in {name_years(lost)}: the index has no row.")
    return usable
