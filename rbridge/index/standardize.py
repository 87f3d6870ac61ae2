"""The main job: from a logbook to an index of abundance for each species."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rbridge.core.arguments import check_whole
from rbridge.core.errors import FitError, InputError, RBridgeError, RBridgeWarning
from rbridge.core.names import listing
from rbridge.core.workers import run_each, worker_count
from rbridge.counts.model import Bayes
from rbridge.engines import resolve_engine
from rbridge.index.design import build_design
from rbridge.index.options import COUNT_FAMILIES, PUBLISHED_POWER, Options
from rbridge.index.result import Design, SpeciesResult, Standardization
from rbridge.index.species import Outcome, fit_species
from rbridge.logbook.logbook import Logbook
from rbridge.targeting.methods import METHODS

Names = str | Sequence[str] | None

# Records times species below which starting workers costs more than it saves.
_WORTH_WORKERS = {"native": 100_000, "slow": 10_000}
# R saves its set-up on the species of a batch; larger batches would share out unevenly.
_R_BATCH = 3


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
) -> Standardization:
    """Estimate a yearly index of abundance for each target, by default for every species.

    Args:
        log: The records, from ``read_logbook``.
        target: One species or several.
        factor: Columns with a fixed effect for each level. Year is always one.
        smooth: Columns with a smooth effect.
        linear: Columns with a straight-line effect.
        random: Columns with a random effect for each level.
        targeting: "dpc" (the default with several species), "cluster", "subset" or "none".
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
        scale: Which mean of the index is 1, "geometric" or "arithmetic".
        engine: "r", "native", "auto" (R where it starts) or "both" (R's index, compared).
        seed: Seeds the clusters, and the sampler under ``bayes=True``.
        jobs: How many processes to use; by default every core, if the job is large.
        progress: Show progress on standard error.

    A species that fails is listed in ``failures`` and in a warning. If all do, that is an error.
    """
    if not isinstance(log, Logbook):
        raise InputError("standardize takes a Logbook. Pass the data to read_logbook first.")
    if jobs is not None:
        check_whole("--jobs", jobs, 1)
    options = Options(
        target=tuple(dict.fromkeys(map(log.find_species, _names(target)))),
        factor=_names(factor),
        smooth=_names(smooth),
        linear=_names(linear),
        random=_names(random),
        targeting=_targeting(log, targeting),
        pcs=_pcs(pcs),
        root=root,
        k=k,
        basis=basis,
        clusters=clusters,
        family=family,
        power=_power(family, power),
        effort_as=effort_as,
        zero_factor=_names(zero_factor),
        zero_linear=_names(zero_linear),
        bayes=bayes if isinstance(bayes, Bayes) else Bayes(seed=seed) if bayes else None,
        scale=scale,
        engine=engine,
        seed=seed,
    )
    result = _run(log, options, jobs, progress)
    for message in result.warnings:
        warnings.warn(message, RBridgeWarning, stacklevel=2)
    return result


def _names(given: Names) -> tuple[str, ...]:
    if given is None:
        return ()
    return (str(given),) if isinstance(given, str | int) else tuple(map(str, given))


def _targeting(log: Logbook, given: str | None) -> str:
    several = len(log.species) > 1
    if given in METHODS and METHODS[given].needs_species and not several:
        raise InputError(
            f"--targeting {given} needs the catches of several species. Name them with "
            "--species, or use --targeting none."
        )
    return given or ("dpc" if several else "none")


def _pcs(given: str | int) -> str | int:
    try:
        return int(str(given))
    except ValueError:
        return given


def _power(family: str, given: float | None) -> float | None:
    if given is None:
        return PUBLISHED_POWER if family == "tweedie" else None
    try:
        return float(given)
    except ValueError:
        raise InputError(f"--power must be a number between 1 and 2, not {given!r}.") from None


def _run(log: Logbook, options: Options, jobs: int | None, progress: bool) -> Standardization:
    design = _with_targets(build_design(log, options))
    refused = _not_counts(log, design.options)
    targets = [name for name in design.options.target if name not in refused]
    engine = "both" if options.engine == "both" else resolve_engine(options.engine)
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
