"""Families, zero weights and bam against plain R, beyond what `validate` compares."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.fidelity.data import simulated_trips
from rbridge.model.family import Family
from rbridge.native.families.registry import read_family

pytestmark = pytest.mark.filterwarnings("ignore:.*weight 0")

TRIPS = simulated_trips(200)
TERMS = "s(pc, bs = 'ts', k = 6) + offset(log(hours) / 9)"
# The fitter, the response, the family and further arguments.
MODELS = [
    ("gam", "share", "betar", {"method": "REML"}),
    ("gam", "share", "betar(theta = 4, link = probit)", {"method": "ML"}),
    ("gam", "girth", "scat", {"method": "REML"}),
    ("gam", "girth", "scat(theta = c(5, 0.4), link = 'log')", {"method": "REML"}),
    ("gam", "sharks", "quasipoisson", {"weights": "trust"}),
    ("gam", "share", "quasibinomial", {"method": "REML", "weights": "trust"}),
    ("gam", "soak", "inverse.gaussian(link = log)", {"method": "REML", "weights": "trust"}),
    ("gam", "anomaly", "gaussian(link = log)", {}),
    ("gam", "cpue", "Tweedie(1.4)", {"weights": "trust"}),
    ("gam", "present", "binomial(link = cauchit)", {"method": "REML", "weights": "trust"}),
    ("bam", "length", "gaussian", {"method": "ML"}),
    ("bam", "weight", "Gamma(link = log)", {"weights": "trust"}),
    ("bam", "fish", "poisson", {"method": "GCV.Cp"}),
    ("bam", "sharks", "nb", {}),
    ("bam", "sharks", "negbin(2)", {}),
    ("bam", "share", "betar", {}),
    ("bam", "girth", "scat", {}),
    ("bam", "cpue", "tw", {"discrete": True}),
]
DESCRIBE = """
control <- list(epsilon = 1e-11, newton = list(conv.tol = 1e-9))
describe <- function(fit) list(
  fitted = unname(fitted(fit)), se = unname(predict(fit, se.fit = TRUE)$se.fit), scale = fit$sig2,
  deviance = fit$deviance, null_deviance = fit$null.deviance, aic = AIC(fit), method = fit$method,
  score = unname(fit$gcv.ubre), residuals = unname(residuals(fit)),
  pearson = unname(residuals(fit, "pearson")), working = unname(fit$residuals)
)
"""


def in_r(fitter, y, family, settings):
    spelled = {"method": repr, "weights": str, "discrete": lambda value: "TRUE"}
    more = "".join(f", {name} = {spelled[name](value)}" for name, value in settings.items())
    return f"describe({fitter}({y} ~ {TERMS}, {family}, trips, control = control{more}))"


@pytest.fixture(scope="module")
def references(rscript):
    calls = ",\n".join(in_r(*model) for model in MODELS)
    return rscript(f"{DESCRIBE}\nlist({calls})", trips=TRIPS.drop(columns="grade"))


@pytest.mark.r
@pytest.mark.parametrize("model", MODELS, ids=lambda model: f"{model[0]}-{model[2]}")
def test_a_fit_is_that_of_plain_r(model, references):
    (fitter, y, family, settings), expected = model, references[MODELS.index(model)]
    fit = getattr(rbridge, fitter)(f"{y} ~ {TERMS}", TRIPS, family, engine="native", **settings)
    assert fit.converged
    assert fit.method == expected["method"]
    np.testing.assert_allclose(fit.fitted, expected["fitted"], rtol=1e-4)
    np.testing.assert_allclose(fit.predict(type="link", se=True)["se"], expected["se"], rtol=1e-3)
    for name in ("scale", "deviance", "null_deviance", *["score"] * ("discrete" not in settings)):
        assert getattr(fit, name) == pytest.approx(expected[name], rel=1e-4), name
    if family.startswith("quasi"):
        assert np.isnan(fit.aic)
    else:
        assert fit.aic == pytest.approx(expected["aic"], abs=0.05)
    np.testing.assert_allclose(fit.residuals(), expected["residuals"], atol=1e-3)
    np.testing.assert_allclose(fit.residuals("pearson"), expected["pearson"], atol=1e-3)
    if fitter == "gam" and "weights" not in settings:
        np.testing.assert_allclose(fit.residuals("working"), expected["working"], 1e-2, 1e-3)


@pytest.mark.r
def test_the_conventions_that_no_help_page_gives_show_in_rs_outputs(rscript):
    uneven = pd.DataFrame({"y": [1, 2, *[0.01] * 40], "w": [100, 100, *[1] * 40]})
    shares = pd.DataFrame({"y": [0.25, 0.5, 1, 0], "w": [4, 2, 3, 5]})
    code = """
    one_step <- function(family, y, w = 1) {
      family$aic <- function(...) 0
      unname(coef(suppressWarnings(glm(y ~ 1, family, weights = w, control = list(maxit = 1)))))
    }
    list(
      scale = gam(y ~ 1, Gamma(link = log), uneven, weights = w)$sig2,
      loglik = as.numeric(logLik(glm(y ~ 1, binomial, shares, weights = w))),
      steps = c(sapply(list(poisson(), Tweedie(1.4), negbin(2)), one_step, y = 0),
                one_step(binomial(), 0, 3))
    )"""
    expected = rscript(code, uneven=uneven, shares=shares)
    native = {"weights": "w", "engine": "native"}
    fit = rbridge.gam("y ~ 1", uneven, "Gamma(link = log)", **native)
    assert 1 + 2 * np.mean(fit.y / fit.fitted - 1) < 0, "Fletcher's divisor needs its floor here"
    assert fit.scale == pytest.approx(expected["scale"], rel=1e-6)
    assert rbridge.glm("y ~ 1", shares, "binomial", **native).loglik == pytest.approx(
        expected["loglik"]
    )
    *counts, share = (
        read_family(Family(name)).starting_mean(np.zeros(1), np.full(1, 3.0))[0]
        for name in ("poisson", "Tweedie(1.4)", "negbin(2)", "binomial")
    )
    steps = [*(np.log(counts) - 1), np.log(share / (1 - share)) - 1 / (1 - share)]
    np.testing.assert_allclose(steps, expected["steps"])


def test_scat_takes_a_weight_of_two_as_the_row_twice():
    model = {"family": "scat", "method": "REML", "engine": "native"}
    twice = rbridge.gam("girth ~ pc", pd.concat([TRIPS, TRIPS]), **model)
    weighted = rbridge.gam("girth ~ pc", TRIPS.assign(w=2), weights="w", **model)
    np.testing.assert_allclose(weighted.cov, twice.cov, rtol=1e-4)


@pytest.mark.parametrize(("y", "family"), [("length", "scat"), ("present", "nb")])
def test_a_family_converges_to_its_limit(y, family):
    data = TRIPS.assign(length=np.random.default_rng(1).uniform(size=200))
    fit = rbridge.gam(f"{y} ~ s(pc, k = 5)", data, family, engine="native")
    limit = {"scat": "gaussian", "nb": "poisson"}[family]
    plain = rbridge.gam(f"{y} ~ s(pc, k = 5)", data, limit, method="REML", engine="native")
    assert fit.converged
    np.testing.assert_allclose(fit.fitted, plain.fitted, rtol=1e-4)


@pytest.mark.parametrize("fitter", ["gam", "bam"])
@pytest.mark.parametrize(
    ("y", "family"), [("share", "betar"), ("girth", "scat"), ("sharks", "quasipoisson")]
)
def test_a_fit_is_saved_and_checked(fitter, y, family, tmp_path):
    fit = getattr(rbridge, fitter)(f"{y} ~ s(pc, k = 6)", TRIPS, family, engine="native")
    rbridge.save(fit, tmp_path / "fit.rbridge")
    loaded = rbridge.load(tmp_path / "fit.rbridge")
    np.testing.assert_array_equal(loaded.residuals(), fit.residuals())
    pd.testing.assert_frame_equal(loaded.predict(se=True), fit.predict(se=True))
    assert repr(loaded.summary()) == repr(fit.summary())
    assert repr(loaded.check()) == repr(fit.check())


@pytest.mark.parametrize(
    ("y", "family", "message"),
    [
        ("cpue", "betar", "above 1"),
        ("cpue", "inverse.gaussian", "zero or negative"),
        ("anomaly", "quasipoisson", "negative"),
        ("I(-weight)", "gaussian(link = log)", "never positive"),
        ("girth", "scat(theta = c(2.5, 1))", "above min.df"),
    ],
)
def test_what_a_family_does_not_allow_is_named(y, family, message):
    with pytest.raises(rbridge.InputError, match=message):
        rbridge.gam(f"{y} ~ pc", TRIPS, family, engine="native")


def test_betar_says_when_it_moves_a_zero():
    data = TRIPS.assign(share=TRIPS["share"].where(TRIPS.index > 2, 0))
    with pytest.warns(rbridge.RBridgeWarning, match="moved 3 responses"):
        assert rbridge.gam("share ~ pc", data, "betar", engine="native").converged
