"""Bayesian fits: the right posterior, its diagnostics and its criteria."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from rbridge.core.errors import InputError
from rbridge.counts.data import count_design
from rbridge.counts.diagnostics import bayes_library
from rbridge.counts.engines import compare_posteriors
from rbridge.counts.fit import fit_counts, posterior_fit
from rbridge.counts.model import Bayes, CountModel
from rbridge.counts.native.posterior import Posterior
from rbridge.counts.native.transport import Transport

ZINB = CountModel("fish", "year", "zinb", "hooks", factors=("vessel",), zero_linear=("depth",))
POISSON = CountModel("fish", "year", "poisson", "hooks", factors=("vessel",))
QUICK = Bayes(chains=2, draws=300, warmup=100)
ENGINES = ["native", pytest.param("r", marks=pytest.mark.r)]


@pytest.fixture(scope="module")
def fit(sets):
    return fit_counts(sets, ZINB, engine="native", bayes=Bayes(draws=600, warmup=200))


def by_importance_sampling(data, family, bayes):
    """The posterior mean of the index, the dispersion and the SD, from the paper's formulas."""
    rng, n, sd = np.random.default_rng(0), 200_000, np.sqrt(bayes.prior_variance)
    intercept, logit, second, third = rng.normal(0, sd, (4, n))
    years = intercept[:, None] + np.column_stack([np.zeros(n), second, third])
    d = rng.gamma(bayes.prior_dispersion[0], 1 / bayes.prior_dispersion[1], (n, 1))
    sigma = np.abs(rng.normal(0, bayes.prior_random_sd, (n, 1)))
    vessels = sigma * rng.normal(size=(n, 2))
    effort = data["hooks"].to_numpy() / stats.gmean(data["hooks"])
    mean = effort * np.exp(years[:, data["year"]] + vessels[:, data["vessel"]])
    y, pi = data["fish"].to_numpy(), special.expit(logit)[:, None] * (family == "zinb")
    counts = stats.poisson(mean) if family == "poisson" else stats.nbinom(d, d / (d + mean))
    weights = (pi * (y == 0) + (1 - pi) * counts.pmf(y)).prod(axis=1)
    weights /= weights.sum()
    values = np.hstack([np.exp(years - years[:, 1:].mean(axis=1, keepdims=True)), d, sigma])
    values = values if family != "poisson" else np.delete(values, 3, axis=1)
    means = weights @ values
    return means, np.sqrt(weights**2 @ (values - means) ** 2)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("family", ["poisson", "nb", "zinb"])
def test_the_posterior_is_that_of_the_stated_model_and_priors(family, engine):
    data = pd.DataFrame(
        {
            "year": [0, 0, 1, 1, 1, 2, 2, 2],
            "vessel": [0, 1, 0, 1, 1, 0, 1, 0],
            "hooks": [900, 1100, 800, 1000, 1500, 1200, 700, 1000],
            "fish": [0, 0, 1, 0, 5, 0, 2, 1],
        }
    )
    draws = 1500 if engine == "native" else 8000  # JAGS mixes slowly in the SD
    bayes = Bayes(chains=2, draws=draws, warmup=200, prior_variance=1.5, prior_dispersion=(3, 2))
    bayes = replace(bayes, prior_random_sd=0.7)
    model = CountModel("fish", "year", family, "hooks", random=("vessel",))
    table = fit_counts(data, model, engine=engine, bayes=bayes, checks=False).summary
    rows = table[table["name"].isin(["0", "1", "2", "dispersion", "sd(vessel)"])]
    means, errors = by_importance_sampling(data, family, bayes)
    assert (np.abs(rows["mean"] - means) < 4 * np.hypot(rows["mcse"], errors)).all()
    assert (rows["mcse"] < 0.06 * rows["sd"]).all()


@pytest.mark.parametrize("reach", [1.0, 4.0])
def test_the_samplers_change_of_variables_keeps_the_posterior(sets, reach):
    model = replace(ZINB, factors=(), random=("vessel", "zone"))
    design = count_design(sets.assign(zone=sets.index % 3), model, keep_empty_years=True)
    posterior = Posterior(design, Bayes())
    with np.errstate(all="ignore"):
        transport = Transport(posterior)
    z = -reach * np.random.default_rng(0).uniform(-0.4, 1.3, design.size)
    steps = 1e-6 * np.eye(design.size)
    jacobian = [(transport.parameters(z + h) - transport.parameters(z - h)) / 2e-6 for h in steps]
    value, gradient = transport(z)
    constant = np.linalg.slogdet(transport.matrix + np.diag(transport.matrix.diagonal() == 0))[1]
    expected = posterior(transport.parameters(z))[0] + np.linalg.slogdet(jacobian)[1] - constant
    assert value == pytest.approx(expected, abs=1e-4)
    numerical = [(transport(z + h)[0] - transport(z - h)[0]) / 2e-5 for h in 10 * steps]
    np.testing.assert_allclose(gradient, numerical, atol=1e-3)


@pytest.mark.r
def test_jags_and_the_native_sampler_agree_and_a_shifted_sample_does_not(sets):
    model = replace(ZINB, factors=())
    bayes = Bayes(chains=2, draws=1500, warmup=200)
    both = fit_counts(sets[:200], model, engine="both", bayes=bayes, checks=False)
    assert both.engine == "r" and "JAGS" in both.versions and both.comparison.agrees
    shifted = replace(both._sample, params=both._sample.params + 0.05 * np.eye(both.design.size)[0])
    assert not compare_posteriors(both.design, both._sample, shifted).agrees


@pytest.mark.parametrize("engine", ENGINES)
def test_a_seed_fixes_the_draws(sets, engine):
    def index(seed):
        bayes = Bayes(seed=seed, chains=2, draws=50, warmup=50)
        return fit_counts(sets[:50], POISSON, engine=engine, bayes=bayes, checks=False).index

    assert index(7).equals(index(7)) and not index(7).equals(index(8))


def test_a_year_without_catch_is_finite_flagged_and_harms_no_other_year(sets, fit):
    assert fit.converged and fit.divergences == 0
    assert (
        fit.empty_years == (2005,) and "2005: the estimates there are prior-dri" in fit.warnings[0]
    )
    empty = fit.index.iloc[4]
    assert 0 < empty["index"] < 0.02 and np.isfinite(empty).all() and empty["se_log"] > 3
    # The likelihood fit never sees that year.
    likelihood = fit_counts(sets, ZINB, engine="native").index[:4]
    np.testing.assert_allclose(fit.index["index"][:4], likelihood["index"], rtol=0.02)
    np.testing.assert_allclose(fit.index["se_log"][:4], likelihood["se_log"], rtol=0.1)


def test_the_units_of_effort_and_of_a_covariate_do_not_change_the_prior(sets):
    def height(data):
        design = count_design(data, replace(ZINB, linear=("depth",)), keep_empty_years=True)
        return Posterior(design, Bayes())(np.linspace(-1, 1, design.size))[0]

    other = sets.assign(hooks=sets["hooks"] * 1e6, depth=sets["depth"] / 1e5 + 3)
    assert height(other) == pytest.approx(height(sets))


def test_a_year_that_only_the_prior_ties_to_the_rest_condemns_the_index(sets):
    data = sets[sets["year"] < 2005].copy()
    data.loc[data["year"] == 2004, "vessel"] = 9
    data.loc[data.index[(data["year"] < 2004) & (data["fish"] == 0)][:40], "vessel"] = 9
    found = fit_counts(data, POISSON, engine="native", bayes=QUICK, checks=False)
    assert not found.converged and "do not tie 2004" in found.warnings[0]


def test_two_empty_sets_that_may_be_excess_zeros_say_nothing_of_their_year(sets):
    data = pd.concat([sets[sets["year"] < 2005], sets[sets["year"] == 2005][:2]])
    found = fit_counts(data, ZINB, engine="native", bayes=QUICK, checks=False)
    assert any(text.startswith("Ignore the estimates for 2005") for text in found.warnings)
    assert (found.index["se_log"][:4] < 0.15).all()


@pytest.mark.parametrize("fault", ["R-hat", "effective draws", "diverged"])
def test_a_bad_run_is_flagged_first(fit, fault):
    params, diverging = fit._sample.params.copy(), fit._sample.diverging.copy()
    if fault == "R-hat":
        params[0, :, 0] += 0.15
    elif fault == "diverged":
        diverging[1, 5] = True
    else:
        params = params[:, :50]
    draws = replace(fit._sample, params=params, diverging=diverging)
    bad = posterior_fit(fit.design, draws, fit.bayes, "geometric", checks=False)
    assert not bad.converged and "has not converged" in bad.warnings[0] and fault in bad.warnings[0]


def test_the_draws_give_the_index_and_the_criteria_to_an_arviz_user(sets, fit):
    data = fit.to_arviz(log_likelihood=True)
    index = data.posterior["index"]
    np.testing.assert_allclose(index.mean(("chain", "draw")), fit.index["index"])
    np.testing.assert_allclose(index.quantile(0.975, ("chain", "draw")), fit.index["upper"])
    np.testing.assert_allclose(np.log(index.sel(year=slice(2001, 2004))).sum("year"), 0, atol=1e-9)

    b = data.posterior["coef"].values.reshape(-1, len(fit.coef))
    x = pd.get_dummies(sets[["year", "vessel"]].astype(str), drop_first=True).to_numpy()
    mean = sets["hooks"].to_numpy() * np.exp(b[:, :1] + b[:, 1:-2] @ x.T)
    pi = special.expit(b[:, -2:-1] + b[:, -1:] * sets["depth"].to_numpy())
    d, y = data.posterior["dispersion"].values.reshape(-1, 1), sets["fish"].to_numpy()

    def logs(mean, pi, d):
        return np.log(pi * (y == 0) + (1 - pi) * stats.nbinom.pmf(y, d, d / (d + mean)))

    each = logs(mean, pi, d)
    np.testing.assert_allclose(
        data.log_likelihood["catch"].values.reshape(each.shape), each, atol=1e-9
    )
    typical = ((1 - pi) * mean).mean(axis=0) / (1 - pi.mean(axis=0))
    at_mean = -2 * logs(typical, pi.mean(axis=0), stats.hmean(d)).sum()
    assert fit.dic.value == pytest.approx(-4 * each.sum(axis=1).mean() - at_mean)
    assert fit.dic.parameters == pytest.approx(10, abs=1)  # of 11; 2005 costs almost nothing
    loo = bayes_library().loo(data)
    assert (fit.loo.elpd, fit.loo.se) == pytest.approx((loo.elpd_loo, loo.se), abs=0.01)


def test_predictive_checks_pass_the_true_model_and_fail_poisson(sets, fit):
    assert fit.predictive.table["share higher"].between(0.05, 0.95).all()
    assert (fit.predictive.frequencies.sum(axis=1) == len(sets)).all()
    poisson = fit_counts(sets, POISSON, engine="native", bayes=QUICK)
    assert any("does not reproduce the share of zeros" in text for text in poisson.warnings)
    assert poisson.dic.value > fit.dic.value + 100 and poisson.loo.value > fit.loo.value + 100


@pytest.mark.parametrize(("direction", "criterion"), [("forward", "dic"), ("backward", "loo")])
def test_selection_keeps_the_real_effect_and_drops_noise(sets, direction, criterion):
    model = CountModel("fish", "year", "nb", "hooks", factors=("noise",), linear=("depth",))
    bayes = replace(QUICK, select=direction, criterion=criterion, draws=200)
    found = fit_counts(sets.assign(noise=sets.index // 5 % 16), model, engine="native", bayes=bayes)
    assert (found.model.linear, found.model.factors) == (("depth",), ())
    taken = found.selection[found.selection["taken"]]
    assert list(taken["change"]) == [
        "start",
        "add depth" if direction == "forward" else "drop noise",
    ]
    assert taken["criterion"].iloc[-1] == pytest.approx(getattr(found, criterion).value)


@pytest.mark.parametrize(
    "settings",
    [
        {"chains": 1},
        {"draws": 10.5},
        {"seed": -1},
        {"select": "both"},
        {"criterion": "aic"},
        {"prior_variance": 0},
        {"prior_dispersion": (1, np.nan)},
    ],
)
def test_bad_settings_name_their_option(settings):
    with pytest.raises(InputError, match=f"--{next(iter(settings)).replace('_', '-')}"):
        Bayes(**settings)


def test_zero_inflation_leaves_no_funnel_where_a_random_effect_is_nearly_nil(swordfish):
    model = CountModel("swordfish", "year", "zinb", "hooks", random=("vessel",))
    design = count_design(swordfish, model, keep_empty_years=True)
    with np.errstate(all="ignore"):
        transport = Transport(Posterior(design, Bayes()))
    z = np.zeros(design.size)
    z[[design.n_count, -1]] = 1, -3.5  # many excess zeros, and a tiny SD
    assert np.abs(transport(z)[1]).max() < 10
