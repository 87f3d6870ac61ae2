"""What the case table of `rbridge validate` does not reach, against plain R."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.native.smooths import knots

pytestmark = pytest.mark.r

PREDICTORS = [
    "gear * x + depth",
    "gear:x + x + poly(z, 2) + I(u^2)",
    "0 + gear + factor(year):gear",
    "x + depth + gear - 1",
    "(gear + x + z)^2 - x:z",
    "gear / x + log(w) + sqrt(u):z",
    "year + I(year^2) + scale(z) + (x > 0.5)",
    "gear:factor(month %/% 7) + gear + offset(log(w))",
    "ordered(year) + pmin(z, 1) + z %in% gear",
]


def test_terms_have_r_s_names_contrasts_and_coefficients(survey, rscript):
    calls = [f"glm(y ~ {right}, data = d)" for right in PREDICTORS]
    expected = rscript(
        f"lapply(list({', '.join(calls)}), function(m) list(names = names(coef(m)), "
        "coef = coef(m), new = predict(m, d[1:7, ], se.fit = TRUE)[1:2]))",
        d=survey,
    )
    for right, theirs in zip(PREDICTORS, expected, strict=True):
        fit = rbridge.glm(f"y ~ {right}", survey, engine="native")
        assert list(fit.coef.index) == theirs["names"], right
        np.testing.assert_allclose(fit.coef, theirs["coef"], rtol=1e-6, err_msg=right)
        new = fit.predict(survey[:7], se=True)
        np.testing.assert_allclose(new.fit, theirs["new"]["fit"], rtol=1e-8, err_msg=right)
        np.testing.assert_allclose(new.se, theirs["new"]["se.fit"], rtol=1e-6, err_msg=right)


def test_the_knot_sample_is_r_s(rscript):
    sizes = [2001, 10_000, 33_000, 65_537, 1_000_000]
    expected = rscript(
        f"lapply(c({', '.join(map(str, sizes))}), function(n) {{set.seed(1); sample(n, 2000)}})"
    )
    for size, theirs in zip(sizes, expected, strict=True):
        assert knots.subsample(np.arange(1.0, size + 1)[None])[0].tolist() == theirs


def test_smooths_of_many_points_predict_as_mgcv_s_also_beyond_the_data(rscript):
    rng = np.random.default_rng(2)
    names = ["a", "b", "c", "e", "g"]
    data = pd.DataFrame(rng.normal(size=(2300, 5)) * [1, 50, 0.01, 1, 1] + 7, columns=names)
    data["y"] = np.sin(data.a) + np.cos(data.b / 40) * data.c + rng.normal(size=2300)
    new = (data[:20] - 7) * 4 + 7
    formula = "y ~ s(a, k=20) + s(b, c, k=12) + s(e, bs='cr') + s(g, bs='cc')"
    expected = rscript(
        f"predict(gam({formula}, data = d, sp = c(0.1, 0.5, 2, 3)), new, se.fit = TRUE)",
        d=data,
        new=new,
    )
    fit = rbridge.gam(formula, data, sp=[0.1, 0.5, 2, 3], engine="native")
    np.testing.assert_allclose(fit.predict(new), expected["fit"], rtol=1e-7)
    np.testing.assert_allclose(fit.predict(new, se=True).se, expected["se.fit"], rtol=1e-7)


@pytest.mark.parametrize(("left", "family"), [("kg", "tw()"), ("count", "poisson")])
def test_summary_residuals_and_terms_are_mgcv_s(survey, rscript, left, family):
    formula = (
        f"{left} ~ gear + s(x) + s(u) + s(w, z, k=10) + s(vessel, bs='re') + s(month, bs='cc', k=5)"
    )
    expected = rscript(
        f"""m <- gam({formula}, {family}, d, method = "REML",
                 control = list(newton = list(conv.tol = 1e-10)))
        kinds <- c("deviance", "pearson", "working", "response")
        list(table = unname(summary(m)$s.table), index = unname(k.check(m, n.rep = 1)[1:2, 3]),
             residuals = lapply(kinds, residuals, object = m), null = m$null.deviance,
             terms = lapply(predict(m, d[1:9, ], type = "terms", se.fit = TRUE), unname),
             without = predict(m, d[1:9, ], exclude = "s(vessel)"))""",
        d=survey,
    )
    fit = rbridge.gam(formula, survey, family, method="REML", engine="native")
    table, theirs = fit._backend.smooth_tests().to_numpy(), np.array(expected["table"])
    np.testing.assert_allclose(table[:, :3], theirs[:, :3], rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(table[:, 3], theirs[:, 3], atol=1e-3)
    np.testing.assert_allclose(fit._backend.basis_check().k_index[:2], expected["index"], rtol=1e-5)
    for kind, values in zip(
        ("deviance", "pearson", "working", "response"), expected["residuals"], strict=True
    ):
        np.testing.assert_allclose(fit.residuals(kind), values, atol=1e-4)
    assert fit.null_deviance == pytest.approx(expected["null"], rel=1e-6)
    terms = fit.predict(survey[:9], type="terms", se=True)
    np.testing.assert_allclose(terms["fit"], expected["terms"]["fit"], atol=1e-5)
    np.testing.assert_allclose(terms["se"], expected["terms"]["se.fit"], atol=1e-5)
    without = fit.predict(survey[:9], type="link", exclude=["s(vessel)"])
    np.testing.assert_allclose(without, expected["without"], atol=1e-5)


def test_evenly_spaced_values_warn_at_a_fixed_sp_and_agree_at_an_estimated_one(survey):
    def native(formula, **options):
        return rbridge.gam(formula, survey, engine="native", **options)

    with pytest.warns(rbridge.RBridgeWarning, match="leaves the unit of sp to rounding"):
        first, *shifted = [native(f"kg ~ s(I(month + {a}), k=6)", sp=1) for a in np.arange(9) / 7]
    for fit in shifted:
        np.testing.assert_allclose(fit.fitted, first.fitted, rtol=1e-9)
    assert native("kg ~ s(month, k=6) + s(x)", sp=[-1, 1]).warnings == ()
    assert rbridge.compare_engines("kg ~ s(month, k=6)", survey, "tw").agrees
