"""From catch rates to a fitted mixture."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.targeting.mixture.columns import Columns
from rbridge.targeting.mixture.model import LUCK, Expectation, Parameters, Records, by_tactic
from rbridge.targeting.mixture.rare import rare_catchability, rare_covariance
from rbridge.targeting.mixture.result import Mixture
from rbridge.targeting.mixture.search import search, settle
from rbridge.targeting.mixture.uncertainty import index_covariance
from rbridge.targeting.rarity import RARITY, is_rare

_MOST_SPECIES = 30
_RECORDS_PER_TACTIC = 10
# The number of tactics and the start are found on so many records, and the last fit uses all.
_SEARCHED, _SEARCHED_PER_YEAR = 20_000, 100
_TOLERANCE, _TOLERANCE_PER_RECORD, _STEPS = 0.1, 1e-5, 400


def fit_mixture(
    rate: pd.DataFrame,
    year: NDArray[np.int64],
    *,
    tactics: int | None = None,
    power: float | None = None,
    weights: Array | None = None,
    columns: Columns | None = None,
    seed: int = 1,
) -> Mixture:
    """Fit the catch rates of all species. The records must be in the order of their years."""
    rate = rate.loc[:, (rate > 0).any()].sort_index(axis=1)
    common = _common(rate)
    _check(rate, common, tactics)
    years, codes = np.unique(year, return_inverse=True)
    values = np.ascontiguousarray(rate.to_numpy(np.float64).T)
    # In these units the priors and the start suit any species, and the dispersion hardly depends
    # on the power.
    units = np.array([np.exp(np.log(each[each > 0]).mean()) for each in values])
    records = Records(
        rate=values[common] / units[common, None],
        year=codes,
        years=len(years),
        weights=np.ones(len(year)) if weights is None else (weights / weights.mean()).clip(1e-9),
        columns=columns or Columns.none(len(year)),
        power=power,
    )
    with threadpool_limits(1):  # threads would add in an order that varies from run to run
        rows = _searched(records)
        sample = records if len(rows) == len(year) else records.take(rows)
        rungs, chosen = search(sample, tactics)
        tolerance = max(_TOLERANCE, _TOLERANCE_PER_RECORD * len(year))
        top, _, converged = settle(records, chosen.at, chosen.smoothing, tolerance, _STEPS)
        at = _by_use(top.at)
        probability, drawn = _posterior(records, at, np.random.default_rng(seed))
        catchability, covariance = _by_species(records, at, probability, values, common)
        tried = [at if rung is chosen else rung.at for rung in rungs]
        logs = _rough_indices(sample, tried, values[:, rows], common)
    names = pd.RangeIndex(1, at.tactics + 1, name="tactic")
    catch, powers = values @ probability.T + 1e-300, at.power(records)
    return Mixture(
        probability=pd.DataFrame(probability.T, rate.index, names),
        catchability=pd.DataFrame(catchability, rate.columns, names),
        composition=pd.DataFrame(catch / catch.sum(axis=0), rate.columns, names),
        shares=pd.DataFrame(
            (records.by_year(probability) / np.bincount(codes)).T,
            pd.Index(years, name="year"),
            names,
        ),
        bic=pd.Series({rung.at.tactics: rung.bic for rung in rungs}).rename_axis("tactics"),
        luck=abs(float(at.luck[0])),
        rare=tuple(rate.columns[~common]),
        converged=converged,
        _covariance=covariance,
        _shifts=logs - logs[:, [rungs.index(chosen)]],
        _shape=pd.DataFrame(
            {"power": powers, "dispersion": at.dispersion * units[common] ** (2 - powers)},
            rate.columns[common],
        ),
        _drawn=drawn.set_axis(rate.index),
    )


def _common(rate: pd.DataFrame) -> NDArray[np.bool_]:
    """The species that define the tactics. One that never varies would have no dispersion."""
    rank = (rate > 0).sum().rank(method="first", ascending=False)
    return np.asarray(~is_rare(rate) & (rank <= _MOST_SPECIES) & (rate.min() < rate.max()))


def _check(rate: pd.DataFrame, common: NDArray[np.bool_], tactics: int | None) -> None:
    if common.sum() < 2:
        raise InputError(
            f"--targeting mixture needs two or more species that are not rare ({RARITY}), and "
            f"these records have {common.sum()}. Pool species with --pool, or use --targeting none."
        )
    if tactics is not None and tactics > (most := max(1, len(rate) // _RECORDS_PER_TACTIC)):
        raise InputError(
            f"{tactics} tactics cannot be told apart in {len(rate):,} records. "
            f"Lower --tactics to {most} or less."
        )


def _searched(records: Records) -> NDArray[np.intp]:
    """Evenly spaced records of each year. Thin years keep all of theirs."""
    sizes = np.bincount(records.year)
    wanted = np.maximum(sizes * _SEARCHED // sizes.sum(), _SEARCHED_PER_YEAR).clip(max=sizes)
    starts = sizes.cumsum() - sizes
    spans = zip(starts, sizes, wanted, strict=True)
    return np.concatenate([start + np.arange(n) * size // n for start, size, n in spans])


def _by_use(at: Parameters) -> Parameters:
    order = np.argsort(-np.exp(at.log_shares).sum(axis=1), kind="stable")
    return replace(at, catchability=at.catchability[:, order], shares=at.shares[order])


def _posterior(
    records: Records, at: Parameters, rng: np.random.Generator
) -> tuple[Array, pd.DataFrame]:
    """The probabilities, tactic by record, and one draw of each record's tactic and luck."""
    probability, drawn = [], []
    for block in Expectation(records, at).blocks():
        probability.append(by_tactic(block.posterior))
        below = block.posterior[:-1].cumsum(axis=0) < rng.random(len(block.loglik))
        drawn.append(below.sum(axis=0))
    tactic, level = np.divmod(np.concatenate(drawn), len(LUCK))
    luck = np.exp(at.luck * LUCK[level])
    return np.hstack(probability), pd.DataFrame({"tactic": tactic, "luck": luck / luck.mean()})


def _by_species(
    records: Records, at: Parameters, probability: Array, values: Array, common: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """Every species' catchabilities, and the covariance of its log index."""
    catchability = np.empty((len(values), at.tactics))
    covariance = np.empty((len(values), records.years, records.years))
    catchability[common], covariance[common] = (
        np.exp(at.catchability),
        index_covariance(records, at),
    )
    for species, rate in enumerate(values):
        if not common[species]:
            found = rare_catchability(records, rate, probability)
            catchability[species] = found[0]
            covariance[species] = rare_covariance(records, rate, probability, *found)
        covariance[species] = _with_level(records, rate * records.weights, covariance[species])
    return catchability / (catchability @ probability.mean(axis=1))[:, None], covariance


def _with_level(records: Records, catch: Array, covariance: Array) -> Array:
    """Abundance and catchability can trade a constant. The level is that of the whole catch."""
    centre = np.eye(records.years) - records.by_year(catch[None]) / catch.sum()
    return np.asarray(centre @ covariance @ centre.T + catch.var() / catch.mean() ** 2 / len(catch))


def _rough_indices(
    sample: Records, tried: list[Parameters], values: Array, common: NDArray[np.bool_]
) -> Array:
    """Each species' log index under each of these mixtures, without a last fit."""
    logs = np.zeros((len(values), len(tried), sample.years))
    for number, at in enumerate(tried):
        blocks = list(Expectation(sample, at).blocks())
        probability = np.hstack([by_tactic(block.posterior) for block in blocks])
        catch, mean = np.concatenate([block.terms for block in blocks], axis=2) * sample.weights
        expected = sample.by_year(mean * (np.exp(at.catchability) @ probability))
        logs[common, number] = at.abundance + np.log(sample.by_year(catch) / expected + 1e-300)
        for species in np.flatnonzero(~common & values.any(axis=1)):
            abundance = rare_catchability(sample, values[species], probability)[1]
            logs[species, number] = np.log(abundance + 1e-300)
    return logs
