"""What a user does with a fit, and the models that must be refused or flagged, on both engines."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import rbridge

MODEL = "cpue ~ factor(year) + gear + s(x, k = 8) + s(z, k = 5)"


@pytest.fixture(scope="module", params=[pytest.param("r", marks=pytest.mark.r), "native"])
def engine(request):
    return request.param


@pytest.fixture(scope="module")
def fit(survey, engine):
    return rbridge.gam(MODEL, survey, "tw", method="REML", engine=engine)


@pytest.fixture(scope="module")
def plain_r(survey, rscript, engine):
    # The native search runs to the optimum, which mgcv's default stops short of.
    control = "" if engine == "r" else "epsilon = 1e-10, newton = list(conv.tol = 1e-10)"
    return rscript(
        f"""
        s <- summary(gam({MODEL}, data = d, family = tw(), method = "REML",
                         control = gam.control({control})))
        g <- glm(cpue ~ gear + x, data = d, family = Tweedie(1.3), weights = hooks)
        phi <- summary(g)$dispersion
        density <- mapply(function(y, mu, w) ldTweedie(y, mu, 1.3, phi / w)[1],
                          d$cpue, fitted(g), d$hooks)
        list(parametric = s$p.table, smooths = s$s.table, r_squared = s$r.sq,
             explained = s$dev.expl, glm_aic = -2 * sum(density) + 2 * 5,
             glm = coef(summary(glm(count ~ gear + x, data = d, family = poisson))))
        """,
        d=survey,
    )


def test_the_summary_is_that_of_r(fit, survey, plain_r):
    summary = fit.summary()
    exact = fit.engine == "r"
    np.testing.assert_allclose(summary.parametric, plain_r["parametric"], 1e-8 if exact else 1e-3)
    np.testing.assert_allclose(summary.smooths, plain_r["smooths"], 1e-8 if exact else 1e-2, 1e-5)
    assert summary.r_squared == pytest.approx(plain_r["r_squared"], rel=1e-4)
    assert summary.deviance_explained == pytest.approx(plain_r["explained"], rel=1e-4)
    counts = rbridge.glm("count ~ gear + x", survey, "poisson", engine=fit.engine)
    np.testing.assert_allclose(counts.summary().parametric, plain_r["glm"], 1e-8 if exact else 1e-3)


def test_a_tweedie_glm_has_an_aic_from_the_true_density(survey, engine, plain_r):
    fit = rbridge.glm("cpue ~ gear + x", survey, "Tweedie(1.3)", weights="hooks", engine=engine)
    assert fit.aic == pytest.approx(plain_r["glm_aic"], rel=1e-8)


def test_the_checklist_notices_a_basis_that_is_too_small(fit, survey):
    assert fit.check().ok
    wavy = survey.assign(y=np.sin(9 * survey.x) + 0.1 * survey.y2)
    check = rbridge.gam("y ~ s(x, k = 4)", wavy, engine=fit.engine).check()
    assert not check.ok
    assert "raise k" in check.table.loc["basis size of s(x)", "detail"]


def test_a_pickled_fit_predicts_the_same(fit, survey):
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).predict(survey), fit.fitted)


@pytest.mark.parametrize("fitter", ["gam", "glm"])
def test_terms_the_design_and_the_offset_add_up_to_a_prediction(survey, engine, fitter):
    x = "s(x)" if fitter == "gam" else "x"
    formula = f"count ~ gear + {x} + offset(log(hooks))"
    fit = getattr(rbridge, fitter)(formula, survey, "poisson", engine=engine)
    link, offset = fit.predict(survey, type="link"), np.log(survey.hooks)
    terms = fit.predict(survey, type="terms")
    np.testing.assert_allclose(fit.predict(survey, type="lpmatrix") @ fit.coef + offset, link)
    np.testing.assert_allclose(terms.sum(axis=1) + fit.coef.iloc[0] + offset, link)
    for term in ("gear", x):
        np.testing.assert_allclose(fit.predict(type="link", exclude=[term]), link - terms[term])
        without = fit.predict(survey, type="terms", exclude=[term])
        pd.testing.assert_frame_equal(without, terms.assign(**{term: 0.0}))
    np.testing.assert_allclose(fit.predict(survey.assign(hooks=2 * survey.hooks)), 2 * fit.fitted)
    with pytest.raises(rbridge.InputError, match="no column 'hooks'"):
        fit.predict(survey.drop(columns="hooks"))


@pytest.mark.parametrize("fitter", ["gam", "glm"])
def test_a_factor_confounded_with_year_is_named(survey, engine, fitter):
    data = survey.assign(sonar=np.where(survey.year > 2002, "new", "old"))
    formula = f"size ~ factor(year) + gear + sonar + {'s(x)' if fitter == 'gam' else 'x'}"
    fit = partial(getattr(rbridge, fitter), formula, data, "Gamma(link=log)", engine=engine)
    if engine == "native":
        with pytest.raises(rbridge.InputError, match=r"factor\(year\)(, | and )sonar\b"):
            fit()
    else:
        with pytest.warns(rbridge.RBridgeWarning, match=r"effects of factor\(year\), sonar\."):
            assert not fit().check().table.loc["full rank", "ok"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ s(year, k = 6)", r"s\(year\) has k = 6 but only 4 distinct"),
        ("y ~ s(year)", r"s\(year\) has k = 10 but only 4 distinct"),
        ("y ~ s(gear)", "column 'gear' is text"),
        ("y ~ x + port", "port has only one level, Victoria"),
        ("y ~ x + factor(zone)", r"factor\(zone\) has only one level, 3"),
        ("gear ~ x", "response '?gear'? .*numbers"),
    ],
)
def test_a_model_that_the_data_cannot_carry_is_refused_by_name(survey, engine, formula, message):
    with pytest.raises(rbridge.InputError, match=message):
        rbridge.gam(formula, survey.assign(port="Victoria", zone=3), engine=engine)


def test_a_negative_catch_is_refused_with_its_rows(survey, engine):
    data = survey.assign(cpue=survey.cpue.mask(survey.index == 7, -1))
    with pytest.raises(rbridge.InputError, match=r"cpue'? is negative at positions \[7\]"):
        rbridge.gam("cpue ~ s(x)", data, "tw", engine=engine)


@pytest.mark.parametrize(("column", "level"), [("gear", "dredge"), ("year", 1999)])
def test_a_new_level_in_a_prediction_is_named(fit, survey, column, level):
    with pytest.raises(rbridge.InputError, match=f"'{column}' has levels .*{level}"):
        fit.predict(survey.assign(**{column: level}))


def test_a_misspelt_term_is_not_left_in_the_prediction(fit):
    with pytest.raises(rbridge.InputError, match=r"no term 's\(X\)'"):
        fit.predict(exclude=["s(X)"])


def test_a_plot_shows_each_smooth_at_its_predicted_values(fit, survey):
    axes = fit.plot().axes
    assert [ax.get_xlabel() for ax in axes] == ["x", "z"]
    x, effect = axes[0].lines[0].get_data()
    rows = survey.iloc[[0] * len(x)].assign(x=np.asarray(x))
    np.testing.assert_allclose(effect, fit.predict(rows, type="terms")["s(x)"])
    assert [t.get_text() for t in fit.plot(["gear"]).axes[0].get_xticklabels()][1] == "net"
    qq = fit.plot_residuals().axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(qq[:, 1], np.sort(fit.residuals()))


@pytest.mark.r
def test_every_shape_of_smooth_is_drawn(survey):
    formula = """y ~ gear + s(x, by = gear, k = 4) + te(z, u, k = 3) + s(boat, bs = "re")
                 + s(hooks, gear, bs = "fs", k = 3) + s(month, by = y2, k = 4)"""
    fit = rbridge.gam(formula, survey, engine="r")
    axes = [ax for ax in fit.plot().axes if ax.get_title("left")]
    assert [ax.get_title("left").rpartition(",")[0] for ax in axes] == list(fit.edf.index)
    assert all(np.ptp(ax.lines[0].get_ydata()) > 0 for ax in [*axes[:3], axes[-1]])
    assert len(axes[5].lines) == 3


def test_a_notebook_shows_names_as_text(survey, engine):
    data = pd.DataFrame({"y": survey.y, "<script>": survey.x, "g": survey.gear + "<img>"})
    fit = rbridge.gam("y ~ g + s(`<script>`)", data, engine=engine)
    for shown in (fit, fit.summary(), fit.check()):
        page = shown._repr_html_()
        assert "&lt;script&gt;" in page
        assert "<script>" not in page
        assert "<img>" not in page
