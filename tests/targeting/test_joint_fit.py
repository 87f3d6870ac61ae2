"""The mixture on plain arrays: its likelihood, its derivatives and its standard errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import logsumexp, softmax

from rbridge.model.draws import rtweedie
from rbridge.native.families.tweedie import log_density
from rbridge.targeting.mixture.columns import Columns
from rbridge.targeting.mixture.fit import fit_mixture
from rbridge.targeting.mixture.model import Parameters, Records
from rbridge.targeting.mixture.score import score

YEARS = 5
YEAR = np.arange(YEARS).repeat(120)


@pytest.fixture(scope="module")
def point():
    """Records in more than one block, with weights and other terms, at arbitrary parameters."""
    rng = np.random.default_rng(1)
    year = np.arange(3).repeat(400)
    rate = rtweedie(np.ones((3, len(year))), 1.4, 2.0, rng)
    columns = Columns(rng.normal(size=(1200, 2)), sparse.csr_array(rng.random((1200, 1)) // 0.8))
    records = Records(rate, year, 3, rng.uniform(0.5, 1.5, len(year)), columns)
    shapes = [(3, 3), (3, 3), (3, 2), (3, 2), (2, 3), 1]
    at = Parameters(*(rng.normal(0, 0.4, shape) for shape in shapes))
    return records, at, np.tile(np.eye(3), (3, 1, 1))


def test_the_likelihood_is_a_sum_of_tweedie_densities_over_tactics_and_luck(point):
    records, at, penalty = point
    matrix = np.hstack([records.columns.dense, records.columns.thin.toarray()])
    mean = np.exp(at.abundance[:, records.year] + at.effects @ matrix.T)
    nodes, chances = np.polynomial.hermite_e.hermegauss(5)
    logs = [
        np.log(softmax(at.shares, axis=0)[tactic, records.year] * chance / chances.sum())
        + sum(
            log_density(y, m * np.exp(q + at.luck * node), p, phi)
            for y, m, q, p, phi in zip(
                records.rate, mean, catchability, at.power(records), at.dispersion, strict=True
            )
        )
        for tactic, catchability in enumerate(at.catchability.T)
        for node, chance in zip(nodes, chances, strict=True)
    ]
    expected = logsumexp(logs, axis=0) @ records.weights
    assert score(records, at, penalty).loglik == pytest.approx(expected, rel=1e-10)


def test_the_gradient_is_that_of_the_penalised_likelihood(point):
    records, at, penalty = point

    def value(vector):
        return score(records, at.like(vector), penalty).value

    steps = 1e-5 * np.eye(len(at.vector))
    numeric = [(value(at.vector + step) - value(at.vector - step)) / 2e-5 for step in steps]
    assert score(records, at, penalty).gradient.vector == pytest.approx(numeric, abs=1e-4)


def test_a_fixed_power_stays_fixed(point):
    records, at, penalty = point
    fixed = replace(records, power=1.3)
    moved = replace(at, shape=at.shape + np.array([1.0, 0.0]))
    assert score(fixed, at, penalty).loglik == score(fixed, moved, penalty).loglik


def overlapping_tactics(seed):
    """Steady stocks under two tactics that one trip's catch does not tell apart for sure."""
    rng = np.random.default_rng(seed)
    second = rng.random(len(YEAR)) < 0.25 + 0.125 * YEAR
    catchability = np.array([[10.0, 6, 1, 3], [1, 2, 10, 3]])
    rates = rtweedie(catchability[second.astype(int)], 1.4, 2.5, rng)
    return pd.DataFrame(rates)


def test_standard_errors_match_the_scatter_and_exceed_those_for_known_tactics():
    errors, stated, known = [], [], []
    centre = np.eye(YEARS) - 1 / YEARS
    for seed in range(30):
        rate = overlapping_tactics(seed)
        mixture = fit_mixture(rate, YEAR, tactics=2)
        factor = mixture.probability @ mixture.catchability.T
        index = rate.groupby(YEAR).sum() / factor.groupby(YEAR).sum()
        errors.append(centre @ np.log(index))
        stated.append(np.einsum("sii->is", centre @ mixture._covariance @ centre))
        residual = rate - factor * index.loc[YEAR].to_numpy()
        given = (residual**2).groupby(YEAR).sum() / rate.groupby(YEAR).sum() ** 2
        known.append(given * (1 - 1 / YEARS))
    scatter = np.mean(np.square(errors), axis=(0, 1))
    assert np.mean(stated, axis=(0, 1)) == pytest.approx(scatter, rel=0.3)
    assert np.mean(stated) == pytest.approx(scatter.mean(), rel=0.2)
    assert np.mean(known, axis=(0, 1))[2] < 0.7 * scatter[2]


def test_a_rare_species_follows_the_tactics_and_has_honest_errors():

    year = np.arange(4).repeat(1500)
    rng = np.random.default_rng(0)
    second = rng.random(len(year)) < 0.15 + 0.23 * year
    rate = pd.DataFrame(rtweedie(np.array([[20.0, 1], [1, 20]])[second * 1], 1.3, 2.0, rng))
    for number in range(2, 42):
        rate[number] = rng.poisson(np.where(second, 0.025, 0.003)) * rng.gamma(2, size=len(year))
    mixture = fit_mixture(rate, year, tactics=2)
    assert mixture.rare == tuple(range(2, 42))
    factor = mixture.probability @ mixture.catchability.T
    centre = np.eye(4) - 1 / 4
    errors = (
        centre @ np.log(rate.groupby(year).sum() / factor.groupby(year).sum()).to_numpy()[:, 2:]
    )
    se = np.sqrt(np.einsum("sii->is", centre @ mixture._covariance @ centre))[:, 2:]
    assert np.abs(errors.mean(axis=1)).max() < 0.15  # the nominal index errs by about 0.7
    assert (errors / se).std() == pytest.approx(1, abs=0.2)
