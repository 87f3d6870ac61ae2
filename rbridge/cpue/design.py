"""From a logbook to the records and covariates that the models of all species share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.cpue.identify import check_levels, check_model
from rbridge.cpue.logbook import Logbook
from rbridge.cpue.options import Options
from rbridge.cpue.pca import CatchPCA, catch_pca, pcs_to_keep
from rbridge.cpue.reading.names import counted, first_rows, listing, quoted
from rbridge.cpue.records import Selection, name_years, take
from rbridge.cpue.result import Design
from rbridge.cpue.targeting import cluster_records
from rbridge.cpue.terms import CLUSTER, LOG_EFFORT, YEAR, Kind, Term, safe_name
from rbridge.errors import InputError

_FEWEST_SPECIES_TESTED = 4
# A species is missed in a year if its usual frequency would have put it in this many records.
_CONSPICUOUS_ABSENCE = 20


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
    if options.targeting in ("dpc", "cluster"):
        design = _add_targeting(design)
    check_model(design.data, design.terms)
    return design


def with_pcs(design: Design, count: int) -> Design:
    """The design with smooths of the first PCs as its targeting terms."""
    if design.pca is None:
        raise InputError("There are no PCs without a PCA. Use --targeting dpc.")
    pcs_to_keep(design.pca, count)
    options = design.options
    scores = {f"PC{j + 1}": design.pca.scores[:, j] for j in range(count)}
    smooths = [Term(name, name, "smooth", options.k, options.basis, True) for name in scores]
    others = [term for term in design.terms if not term.targeting]
    return replace(design, data=design.data.assign(**scores), terms=(*others, *smooths), pcs=count)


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
    if options.targeting in ("dpc", "cluster"):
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


def _add_targeting(design: Design) -> Design:
    options = design.options
    # By name, so that the order of the columns cannot settle a PC's sign or a cluster's start.
    catch = design.catch[sorted(design.catch.columns)]
    pca = catch_pca(catch, list(catch.columns), options.root)
    count, remark = pcs_to_keep(pca, options.pcs)
    warnings = [*_composition_warnings(design, pca), *([remark] if remark else [])]
    design = replace(design, pca=pca, pcs=count, warnings=(*design.warnings, *warnings))
    if options.targeting == "dpc":
        return with_pcs(design, count)
    labels = cluster_records(catch, options.clusters or count + 1, options.root, options.seed)
    clusters = pd.Categorical(labels).rename_categories(str)
    data = design.data.assign(cluster=pd.Series(clusters, index=design.data.index))
    return replace(design, data=data, terms=(*design.terms, CLUSTER))


def _composition_warnings(design: Design, pca: CatchPCA) -> list[str]:
    warnings = []
    if pca.left_out:
        warnings.append(
            f"Left out of the PCA, as their share never varies: {listing(pca.left_out, 20)}."
        )
    if len(pca.species) < _FEWEST_SPECIES_TESTED:
        warnings.append(
            f"With only {len(pca.species)} species, the composition largely repeats the target's "
            "own catch, and a change in abundance can pass for one in targeting. Compare the "
            "index with the one without targeting."
        )
    by_year = (design.catch[list(pca.species)] > 0).groupby(design.data["year"])
    records = by_year.size()
    for species, present in by_year.sum().items():
        usual = present.sum() / records[present > 0].sum()
        missed = records.index[(present == 0) & (usual * records >= _CONSPICUOUS_ABSENCE)]
        if len(missed):
            warnings.append(
                f"{quoted(species)} is absent in {name_years(missed)} but in {usual:.0%} of the "
                "records of other years. If its recording changed, that will pass for a change "
                "in targeting: merge it with its other name or leave it out of --species."
            )
    return warnings
