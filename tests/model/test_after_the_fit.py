"""Each tool on both engines, beside plain R, for a tensor, a random effect and an offset."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rbridge

SMALL = "~ s(depth, k = 6) + offset(log(hours))"
LARGE = SMALL + ' + gear + te(x, z, k = 4) + s(boat, bs = "re")'
CASES = {"kg": "Gamma(link = log)", "cpue": "tw()", "count": "poisson"}
TIGHT = {"epsilon": 1e-11, "newton": {"conv.tol": 1e-9}}
NEW = pd.DataFrame(
    {
        "x": [0.2, 0.5, 0.9],
        "z": [0.7, 0.1, 0.4],
        "depth": [40.0, 100.0, 180.0],
        "hours": [1.0, 2.0, 6.0],
        "boat": ["a", "c", "e"],
        "gear": ["net", "line", "net"],
    }
)
PLAIN_R = """
one <- function(response, family) {
  fit <- function(right) gam(as.formula(paste(response, right)), family, d, method = "REML",
                             control = list(epsilon = 1e-11, newton = list(conv.tol = 1e-9)))
  small <- fit('SMALL')
  m <- fit('LARGE')
  table <- function(...) as.list(as.data.frame(suppressWarnings(anova(...))))
  se <- function(type) predict(m, new, type, se.fit = TRUE, unconditional = TRUE)$se.fit
  smooth <- function(i, at) PredictMat(m$smooth[[i]], at)
  linear <- function(i, x, v = m$Vp, n = 2) {
    own <- m$smooth[[i]]$first.para:m$smooth[[i]]$last.para
    draws <- x %*% t(rmvn(n, 0 * own, v[own, own]))
    se <- sqrt(rowSums(x %*% v[own, own] * x))
    list(estimate = drop(x %*% coef(m)[own]), se = se,
         critical = quantile(apply(abs(draws / se), 2, max), 0.95))
  }
  grid <- data.frame(depth = seq(min(d$depth), max(d$depth), length.out = 20))
  moved <- function(name, by) replace(new, name, new[[name]] + by)
  x <- predict(m, new, "lpmatrix")
  capture.output(components <- gam.vcomp(m))
  design <- model.matrix(m)
  imitated <- sapply(m$smooth[1:2], function(smooth) {
    own <- smooth$first.para:smooth$last.para
    share <- function(f) qr.fitted(qr(design[, -own]), f)
    ratio <- function(f) sum(share(f)^2) / sum(f^2)
    c(norm(share(qr.Q(qr(design[, own]))), "2")^2, ratio(design[, own] %*% coef(m)[own]),
      ratio(design[, own]))
  })
  list(
    imitated = imitated,
    Chisq = table(small, m, test = "Chisq"), F = table(m, small, test = "F"),
    aic = c(AIC(small), AIC(m)), concurvity = concurvity(m), pairs = concurvity(m, FALSE),
    components = components, names = rownames(components),
    link = se("link"), response = se("response"), terms = se("terms"),
    eta = predict(m, new), cov = x %*% m$Vp %*% t(x), mu = predict(m, new, "response"),
    variance = m$sig2 * predict(m, new, "response")^switch(
      response, kg = 2, count = 1, cpue = m$family$getTheta(TRUE)
    ),
    curve = linear(1, smooth(1, grid), n = 20000), surface = linear(2, smooth(2, new), m$Vc),
    slope = linear(2, (smooth(2, moved("z", 1e-5)) - smooth(2, moved("z", -1e-5))) / 2e-5),
    bend = linear(1, (smooth(1, moved("depth", 0.01)) + smooth(1, moved("depth", -0.01)) -
                        2 * smooth(1, new)) / 1e-4)
  )
}
set.seed(1)
glms <- lapply(c(kg ~ gear + offset(log(hours)), kg ~ gear + boat + x + offset(log(hours))),
               glm, Gamma(log), d)
counts <- anova(MASS::glm.nb(count ~ gear, d), MASS::glm.nb(count ~ gear + x, d))
list(kg = one("kg", Gamma(log)), cpue = one("cpue", tw()),
     count = one("count", poisson()),
     independent = concurvity(gam(y ~ 0 + u:gear + s(depth) + te(x, z, k = 3) + s(boat, bs = 're') +
                                    offset(u), data = d, sp = rep(1, 4))),
     glm = as.list(anova(glms[[1]], glms[[2]], test = "F")), nb = counts[2, 7:8])
""".replace("SMALL", SMALL).replace("LARGE", LARGE)


@pytest.fixture(scope="module")
def plain_r(rscript, hauls):
    return rscript(PLAIN_R, d=hauls, new=NEW)


@pytest.fixture(scope="module", params=CASES)
def case(request, hauls, engine, plain_r):
    response, settings = request.param, {"method": "REML", "control": TIGHT, "engine": engine}
    small, large = (
        rbridge.gam(response + right, hauls, CASES[response], **settings)
        for right in (SMALL, LARGE)
    )
    return small, large, plain_r[response]


def same(ours, theirs, rtol=1e-5, atol=1e-10):
    assert_allclose(ours, np.array(theirs, dtype=float), rtol=rtol, atol=atol)


def same_table(table, theirs):
    assert list(table.columns) == [*theirs, "AIC"]
    for name, column in theirs.items():
        if name.startswith("Pr("):
            same(np.log(table[name]), np.log(np.array(column, dtype=float)))
        else:
            same(table[name], column)


def test_anova_is_that_of_r_in_either_order(case):
    small, large, r = case
    same_table(rbridge.anova(small, large), r["Chisq"])
    same_table(rbridge.anova(large, small, test="F"), r["F"])
    same(rbridge.anova(small, large)["AIC"], r["aic"])


def test_anova_of_glms_is_that_of_r(hauls, engine, plain_r):
    def glms(family, *formulas):
        return [rbridge.glm(formula, hauls, family, engine=engine) for formula in formulas]

    base = "kg ~ gear + offset(log(hours))"
    same_table(
        rbridge.anova(*glms("Gamma(link=log)", base, base + " + boat + x"), test="F"),
        plain_r["glm"],
    )
    counts = rbridge.anova(*glms("nb", "count ~ gear", "count ~ gear + x"))
    same(counts.loc[2, ["Deviance", "Pr(>Chi)"]], np.ravel(list(plain_r["nb"].values())))


def test_anova_refuses_fits_that_cannot_be_compared(hauls):
    def glm(formula, family="poisson", rows=hauls):
        return rbridge.glm(formula, rows, family, engine="native")

    first = glm("count ~ x")
    for others, message in [
        ([], "two fits"),
        ([glm("count ~ x + z", rows=hauls[1:])], "same rows"),
        ([glm("count ~ x + z", "nb")], "fit.aic"),
        ([[first]], "not a list"),
    ]:
        with pytest.raises(rbridge.InputError, match=message):
            rbridge.anova(first, *others)


def test_concurvity_is_that_of_r(case):
    _, fit, r = case
    table = fit.concurvity()
    assert list(table.index) == ["worst", "observed", "estimate"]
    assert list(table.columns) == ["para", "s(depth)", "te(x,z)", "s(boat)"]
    # Where the other terms hold both an intercept and a random effect, they are not of full rank,
    # and mgcv's values change with the order of the rows. There the reference is the definition.
    same(table[["para", "s(boat)"]], np.array(r["concurvity"])[:, [0, 3]])
    same(table[["s(depth)", "te(x,z)"]], r["imitated"])
    for measure, pairs in r["pairs"].items():
        same(fit.concurvity(full=False).loc[measure], pairs)


def test_concurvity_is_all_that_of_r_when_the_columns_are_independent(hauls, engine, plain_r):
    formula = "y ~ 0 + u:gear + s(depth) + te(x, z, k = 3) + s(boat, bs = 're') + offset(u)"
    fit = rbridge.gam(formula, hauls, sp=[1] * 4, engine=engine)
    same(fit.concurvity(), plain_r["independent"])


def test_variance_components_are_those_of_r(case):
    _, fit, r = case
    table = fit.variance_components()
    assert (list(table.index), list(table.columns)) == (r["names"], ["std.dev", "lower", "upper"])
    ours, theirs = table.to_numpy(), np.array(r["components"])
    same(ours[:, 0], theirs[:, 0])
    # The native search keeps its Hessian over a last step of up to 5e-5 in log sp.
    same(np.log(ours[:, 1:] / ours[:, :1]), np.log(theirs[:, 1:] / theirs[:, :1]), rtol=5e-5)


@pytest.mark.parametrize("kind", ["link", "response", "terms"])
def test_unconditional_standard_errors_are_those_of_r(case, kind):
    _, fit, r = case
    errors = fit.predict(NEW, type=kind, se=True, unconditional=True)["se"]
    same(errors, r[kind])
    assert np.max(errors - fit.predict(NEW, type=kind, se=True)["se"]) > 1e-4


def test_a_fit_by_gcv_says_that_it_has_no_correction_and_no_limits(hauls, engine):
    fit = rbridge.gam("y ~ s(x)", hauls, engine=engine)
    with pytest.warns(rbridge.RBridgeWarning, match="REML"):
        errors = fit.predict(NEW, se=True, unconditional=True)
    assert errors.equals(fit.predict(NEW, se=True))
    assert fit.variance_components().isna().to_numpy().tolist() == [[False, True, True]]


def test_draws_of_the_mean_have_the_mean_and_covariance_of_r(case):
    _, fit, r = case
    n, cov = 40_000, np.array(r["cov"])
    draws = np.log(fit.sample(NEW, n, seed=1))
    white = np.linalg.solve(np.linalg.cholesky(cov), draws - np.array(r["eta"])[:, None])
    assert_allclose(white.mean(axis=1), 0, atol=4 / np.sqrt(n))
    assert_allclose(np.cov(white), np.eye(3), atol=4 * np.sqrt(2 / n))
    assert_allclose(np.log(fit.sample(NEW[1:2], 5, seed=1)), draws[1:2, :5])


def test_draws_of_the_response_have_the_mean_and_variance_of_r(case):
    _, fit, r = case
    n = 100_000
    z = (fit.simulate(NEW, n, seed=1).T - r["mu"]) / np.sqrt(r["variance"])
    assert_allclose(z.mean(axis=0), 0, atol=4 / np.sqrt(n))
    assert (np.abs((z**2).mean(axis=0) - 1) < 4 * (z**2).std(axis=0) / np.sqrt(n)).all()


def test_a_smooth_needs_only_its_own_columns_and_has_the_values_of_r(case):
    _, fit, r = case
    for table, theirs in [
        (fit.smooth_table("s(depth)", n=20), r["curve"]),
        (fit.smooth_table("te(x,z)", NEW[["x", "z"]], unconditional=True), r["surface"]),
        (fit.derivatives("te(x,z)", NEW[["x", "z"]], along="z"), r["slope"]),
        (fit.derivatives("s(depth)", NEW[["depth"]], order=2), r["bend"]),
    ]:
        same(table["estimate"], theirs["estimate"], atol=1e-5 * np.abs(theirs["estimate"]).max())
        same(table["se"], theirs["se"])
        same((table["upper"] - table["lower"]) / table["se"], 2 * 1.959964)


def test_simultaneous_limits_are_as_wide_as_draws_in_r_make_them(case):
    _, fit, r = case
    table = fit.smooth_table("s(depth)", n=20, simultaneous=True)
    same(table["estimate"], r["curve"]["estimate"], atol=1e-6)
    # The two quantiles of 10,000 and 20,000 draws differ with a standard error of about 0.02.
    same((table["upper"] - table["estimate"]) / table["se"], r["curve"]["critical"], atol=0.08)


def test_the_slope_of_a_transformed_covariate_is_right_down_to_its_smallest_value(hauls, engine):
    d = hauls.assign(size=np.geomspace(1e-6, 1e3, len(hauls)))
    fit = rbridge.glm("y ~ log(size)", d, engine=engine)
    slopes = fit.derivatives("log(size)")
    assert_allclose(slopes["estimate"], fit.coef.iloc[1] / slopes["size"], rtol=1e-7)


def test_incomplete_rows_keep_their_places(hauls):
    fit = rbridge.gam("count ~ s(x) + gear", hauls, "poisson", engine="native")
    new = NEW.assign(x=[0.2, np.nan, 0.4])
    for values in (fit.sample(new, 2), fit.simulate(new, 2), fit.smooth_table("s(x)", new)):
        assert np.isnan(np.asarray(values)[:, 1]).tolist() == [False, True, False]


@pytest.mark.r
@pytest.mark.parametrize(
    ("formula", "family", "variance"),
    [
        ("y ~ x", "gaussian", lambda mu, scale, _: scale / 4),
        ("kg ~ x", "inverse.gaussian(link=log)", lambda mu, scale, _: scale * mu**3 / 4),
        ("cbind(count, 99 - count) ~ x", "binomial", lambda mu, *_: mu * (1 - mu) / 4),
        ("count ~ x", "nb", lambda mu, _, theta: mu + mu**2 / theta[0]),
        ("u ~ x", "betar", lambda mu, _, phi: mu * (1 - mu) / (1 + phi[0])),
        ("y ~ x", "scat(theta=c(9, 2))", lambda *_: 4 * 9 / 7),
        ("count ~ x", "ziP", None),
    ],
)
def test_each_family_is_drawn_with_its_own_mean_and_variance(hauls, formula, family, variance):
    fit, n = rbridge.gam(formula, hauls, family, engine="r"), 100_000
    weights = 4 if family[:3] in ("gau", "inv", "bin") else None
    draws, (mu,) = fit.simulate(NEW[:1], n, seed=2, weights=weights)[0], fit.predict(NEW[:1])
    assert abs(draws.mean() - mu) < 4 * draws.std() / np.sqrt(n)
    assert np.median(fit.sample(NEW[:1], 2000, seed=2)) == pytest.approx(mu, abs=0.02 * draws.std())
    if variance:
        squares = (draws - mu) ** 2
        expected = variance(mu, fit.scale, fit.family_parameters)
        assert abs(squares.mean() - expected) < 4 * squares.std() / np.sqrt(n)


def test_draws_that_cannot_be_made_are_refused(hauls):
    trials = rbridge.glm("cbind(count, 99 - count) ~ x", hauls, "binomial", engine="native")
    quasi = rbridge.glm("count ~ x", hauls, "quasipoisson", engine="native")
    for draw, message in [
        (lambda: trials.simulate(NEW), "weights="),
        (quasi.simulate, "quasipoisson"),
        (lambda: quasi.sample(n=10**9), "limit"),
        (lambda: quasi.sample(seed=-1), "seed"),
    ]:
        with pytest.raises(rbridge.InputError, match=message):
            draw()


def test_a_native_fit_of_the_last_release_says_what_it_lacks():
    stored = Path(__file__).parents[1] / "stored" / "format-1" / "models-native.pickle.gz"
    fit = next(iter(pickle.loads(gzip.decompress(stored.read_bytes())).values()))
    for tool in (
        fit.variance_components,
        lambda: rbridge.anova(fit, fit),
        lambda: fit.predict(se=True, unconditional=True),
    ):
        with pytest.raises(rbridge.InputError, match="Fit the model again"):
            tool()
    assert_allclose(np.median(fit.sample(n=2000, seed=1), axis=1), fit.fitted, rtol=0.05)
