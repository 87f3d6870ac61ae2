"""The search for smoothness, and what a fit derives from it, against plain R run tightly."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.native import memory
from rbridge.native.fitting import selection
from rbridge.targeting.pca import catch_pca

TIGHT = "list(epsilon = 1e-11, mgcv.tol = 1e-12, newton = list(conv.tol = 1e-11))"
FOUR = "y ~ s(a) + s(b) + s(c) + s(d)"


def fit(formula, data, family="gaussian", **settings):
    return rbridge.gam(formula, data, family, engine="native", **settings)


def four_smooths(seed, rows=200):
    """Gu and Wahba's (1991) three functions and a covariate without effect, simulated."""
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.random((4, rows))
    bumps = 0.2 * c**11 * (10 * (1 - c)) ** 6 + 10 * (10 * c) ** 3 * (1 - c) ** 10
    y = 2 * np.sin(np.pi * a) + np.exp(2 * b) + bumps + rng.normal(0, 2, rows)
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": d, "y": y})


MODELS = [
    ("y ~ gear + s(x, k=8) + s(vessel, bs='re')", "gaussian", "REML", 0),
    ("y ~ s(x, k=8) + s(vessel, bs='re')", "gaussian", "ML", 0),
    ("kg ~ te(x, z, k=4, bs='cr') + s(vessel, bs='re')", "tw()", "REML", 0),
    ("count ~ gear + s(x, by=gear, k=5, id=1, bs='cr')", "nb()", "REML", 0),
    ("count ~ s(x, by=depth, k=30, bs='cs') + s(vessel, bs='re')", "poisson", "REML", 0),
    ("size ~ te(x, z, u, k=3, bs='cs')", "Gamma(link=log)", "REML", 0),
    ("size ~ s(x, k=8) + s(z, k=4)", "inverse.gaussian(link=log)", "ML", 0),
    ("y ~ s(x, k=8)", "gaussian", "REML", 0.4),
    ("y ~ s(x, k=8)", "gaussian", "GCV.Cp", 0.4),
    ("kg ~ s(x, k=8)", "tw()", "REML", 2.5),
    ("size ~ s(x, k=8)", "Gamma(link=log)", "GCV.Cp", 0.4),
    ("count ~ s(x, k=8)", "poisson", "GCV.Cp", -1),
    ("count ~ s(x, k=8)", "poisson", "GCV.Cp", 2),
    ("count ~ s(x, k=8)", "poisson", "REML", -1),
]


@pytest.mark.r
def test_scores_scales_and_corrected_covariances_are_mgcv_s(survey, rscript, subtests):
    calls = ", ".join(
        f"gam({formula}, {family}, d, method = '{method}', scale = {scale}, control = {TIGHT})"
        for formula, family, method, scale in MODELS
    )
    expected = rscript(
        f"""d$gear <- factor(d$gear); d$vessel <- factor(d$vessel)
        lapply(list({calls}), function(m) {{
          x <- model.matrix(m)[1:20, ]
          list(score = unname(m$gcv.ubre), scale = m$sig2, fitted = unname(fitted(m)), aic = AIC(m),
               se = unname(sqrt(rowSums(x %*% vcov(m, unconditional = TRUE) * x))))
        }})""",
        d=survey,
    )
    for (formula, family, method, scale), theirs in zip(MODELS, expected, strict=True):
        with subtests.test(f"{formula}, {family}, {method}, scale={scale}"):
            ours = fit(formula, survey, family, method=method, scale=scale)
            assert ours.score == pytest.approx(theirs["score"], rel=1e-8)
            assert ours.scale == pytest.approx(theirs["scale"], rel=1e-6)
            # With a known Gaussian scale, mgcv's AIC does not depend on the residuals.
            if not (family == "gaussian" and scale):
                assert ours.aic == pytest.approx(theirs["aic"], abs=1e-3)
            np.testing.assert_allclose(ours.fitted, theirs["fitted"], rtol=1e-5, atol=1e-6)
            cov = ours._backend.smoothing().corrected_cov
            x = ours.predict(survey[:20], type="lpmatrix").to_numpy()
            variance = (x @ (ours.cov.to_numpy() if cov is None else cov) * x).sum(axis=1)
            np.testing.assert_allclose(np.sqrt(variance), theirs["se"], rtol=1e-4)


@pytest.mark.r
def test_the_default_gaussian_call_finds_no_worse_a_minimum_than_mgcv(rscript):
    sets = [four_smooths(seed).assign(set=seed) for seed in range(30)]
    # mgcv loses rank at the very large sp that it can reach, so it scores them again when capped.
    expected = rscript(
        f"""unname(sapply(split(d, d$set), function(part) {{
          gam({FOUR}, data = part, sp = pmin(gam({FOUR}, data = part)$sp, 1e7))$gcv.ubre
        }}))""",
        d=pd.concat(sets),
    )
    ratios = np.array([fit(FOUR, data).score for data in sets]) / expected
    assert ratios.max() < 1 + 1e-7
    assert ratios.min() < 1 - 1e-4


def test_further_starts_find_a_minimum_that_no_profile_shows(monkeypatch):
    # Such data are rare: this is the one set in the first hundred.
    formula, data = "y ~ te(a, b, c, k=3) + s(c)", four_smooths(64)
    best = fit(formula, data)
    monkeypatch.setattr(selection, "_SHIFTS", ())
    assert best.score < 0.999 * fit(formula, data).score


def test_a_smooth_without_effect_reaches_its_limit_in_few_steps(monkeypatch):
    # Each row comes once at each value of d, so d has exactly no effect.
    data = pd.concat([four_smooths(0, 50).assign(d=value) for value in (0, 1, 3, 4, 9)])
    formula, visits, evaluate = "y ~ s(a) + s(b) + s(c) + ", [], selection.evaluate
    limit = fit(formula + "d", data, method="REML")
    monkeypatch.setattr(selection, "_SHIFTS", ())  # to count the steps of one descent
    monkeypatch.setattr(selection, "evaluate", lambda *a: visits.append(a) or evaluate(*a))
    ours = fit(formula + "s(d, k=4, bs='cr')", data, method="REML")
    assert len(visits) <= 10
    assert ours.edf["s(d)"] == pytest.approx(1, abs=1e-6)
    np.testing.assert_allclose(ours.fitted, limit.fitted, atol=1e-5)


@pytest.mark.r
def test_a_smooth_that_separates_the_zeros_converges_to_mgcv_s_score(rscript):
    trips = rbridge.simulate("H4.S10.E1", seed=1, study="dpc-lognormal").trips[::8]
    catch = trips.drop(columns="year")
    catch = catch[catch.sum(axis=1) > 0]
    scores = catch_pca(catch.to_numpy(), list(catch)).scores[:, :3]
    data = pd.DataFrame(scores, catch.index, ["a", "b", "c"]).assign(y=catch.iloc[:, 0])
    formula = "y ~ s(a, bs='cr', k=6) + s(b, bs='cr', k=6) + s(c, bs='cr', k=6)"
    ours = fit(formula, data, "Tweedie(1.3)")
    assert ours.converged
    assert ours.predict(type="link").min() < -100
    own, at_ours = rscript(
        f"""sapply(list(NULL, c{tuple(ours.sp.tolist())}), function(sp) {{
          unname(gam({formula}, Tweedie(1.3), d, sp = sp)$gcv.ubre)
        }})""",
        d=data,
    )
    assert ours.score == pytest.approx(at_ours, rel=1e-5)
    assert ours.score <= own * (1 + 1e-6)


@pytest.mark.r
@pytest.mark.parametrize("method", ["GCV.Cp", "REML"])
def test_more_coefficients_than_rows_are_fitted(rscript, method):
    data = four_smooths(1, rows=30)
    ours = fit(FOUR, data, method=method)
    assert ours.converged
    assert ours.edf.sum() < len(data) - 1 < len(ours.coef)
    # mgcv 1.8 refuses the model, but builds its smooths.
    expected = rscript(
        f"""parts <- lapply(list(s(a), s(b), s(c), s(d)), function(term) {{
          smoothCon(term, d, absorb.cons = TRUE)[[1]]
        }})
        x <- do.call(cbind, c(1, lapply(parts, `[[`, "X")))
        penalties <- Map(function(part, sp) sp * part$S[[1]], parts, c{tuple(ours.sp.tolist())})
        penalty <- as.matrix(Matrix::bdiag(c(0, penalties)))
        drop(x %*% solve(crossprod(x) + penalty, crossprod(x, d$y), tol = 0))""",
        d=data,
    )
    np.testing.assert_allclose(ours.fitted, expected, rtol=1e-5)
    for factor in np.exp(0.2 * np.r_[np.eye(4), -np.eye(4)]):
        assert fit(FOUR, data, method=method, sp=list(ours.sp * factor)).score > ours.score - 1e-6


def test_more_unpenalised_coefficients_than_rows_are_refused(survey):
    with pytest.raises(rbridge.InputError, match="without a penalty, and only 8 rows"):
        fit("y ~ poly(x, 5) + poly(z, 5)", survey[:8])


def test_rows_of_weight_zero_do_not_move_a_fit_or_make_up_its_rank(survey):
    data = survey.assign(w=survey.w * (survey.gear != "a"))
    kept = data.w > 0
    whole, rest = (
        fit("kg ~ z + s(vessel, bs='re')", rows, "tw", weights="w") for rows in (data, data[kept])
    )
    np.testing.assert_allclose(whole.fitted[kept], rest.fitted, rtol=1e-6)
    with pytest.raises(rbridge.InputError, match=r"not of full rank.*gear"):
        fit("kg ~ gear + s(x)", data, "tw", weights="w")


def test_a_model_too_large_for_memory_is_refused_before_it_is_built(monkeypatch):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((20_000, 2)), columns=["x", "y"])
    data["vessel"] = pd.Categorical(np.arange(len(data)) % 2000)
    assert memory.free_memory() > 0
    monkeypatch.setattr(memory, "free_memory", lambda: 8 * 10**9)
    tracemalloc.start()
    try:
        message = (
            r"20,001 coefficients.* GB of memory, and 8.0 GB is free. s\(x,vessel\).*Lower its k"
        )
        with pytest.raises(rbridge.InputError, match=message):
            fit("y ~ s(x, vessel, bs='fs')", data)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", ["GCV.Cp", "REML"])
@pytest.mark.parametrize("left", ["I(1 + 2 * x)", "I(0 * x + 3)", "I(x^2)"])
def test_a_response_without_noise_is_reproduced(survey, left, method):
    ours = fit(f"{left} ~ s(x, bs='ps')", survey, method=method)
    assert ours.converged
    np.testing.assert_allclose(ours.fitted, ours.y, atol=1e-6)
