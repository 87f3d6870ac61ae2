"""Zero-inflated models by maximum likelihood."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rbridge
from rbridge.core.errors import FitError, InputError
from rbridge.counts.engines import compare_estimates, estimate
from rbridge.counts.fit import fit_counts
from rbridge.counts.model import CountModel

ZINB = CountModel("fish", "year", "zinb", "hooks", factors=("vessel",))
ENGINES = ["native", pytest.param("r", marks=pytest.mark.r)]
PLAIN_R = """
d <- d[d$year < 2005, ]
one <- function(formula) {
  fit <- pscl::zeroinfl(formula, d, dist = "negbin", reltol = 1e-15)
  new <- data.frame(year = 2001:2004, vessel = 0, hooks = 1, depth = mean(d$depth))
  logs <- function(b) {
    fit$coefficients <- relist(b, fit$coefficients)
    values <- log(predict(fit, new))
    values - mean(values)
  }
  b <- coef(fit)
  slope <- sapply(seq_along(b), function(j) {
    step <- replace(0 * b, j, 1e-6)
    (logs(b + step) - logs(b - step)) / 2e-6
  })
  list(names = names(b), coef = unname(b), se = unname(sqrt(diag(vcov(fit)))), aic = AIC(fit),
       theta = fit$theta, index = unname(exp(logs(b))), fitted = unname(fitted(fit)),
       se_log = unname(sqrt(diag(slope %*% vcov(fit) %*% t(slope)))))
}
knots <- quantile(unique(d$depth), 1:2 / 3)
list(
  offset = one(fish ~ factor(year) + factor(vessel) + offset(log(hooks)) | 1),
  free = one(fish ~ factor(year) + factor(vessel) + log(hooks) | factor(year) + depth),
  spline = one(fish ~ factor(year) + splines::ns(depth, knots = knots) + offset(log(hooks)) | 1)
)
"""
MODELS = {
    "offset": ZINB,
    "free": replace(ZINB, free_effort=True, zero_factors=("year",), zero_linear=("depth",)),
    "spline": replace(ZINB, factors=(), smooths=("depth",), k=4),
}


@pytest.fixture(scope="module")
def scaled_sets(sets):
    # zeroinfl's numerical Hessian is accurate only for covariates of about unit size.
    return sets.assign(depth=sets["depth"] / 100)


@pytest.fixture(scope="module")
def plain_r(rscript, scaled_sets):
    return rscript(PLAIN_R, d=scaled_sets)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", MODELS)
def test_a_pscl_user_gets_the_same_fit(scaled_sets, plain_r, name, engine):
    fit, r = fit_counts(scaled_sets, MODELS[name], engine=engine), plain_r[name]
    assert fit.converged and fit.engine == engine
    np.testing.assert_allclose(fit.index["index"][:4], r["index"], rtol=1e-5)
    np.testing.assert_allclose(fit.index["se_log"][:4], r["se_log"], rtol=1e-3)
    np.testing.assert_allclose(fit.fitted, r["fitted"], rtol=1e-4)
    assert (fit.aic, fit.theta) == pytest.approx((r["aic"], r["theta"]), rel=1e-5)
    if name != "spline":  # the same curves, in another basis
        assert list(fit.coef.index) == r["names"]
        np.testing.assert_allclose(fit.coef, r["coef"], atol=1e-4)
        np.testing.assert_allclose(np.sqrt(np.diag(fit.cov)), r["se"], rtol=1e-3)


def indices(log, **options):
    return [rbridge.standardize(log, engine=e, **options).index for e in ("r", "native")]


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::rbridge.core.errors.RBridgeWarning")
@pytest.mark.parametrize("family", ["poisson", "nb", "zinb"])
def test_the_engines_agree_on_the_yelloweye_survey(shared_data, family):
    path = shared_data / "sdmtmb_yelloweye.csv"
    log = rbridge.read_logbook(path, catch="catch_count", effort="hook_count")
    zero = {"zero_linear": "depth"} if family == "zinb" else {}
    r, native = indices(log, family=family, smooth="depth", **zero)
    np.testing.assert_allclose(native["index"], r["index"], rtol=1e-4)
    np.testing.assert_allclose(native["se_log"], r["se_log"], rtol=1e-3)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::rbridge.core.errors.RBridgeWarning")
@pytest.mark.parametrize("family", ["poisson", "nb", "zinb"])
def test_the_engines_agree_on_the_synthetic_stand_in(swordfish, family):
    data = swordfish[["year", "swordfish", "hooks", "moon", "area", "vessel"]]
    log = rbridge.read_logbook(data, catch="swordfish", effort="hooks")
    r, native = indices(
        log, family=family, factor=["moon", "area", "vessel"], effort_as="covariate"
    )
    assert list(r["year"][r["index"].isna()]) == [1992, 1994]
    np.testing.assert_allclose(native["index"], r["index"], rtol=1e-4)
    np.testing.assert_allclose(native["se_log"], r["se_log"], rtol=1e-3)


@pytest.mark.r
def test_counts_in_the_thousands_fit_as_in_r(sets):
    rng = np.random.default_rng(1)
    schools = sets.assign(fish=sets["fish"] * 150 + (sets["fish"] > 0) * rng.integers(0, 99, 400))
    assert fit_counts(schools, ZINB, engine="both").comparison.agrees


def test_a_fit_that_is_slightly_off_is_a_disagreement(sets):
    design = fit_counts(sets, ZINB, engine="native").design
    good = estimate(design, "native")
    off = replace(good, params=good.params + 3e-4 * np.eye(design.size)[0])
    assert compare_estimates(design, good, good).agrees
    assert not compare_estimates(design, good, off).agrees


@pytest.mark.parametrize("scale", ["geometric", "arithmetic"])
def test_a_year_without_catch_is_empty_named_and_out_of_the_scaling(sets, scale):
    fit = fit_counts(sets, ZINB, engine="native", scale=scale)
    assert fit.empty_years == (2005,) and fit.index.iloc[4, 1:].isna().all()
    assert "No catch in 2005" in fit.warnings[0]
    mean = stats.gmean if scale == "geometric" else np.mean
    assert mean(fit.index["index"][:4]) == pytest.approx(1)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_first_vessel_that_never_caught_any_leaves_the_index_alone(sets, engine):
    idle = sets.assign(fish=sets["fish"] * (sets["vessel"] > 0))
    fit = fit_counts(idle, ZINB, engine=engine)
    without = fit_counts(idle[idle["vessel"] > 0], ZINB, engine="native")
    assert any("'0' of vessel" in text for text in fit.warnings)
    pd.testing.assert_frame_equal(fit.index, without.index, rtol=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_data_with_too_few_zeros_to_inflate_say_so(sets, engine):
    binomial = sets.assign(fish=np.random.default_rng(2).binomial(4, 0.4, 400), hooks=1)
    model = replace(ZINB, factors=())
    fit = fit_counts(binomial, model, engine=engine)
    means = binomial.groupby("year")["fish"].mean()
    np.testing.assert_allclose(fit.index["index"], means / stats.gmean(means), rtol=1e-4)
    poisson_variance = 1 / binomial.groupby("year")["fish"].sum().to_numpy()
    expected = np.sqrt(poisson_variance * 3 / 5 + poisson_variance.sum() / 25)
    np.testing.assert_allclose(fit.index["se_log"], expected, rtol=1e-3)
    assert fit.converged and "No excess zeros" in fit.warnings[0]


def test_a_year_tied_to_the_rest_only_by_empty_sets_has_no_index(sets):
    data = sets[sets["year"] < 2005].copy()
    data.loc[data["year"] == 2004, "vessel"] = 9
    data.loc[data.index[(data["year"] < 2004) & (data["fish"] == 0)][:40], "vessel"] = 9
    with pytest.raises(FitError, match="no finite estimate in 2004"):
        fit_counts(data, ZINB, engine="native")


def test_residuals_of_the_true_model_are_normal_and_the_fit_pickles(sets):
    fit = pickle.loads(pickle.dumps(fit_counts(sets, MODELS["free"], engine="native")))
    rng = np.random.default_rng(0)
    assert stats.kstest(fit.quantile_residuals(rng), "norm").pvalue > 0.05
    zeros = np.mean([fit.simulate(rng) == 0 for _ in range(100)])
    assert zeros == pytest.approx((fit.observed == 0).mean(), abs=0.02)
    effects = fit.term_effects()["vessel"].groupby(sets["vessel"].to_numpy()[fit.rows]).mean()
    assert effects[3] - effects[0] == pytest.approx(fit.coef["count_factor(vessel)3"])


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"fish": lambda d: d["fish"] / 2}, {}, "negative or a fraction"),
        ({"fish": lambda d: -d["fish"]}, {}, "negative or a fraction"),
        ({"fish": 0}, {}, "no catch at all"),
        ({"fish": lambda d: d["fish"] + 1}, {}, "No record has zero catch"),
        ({"fish": lambda d: d["fish"] * (d["year"] == 2001)}, {}, "at least two years"),
        ({"hooks": 0}, {}, "not positive"),
        ({"hooks": 9}, {"free_effort": True}, "constant"),
        ({"vessel": "Ana"}, {}, "only the level 'Ana'"),
        ({"vessel": lambda d: d["year"] > 2002}, {}, "'vessel' is confounded with 'year'"),
        ({"depth": np.nan}, {"linear": ("depth",)}, "missing"),
        ({"depth": lambda d: d["depth"] // 200}, {"smooths": ("depth",)}, "k=6 but only 2"),
        ({}, {"factors": (), "random": ("vessel",)}, "Add --bayes"),
        ({}, {"linear": ("vessel",)}, "two roles"),
        ({}, {"family": "nb", "zero_linear": ("depth",)}, "no zero part"),
    ],
)
def test_bad_input_is_refused_with_its_cause(sets, columns, settings, message):
    with pytest.raises(InputError, match=message):
        fit_counts(sets.assign(**columns), replace(ZINB, **settings), engine="native")
