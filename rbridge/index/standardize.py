"""The main job: from a logbook to an index of abundance for each species."""

import math
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rbridge.core.arguments import check_whole
from rbridge.core.errors import FitError, InputError, RBridgeError, RBridgeWarning
from rbridge.core.names import listing
from rbridge.core.workers import run_each, worker_count
from rbridge.counts.model import Bayes
from rbridge.engines import resolve_engine
from rbridge.index import pace
from rbridge.index.design import build_design
from rbridge.index.keywords import configurable, read_keywords
from rbridge.index.options import COUNT_FAMILIES, Options
from rbridge.index.result import Design, SpeciesResult, Standardization
from rbridge.index.species import Outcome, fit_species
from rbridge.logbook.filters import CORE_TRIPS, CORE_YEARS, apply_filters
from rbridge.logbook.logbook import Logbook

Names = str | Sequence[str] | None

# Records times species below which starting workers costs more than it saves.
_WORTH_WORKERS = {"native": 100_000, "slow": 10_000}
# R saves its set-up on the species of a batch; larger batches would share out unevenly.
_R_BATCH = 3


@configurable
def standardize(
    log: Logbook,
    target: Names = None,
    *,
    factor: Names = None,
    smooth: Names = None,
    linear: Names = None,
    random: Names = None,
    targeting: str | None = None,
    pcs: str | int = "kaiser",
    root: int = 4,
    k: int = 6,
    basis: str = "tp",
    clusters: int | None = None,
    family: str = "tw",
    power: float | None = None,
    effort_as: str = "offset",
    zero_factor: Names = None,
    zero_linear: Names = None,
    bayes: bool | Bayes = False,
    scale: str = "geometric",
    engine: str = "auto",
    seed: int = 1,
    jobs: int | None = None,
    progress: bool = False,
    tactics: int | None = None,
    terms: Names = None,
    presence_terms: Names = None,
    knots: Mapping[str, Sequence[float]] | Names = None,
    gamma: float = 1.0,
    method: str | None = None,
    weights: str | None = None,
    add_constant: float | str | None = None,
    space: Names = None,
    space_time: str | None = None,
    space_k: int | str | Sequence[int] | None = None,
    grid: Any = None,
    area: str | float | Mapping[Any, float] | None = None,
    region: str | None = None,
    average_over: Names = None,
    at: Mapping[str, str | float] | Names = None,
    step: str = "year",
    keep: Names = None,
    core_fleet: str | None = None,
    core_years: int = CORE_YEARS,
    core_trips: int = CORE_TRIPS,
    config: str | Path | None = None,
) -> Standardization:
    """Estimate an index of abundance for each target, by default for every species.

    Args:
        log: The records, from ``read_logbook``. With ``config``, also a file or a data frame.
        target: One species or several.
        factor: Columns with a fixed effect for each level. Year is always one.
        smooth: Columns with a smooth effect.
        linear: Columns with a straight-line effect.
        random: Columns with a random effect for each level.
        targeting: "dpc" (the default with several species), "mixture", "cluster", "subset"
            or "none".
        pcs: How many PCs to keep: "kaiser", "scree" or a number.
        root: The root taken of the catch proportions, 4 or 2.
        k: The basis size of every smooth.
        basis: The basis of every smooth, "tp" or "cr".
        clusters: The number of clusters; by default one more than the PCs kept.
        family: "tw", "tweedie", "lognormal", "gamma", "gaussian", "delta-lognormal",
            "delta-gamma", "poisson", "nb" or "zinb".
        power: The fixed power of "tweedie"; by default 1.3.
        effort_as: How log effort enters a count model, "offset" or "covariate".
        zero_factor: Factors in the zero part of "zinb".
        zero_linear: Straight-line effects in the zero part of "zinb".
        bayes: Sample the posterior of a count model; a ``Bayes`` changes the settings.
        scale: Which mean of the index is 1, "geometric" or "arithmetic". "none" keeps the units.
        engine: "r", "native", "auto" (R where it starts) or "both" (R's index, compared).
        seed: Seeds the clusters, and the sampler under ``bayes=True``.
        jobs: How many processes to use; by default every core, if the job is large.
        progress: Show progress on standard error.
        tactics: The number of tactics of the mixture; by default it is chosen.
        terms: Further terms in mgcv's syntax, such as ``"s(depth, k=6) + factor(year):area"``.
        presence_terms: What takes the place of ``terms`` in the presence part of a delta model.
        knots: The knots of smooths by column, such as ``{"month": [0.5, 12.5]}``.
        gamma: mgcv's ``gamma``. A value above 1 gives smoother fits.
        method: How smoothness is chosen: "REML", "ML" or "GCV.Cp".
        weights: A column of weights, or "cell" to give each cell of each step the same weight.
        add_constant: The c of a lognormal model of log(CPUE + c), or a share of the mean rate
            such as "10%".
        space: The two columns of a spatial surface. Longitude and latitude are projected.
        space_time: Lets the surface change: "smooth", or "yearly" for a field in each step.
        space_k: The basis sizes of the surface, of its changing part and of time.
        grid: A file or data frame with a row for each cell that the index is summed over.
        area: The grid's column of areas, one area for all cells, or an area for each level of
            ``average_over``.
        region: A column whose levels each get an index too, in ``regions``.
        average_over: Factors over whose levels the index is a mean.
        at: Reference values, such as ``{"month": 6}``.
        step: The time step: "year", "quarter" or "month".
        keep: Conditions that a record must meet, such as ``"depth < 300"``.
        core_fleet: The column of vessels. Only those that fish regularly are kept.
        core_years: The least number of years in which a core vessel fished enough.
        core_trips: The least number of records that is enough for a year.
        config: A settings file in TOML. Keywords that are given override it.

    A species that fails is listed in ``failures`` and in a warning. If all do, that is an error.
    """
    keywords = dict(locals())
    if not isinstance(log, Logbook):
        raise InputError("standardize takes a Logbook. Pass the data to read_logbook first.")
    if jobs is not None:
        check_whole("--jobs", jobs, 1)
    result = _run(log, *read_keywords(log, keywords), jobs, progress)
    for message in result.warnings:
        warnings.warn(message, RBridgeWarning, stacklevel=3)
    return result


def _run(
    log: Logbook, options: Options, grid: Any, jobs: int | None, progress: bool
) -> Standardization:
    if options.targeting == "none":  # then another species' blank says nothing about the target
        log = log.with_blanks()
    log, account, remarks = apply_filters(log, options.keep, options.core)
    if account:  # a filter may have settled what was suspect
        warned, log = bool(log.suspects), log.checked(options.target or None)
        for message in () if warned else log.suspects:
            warnings.warn(message, RBridgeWarning, stacklevel=4)
    design = _with_targets(build_design(log, options, grid))
    design = replace(design, filters=account, warnings=(*remarks, *design.warnings))
    for each in account if progress else ():
        print(f"{each.rule}: removed {each.removed:,}, left {each.left:,}.", file=sys.stderr)
    refused = _not_counts(log, design.options)
    targets = [name for name in design.options.target if name not in refused]
    engine = "both" if options.engine == "both" else resolve_engine(options.engine)
    rounds = math.ceil(len(targets) / worker_count(jobs, max(len(targets), 1)))
    seconds = 0.0 if engine == "native" else pace.seconds_in_r(design, rounds)
    if seconds > pace.SLOW and options.engine == "auto":
        warnings.warn(pace.hint(seconds), RBridgeWarning, stacklevel=4)
    with pace.still_fitting(seconds) if progress and seconds else nullcontext():
        outcomes = refused | _fit_targets(design, targets, engine, jobs, progress)
    species = {name: one for name, one in outcomes.items() if isinstance(one, SpeciesResult)}
    failures = {name: one for name, one in outcomes.items() if isinstance(one, RBridgeError)}
    if not species:
        raise _one_error(failures)
    return Standardization(log, design, species, engine, failures)


def _with_targets(design: Design) -> Design:
    """Fill in the default targets: every species that was caught."""
    if design.options.target:
        return design
    caught = (design.catch > 0).any()
    if not caught.any():
        raise InputError("There is no catch at all. Check --catch or --species.")
    never = list(caught.index[~caught])
    remarks = [f"No index for species that were never caught: {listing(never, 20)}."]
    return replace(
        design,
        options=replace(design.options, target=tuple(caught.index[caught])),
        warnings=(*design.warnings, *(remarks if never else ())),
    )


def _not_counts(log: Logbook, options: Options) -> dict[str, Outcome]:
    """The error for each target that a count family cannot describe."""
    errors: dict[str, Outcome] = {}
    for name in options.target if options.family in COUNT_FAMILIES else ():
        try:
            log.require_counts(name)
        except InputError as error:
            errors[name] = error
    return errors


def _fit_targets(
    design: Design, targets: Sequence[str], engine: str, jobs: int | None, progress: bool
) -> dict[str, Outcome]:
    speed = "native" if engine == "native" and design.options.bayes is None else "slow"
    if jobs is None and len(design.data) * len(targets) < _WORTH_WORKERS[speed]:
        jobs = 1
    workers = worker_count(jobs, len(targets))
    batched = engine != "native" and design.options.is_regression
    rounds = math.ceil(len(targets) / (workers * (_R_BATCH if batched else 1)))
    count = min(rounds * workers, len(targets))
    batches = [targets[start::count] for start in range(count)]
    fit = partial(fit_species, design, engine)
    label = "Fitting" if progress else None
    outcomes: dict[str, Outcome] = {}
    for batch, done in zip(batches, run_each(fit, batches, jobs=jobs, progress=label), strict=True):
        if isinstance(done, list):
            outcomes.update(zip(batch, done, strict=True))
        elif len(batch) == 1:
            outcomes[batch[0]] = done
        else:  # the whole batch was lost: find the species that is to blame
            alone = run_each(fit, [[name] for name in batch], jobs=jobs)
            found = [one[0] if isinstance(one, list) else one for one in alone]
            outcomes.update(zip(batch, found, strict=True))
    return {name: outcomes[name] for name in targets}


def _one_error(failures: dict[str, RBridgeError]) -> RBridgeError:
    """The error to raise when no species has an index."""
    first, *others = failures.values()
    if all(str(other) == str(first) for other in others):
        return first
    kind = type(first) if all(type(other) is type(first) for other in others) else FitError
    lines = "".join(f"\n  {name}: {error}" for name, error in failures.items())
    return kind(f"No species has an index.{lines}")
