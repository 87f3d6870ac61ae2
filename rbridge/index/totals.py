"""Adds up the predictions of each step, and carries their errors along by the delta method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, log_expit

from rbridge.core.errors import FitError
from rbridge.index.domain import CELL, KEY, REGION, SHARE, Domain
from rbridge.index.mixture import tactic_error
from rbridge.index.reference import fixed_factors
from rbridge.index.result import Design, Part
from rbridge.index.terms import fit_labels
from rbridge.model.fit import Array

# The numbers in one block of the design matrix.
_BLOCK = 8_000_000
_ONE_RECORD = pd.DataFrame({CELL: [0], SHARE: [1.0]})


@dataclass(frozen=True, eq=False)
class Totals:
    """The log of each step's total, and the covariance of those logs."""

    logs: Array
    cov: Array


@dataclass(frozen=True, eq=False)
class Sums:
    """The ``whole`` and its ``regions``. ``cells`` has each cell's total, by step and cell."""

    whole: Totals
    regions: dict[str, Totals]
    cells: pd.DataFrame | None = None


def rates(part: Part, eta: Array) -> Array:
    """A part's factor of the catch rate, from its linear predictor."""
    if part.link == "log":
        return np.exp(eta + log_shift(part)) - part.constant
    return expit(eta) if part.link == "logit" else eta


def totals(design: Design, parts: Sequence[Part], years: Sequence[int]) -> Sums:
    """Each step's total. The parts multiply, and are independent."""
    if design.domain is not None or parts[0].constant:
        domain = design.domain or Domain("", pd.DataFrame(), _ONE_RECORD, True, {})
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return _over_domain(design, domain, parts, years)
    logs, gradients = zip(*(_at_reference(design, part, years) for part in parts), strict=True)
    return Sums(Totals(np.sum(logs, axis=0), _covariance(parts, gradients, years)), {})


def log_shift(part: Part) -> float:
    """What turns a linear predictor into the log of a mean catch per unit of effort."""
    assert part.fit is not None
    if part.response == "log_cpue":
        # The variance of a record of average weight, whatever the weights' unit.
        return float(part.fit.scale / part.fit.prior_weights.mean() / 2)
    if "log_effort" in part.data:  # the prediction is the catch with the typical effort
        return float(part.data["log_effort"].iloc[0] - np.log(part.data["effort"].iloc[0]))
    return 0.0


def _covariance(parts: Sequence[Part], gradients: Sequence[Array], years: Sequence[int]) -> Array:
    total = np.zeros((len(years), len(years)))
    for part, gradient in zip(parts, gradients, strict=True):
        assert part.fit is not None
        inflation, added = tactic_error(part, years)
        total += inflation * gradient @ part.fit.cov.to_numpy() @ gradient.T + added
    return total


def design_matrix(design: Design, part: Part, rows: pd.DataFrame) -> Array:
    """The rows of a part's design, with the random effects that are not named at zero."""
    assert part.fit is not None
    zero = [label for t in part.terms if design.is_zeroed(t) for label in fit_labels(t, part.fit)]
    return part.fit.predict(rows, type="lpmatrix", exclude=zero).to_numpy()


def _at_reference(design: Design, part: Part, years: Sequence[int]) -> tuple[Array, Array]:
    """A part's log prediction for each step's one record, and its gradient."""
    assert part.fit is not None
    rows = part.reference[part.reference.index.isin(years)]
    matrix = design_matrix(design, part, rows)
    link = matrix @ part.fit.coef.to_numpy()
    # The shift is the same in every step, so it cancels when the index is scaled.
    logs, slope = link + log_shift(part) * (design.options.scale == "none"), np.ones(len(link))
    if part.link == "logit":
        logs, slope = log_expit(link), expit(-link)
    elif part.link == "identity":
        _require_positive(design, link, rows.index.to_numpy())
        logs, slope = np.log(link), 1 / link
    # A year that the presence part lacks has probability 1: a log of 0, without variance.
    place = np.equal.outer(years, rows.index.to_numpy()).astype(np.float64)
    return place @ logs, place @ (slope[:, None] * matrix)


def _require_positive(design: Design, values: Array, keys: Array) -> None:
    if (values <= 0).any():
        raise FitError(
            f"The {design.options.family} model predicts no positive catch rate in "
            f"{design.steps.name(keys[values <= 0])}. Use --family tw."
        )


def _over_domain(
    design: Design, domain: Domain, parts: Sequence[Part], years: Sequence[int]
) -> Sums:
    regions = list(domain.rows[REGION].cat.categories) if REGION in domain.rows else []
    keys, count = np.asarray(years), max(len(regions), 1) * len(years)
    widths = [len(part.fit.coef) for part in parts if part.fit is not None]
    sums, weights = np.zeros(count), np.zeros(count)
    gradients, cells = [np.zeros((count, width)) for width in widths], []
    for rows in domain.blocks(years, _BLOCK // sum(widths)):
        group = np.searchsorted(keys, rows[KEY])
        if regions:
            group += len(keys) * rows[REGION].cat.codes.to_numpy(dtype=np.intp)
        weight = rows[SHARE].to_numpy()
        values, slopes, matrices = zip(*(_predict(design, p, rows) for p in parts), strict=True)
        amount = weight * np.prod(values, axis=0)
        sums += np.bincount(group, amount, count)
        weights += np.bincount(group, weight, count)
        for at, gradient in enumerate(gradients):
            others = np.prod([weight, *values[:at], *values[at + 1 :]], axis=0)
            adding = (others * slopes[at], (group, np.arange(len(rows))))
            gradient += sparse.csr_array(adding, shape=(count, len(rows))) @ matrices[at]
        if domain.far is not None:
            frame = pd.DataFrame({"amount": amount, "weight": weight})
            cells.append(frame.groupby([rows[KEY].to_numpy(), rows[CELL].to_numpy()]).sum())

    def of(which: slice) -> Totals:
        def added(values: Array) -> Array:
            return np.asarray(values.reshape(-1, len(keys), *values.shape[1:])[which].sum(axis=0))

        total = added(sums)
        cov = _covariance(parts, [added(each) / total[:, None] for each in gradients], years)
        return Totals(np.log(total / added(weights) if domain.is_mean else total), cov)

    if parts[0].constant or parts[0].link == "identity":
        _require_positive(design, sums.reshape(-1, len(keys)).sum(axis=0), keys)
    by_region = {name: of(slice(at, at + 1)) for at, name in enumerate(regions)}
    by_cell = pd.concat(cells).groupby(level=[0, 1]).sum() if cells else None
    return Sums(of(slice(None)), by_region, by_cell)


def _predict(design: Design, part: Part, rows: pd.DataFrame) -> tuple[Array, Array, Array]:
    """A part's factor for each row, its slope in the linear predictor, and the design matrix.

    At a step or level that the part lacks, the probability of catch is 1 or the catch is 0.
    """
    assert part.fit is not None
    place = part.reference.index.get_indexer(pd.Index(rows[KEY]))
    frame, known, unseen = part.reference.iloc[place].reset_index(drop=True), place >= 0, {}
    fixed = fixed_factors(design, [t for t in design.terms if t.only in ("", part.name)])
    for column in (column for column in rows.columns if column in part.data):
        values = rows[column].array
        if isinstance(values, pd.Categorical):
            levels = part.data[column].cat.categories
            codes = values.set_categories(levels).codes
            values, unseen[column] = pd.Categorical.from_codes(codes.clip(0), levels), codes < 0
            known &= (codes >= 0) | (column not in fixed)
        frame[column] = values
    matrix = design_matrix(design, part, frame)
    for term in (term for term in part.terms if term.is_random):
        for new in (unseen[c] for c in term.columns if c in unseen and unseen[c].any()):
            own = [t for t in part.fit._terms if t.label in fit_labels(term, part.fit)]
            matrix = matrix.copy()
            matrix[np.ix_(new, np.concatenate([each.coefficients for each in own]))] = 0
    value = rates(part, matrix @ part.fit.coef.to_numpy())
    slopes = {"log": value + part.constant, "logit": value * (1 - value), "identity": value**0}
    absent = float(part.name == "presence")
    return np.where(known, value, absent), np.where(known, slopes[part.link], 0.0), matrix
