"""Every kind of term against plain R, at given smoothing parameters and at estimated ones."""

import numpy as np
import pytest

import rbridge

pytestmark = pytest.mark.r

RING = ", ".join(f"v{i}=c('v{(i - 1) % 25}', 'v{(i + 1) % 25}')" for i in range(25))
TERMS = [
    "s(x, bs='ts') + s(z, u, bs='ts', k=12)",
    "s(x, bs='cs') + s(z, bs='cs', k=5) + s(u, bs='cs', k=3)",
    "s(x, m=1) + z + s(z, m=c(2, 0)) + s(u, m=3)",
    "s(x, z, u, k=20)",
    "s(x, z, m=3, k=15) + s(I(sqrt(month)), k=12)",
    "s(x, xt=list(max.knots=50, seed=3)) + s(z, u, w, k=14, xt=list(max.knots=60))",
    "s(x, z, bs='ds', m=c(1, 0.5), k=12) + s(u, w, bs='ds', k=9, xt=list(max.knots=60))",
    "s(x, z, bs='gp', k=12) + s(u, bs='gp', m=c(-2, 1, 1.5), k=6) + s(w, bs='gp', m=c(1, 1), k=6)",
    "s(x, bs='gp', m=c(4, 0.2), k=6) + s(z, bs='gp', m=c(5, 0.5), k=6)",
    "s(x, bs='ps') + s(z, bs='ps', m=c(1, 3)) + s(u, bs='cp') + s(w, bs='cp', m=1)",
    "s(x, bs='bs') + s(z, bs='bs', m=c(3, 2, 1)) + s(u, bs='bs', m=c(3, 2, 1, 0))",
    "s(gear, bs='mrf', xt=list(nb=list(c=3, a=3, b=c(1, 2)))) + s(x)",
    f"s(vessel, bs='mrf', k=8, xt=list(nb=list({RING}))) + s(x)",
    "te(x, z, k=c(6, 5))",
    "te(x, z, bs=c('tp', 'cc'), m=c(3, NA)) + te(u, w, bs='tp', np=FALSE, k=4)",
    "te(x, z, bs=c('ps', 'cp'), m=list(c(2, 1), NA)) + te(u, w, k=3, fx=c(TRUE, FALSE))",
    "te(x, z, u, k=3, bs='cs')",
    "te(x, gear, bs=c('cr', 're')) + ti(z, depth, bs=c('tp', 're'))",
    "s(x, z, k=15) + ti(x, z, u, d=c(2, 1), k=c(10, 4))",
    "ti(x) + ti(x, z, mc=c(0, 1))",
    "t2(x, z, k=c(5, 4))",
    "t2(x, z, u, k=3, full=TRUE)",
    "t2(x, gear, bs=c('tp', 're'), full=TRUE)",
    "gear + s(x, by=gear, k=5) + s(z, by=w, k=5) + s(u, by=depth, k=4) + s(u, k=4)",
    "gear + s(x, z, k=15) + s(x, z, by=gear, k=8, bs='ts', id=1)",
    "s(x, id='a', k=6) + s(z, id='a') + s(u, by=as.numeric(gear == 'a'), k=4)",
    "s(vessel, bs='re', by=w) + s(gear, bs='re', by=depth) + s(x, gear, bs='re')",
    "s(x, gear, bs='fs', m=1, k=5) + s(z, depth, bs='fs', xt=list(bs='cc'), k=5)",
    "s(x) + s(x, z, k=12)",
    "s(w) + ns(x, df=4) + bs(z, df=5) + splines::ns(u, knots=0.5, Boundary.knots=c(0.1, 0.9))",
    "s(x) + cut(w, 4) + cut(z, c(-Inf, 0, 1.5, Inf), right=FALSE) + scale(u, scale=FALSE)",
]
SELECTED = ["s(x) + te(z, u, k=4) + s(w, bs='gp', k=5)", "t2(x, u, k=4)"]
# These smooths share a straight line. Which column stands for it depends on mgcv's version.
NESTED = ["s(x, k=5) + s(z, k=5) + te(x, z)", "gear + s(x, by=gear, k=4) + te(x, z, by=gear, k=3)"]
# These share a penalised function, which mgcv 1.8 leaves out and mgcv 1.9 keeps.
OVERLAPPING = [("s(x) + te(x, u, k=4)", True), ("s(x, bs='ts') + te(x, z, k=4)", False)]
ESTIMATED = [
    "s(x) + s(z) + ti(x, z, k=4)",
    "gear + s(x, z, k=15) + s(x, z, by=gear, k=8, bs='ts', id=1) + s(vessel, bs='re')",
    "s(z) + s(x, gear, bs='fs', m=1, k=5) + s(u, by=w, bs='ps')",
]
CASES = [(right, False) for right in TERMS + NESTED] + [(right, True) for right in SELECTED]


@pytest.fixture(scope="module")
def beyond(survey):
    """Rows outside the data, and the extremes of w, at which R's cut() keeps its breaks."""
    rows = survey.loc[[*range(8), survey.w.idxmin(), survey.w.idxmax()]]
    return rows.assign(x=3 * rows.x - 1, z=3 * rows.z, u=3 * rows.u - 1)


@pytest.fixture(scope="module")
def at_given_sp(survey, beyond, rscript):
    calls = [f"fit(y ~ {right}, {str(select).upper()})" for right, select in CASES + OVERLAPPING]
    found = rscript(
        f"""library(splines)
        fit <- function(formula, select) {{
          model <- gam(formula, data = d, select = select, fit = FALSE)
          sp <- exp(2 * sin(seq_along(model$sp)))
          m <- gam(formula, data = d, select = select, sp = sp, method = "REML",
                   control = list(newton = list(conv.tol = 1e-10)))
          list(sp = I(sp), sp_names = I(names(m$full.sp)), names = names(coef(m)),
               fitted = fitted(m), score = m$gcv.ubre, new = predict(m, new, se.fit = TRUE),
               terms = unname(predict(m, new, type = "terms")),
               before_1_9 = packageVersion("mgcv") < "1.9")
        }}
        list({", ".join(calls)})""",
        d=survey,
        new=beyond,
    )
    return dict(zip(CASES + OVERLAPPING, found, strict=True))


def saved_fit(right, select, sp, survey, folder):
    fit = rbridge.gam(f"y ~ {right}", survey, sp=sp, select=select, method="REML", engine="native")
    rbridge.save(fit, folder / "fit")
    return rbridge.load(folder / "fit")


def assert_predictions_equal(fit, theirs, beyond):
    assert list(fit.coef.index) == theirs["names"]
    assert list(fit.sp.index) == theirs["sp_names"]
    np.testing.assert_allclose(fit.fitted, theirs["fitted"], atol=1e-7, rtol=0)
    new = fit.predict(beyond, se=True)
    np.testing.assert_allclose(new.fit, theirs["new"]["fit"], atol=1e-7, rtol=1e-7)
    np.testing.assert_allclose(new.se, theirs["new"]["se.fit"], rtol=1e-7)


def assert_score_and_terms_equal(fit, theirs, beyond):
    assert fit.score == pytest.approx(theirs["score"], rel=1e-7)
    terms = fit.predict(beyond, type="terms")
    np.testing.assert_allclose(terms, theirs["terms"], atol=1e-7, rtol=1e-7)


@pytest.mark.parametrize(("right", "select"), CASES, ids=lambda value: str(value)[:60])
def test_at_the_same_sp_a_saved_fit_is_mgcv_s(right, select, survey, beyond, at_given_sp, tmp_path):
    theirs = at_given_sp[right, select]
    fit = saved_fit(right, select, theirs["sp"], survey, tmp_path)
    assert fit.warnings == ()
    assert_predictions_equal(fit, theirs, beyond)
    if right not in NESTED or theirs["before_1_9"]:
        assert_score_and_terms_equal(fit, theirs, beyond)


@pytest.mark.parametrize(("right", "select"), OVERLAPPING)
def test_a_fit_on_which_versions_of_mgcv_differ_says_so(
    right, select, survey, beyond, at_given_sp, tmp_path
):
    theirs = at_given_sp[right, select]
    with pytest.warns(rbridge.RBridgeWarning, match="as in mgcv 1.8. mgcv 1.9 keeps it"):
        fit = saved_fit(right, select, theirs["sp"], survey, tmp_path)
    if theirs["before_1_9"]:
        assert_predictions_equal(fit, theirs, beyond)
        assert_score_and_terms_equal(fit, theirs, beyond)
    else:
        assert len(theirs["names"]) == len(fit.coef) + 1


def test_estimated_fits_have_mgcv_s_tests_and_exclusions(survey, rscript):
    calls = [f"fit(count ~ {right})" for right in ESTIMATED]
    expected = rscript(
        f"""fit <- function(formula) {{
          m <- gam(formula, poisson, d, method = "REML",
                   control = list(newton = list(conv.tol = 1e-10)))
          left_out <- m$smooth[[3]]$label
          list(table = unname(summary(m)$s.table), index = k.check(m, n.rep = 1)[1:2, 3],
               left_out = left_out, without = predict(m, d[1:9, ], exclude = left_out))
        }}
        list({", ".join(calls)})""",
        d=survey,
    )
    for right, theirs in zip(ESTIMATED, expected, strict=True):
        fit = rbridge.gam(f"count ~ {right}", survey, "poisson", method="REML", engine="native")
        table = fit._backend.smooth_tests()
        np.testing.assert_allclose(table, theirs["table"], rtol=1e-3, atol=1e-3, err_msg=right)
        index = fit._backend.basis_check().k_index[:2]
        np.testing.assert_allclose(index, theirs["index"], rtol=1e-5, err_msg=right)
        without = fit.predict(survey[:9], type="link", exclude=[theirs["left_out"]])
        np.testing.assert_allclose(without, theirs["without"], atol=1e-5, err_msg=right)


def test_given_knots_are_used_as_mgcv_uses_them(survey, rscript):
    formula = (
        "y ~ s(x, k=5) + s(u, bs='bs', k=8) + te(w, month, bs=c('cp', 'cc')) "
        "+ s(z, gear, bs='fs', k=5, m=1)"
    )
    knots = {"x": [0, 0.2, 0.3, 0.7, 1], "u": [-1, 0.2, 0.8, 2], "w": [0, 3], "month": [0, 12]}
    written = ", ".join(f"{name} = c({str(values)[1:-1]})" for name, values in knots.items())
    theirs = rscript(
        f"""m <- gam({formula}, data = d, knots = list({written}), sp = c(1, 2, 3, 4, 5, 6))
        list(fitted = fitted(m))""",
        d=survey,
    )
    fit = rbridge.gam(formula, survey, knots=knots, sp=[1, 2, 3, 4, 5, 6], engine="native")
    np.testing.assert_allclose(fit.fitted, theirs["fitted"], atol=1e-7)


def test_a_common_curve_beside_one_for_each_level_is_fitted_short_of_rank(survey, rscript):
    formula = "y ~ gear + s(x) + s(x, by=gear, k=5, id=1)"
    theirs = rscript(
        f"""m <- gam({formula}, data = d, method = "REML",
                 control = list(newton = list(conv.tol = 1e-10)))
        list(rank = m$rank, score = m$gcv.ubre, new = predict(m, se.fit = TRUE))""",
        d=survey,
    )
    with pytest.warns(rbridge.RBridgeWarning, match="rank deficient"):
        fit = rbridge.gam(formula, survey, method="REML", engine="native")
    assert fit.rank == theirs["rank"] == len(fit.coef) - 1
    assert fit.score == pytest.approx(theirs["score"], rel=1e-7)
    new = fit.predict(survey, se=True)
    np.testing.assert_allclose(new.fit, theirs["new"]["fit"], atol=1e-5)
    np.testing.assert_allclose(new.se, theirs["new"]["se.fit"], rtol=1e-4)
    with pytest.raises(rbridge.InputError, match="not of full rank"):
        rbridge.gam("y ~ w + s(x, by=w)", survey, engine="native")
