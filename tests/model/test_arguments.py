"""The rarer arguments of gam and bam, and the dot, beside plain R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rbridge

SMOOTH = "y ~ s(x, k = 6) + s(depth, k = 6)"
RIDGE = np.eye(5)
# name: the fitter, formula and settings here, and the same arguments in R.
CASES = {
    "scale": ("gam", SMOOTH, {"scale": 2}, "scale = 2"),
    "control": (
        "gam",
        SMOOTH,
        {"method": "REML", "control": {"newton": {"conv.tol": 0.01}}},
        'method = "REML", control = list(newton = list(conv.tol = 0.01))',
    ),
    "optimizer": (
        "gam",
        SMOOTH,
        {"method": "REML", "optimizer": "efs"},
        'method = "REML", optimizer = "efs"',
    ),
    "paraPen": (
        "gam",
        SMOOTH + " + boat",
        {"method": "REML", "paraPen": {"boat": RIDGE}},
        'method = "REML", paraPen = list(boat = list(diag(5)))',
    ),
    "paraPen with sp": (
        "bam",
        SMOOTH + " + boat",
        {"paraPen": {"boat": {"S": [RIDGE], "sp": 30}}},
        "paraPen = list(boat = list(diag(5), sp = 30))",
    ),
    "min_sp": ("gam", SMOOTH, {"min_sp": [9, 0]}, "min.sp = c(9, 0)"),
    "rho": ("bam", SMOOTH, {"rho": 0.4, "ar_start": "first"}, "rho = 0.4, AR.start = first"),
}
LINKED = "y ~ s(x, id = 1) + s(z, id = 1) + s(u, sp = 2) + s(depth) + s(boat, bs = 're')"
DOTS = ["y ~ .", "y ~ . - x + I(x^2)", "log(y + 9) ~ .^2 - x:z", "y ~ x:z + . - 1"]


@pytest.fixture(scope="module")
def d(hauls):
    return hauls.assign(first=np.arange(len(hauls)) % 20 == 0)


@pytest.fixture(scope="module")
def plain_r(rscript, d):
    calls = [
        f"`{k}` = describe({f}({text}, data = d, {r}))" for k, (f, text, _, r) in CASES.items()
    ]
    dots = [f"as.list(coef(glm({text}, data = d[c('x', 'y', 'gear', 'z')])))" for text in DOTS]
    code = f"""
        components <- function(m) {{ capture.output(table <- gam.vcomp(m)); table }}
        describe <- function(m) list(fitted = fitted(m), se = sqrt(diag(m$Vp)),
                                     components = if (!is.null(m$Vc)) components(m))
        list({", ".join(calls)}, dots = list({", ".join(dots)}),
             linked = components(gam({LINKED}, data = d, method = "REML")),
             select = components(gam({SMOOTH}, data = d, method = "REML", select = TRUE)),
             bam = components(bam({SMOOTH}, data = d)))"""
    return rscript(code, d=d)


@pytest.mark.parametrize("name", CASES)
def test_an_argument_gives_the_fit_of_r_and_changes_it(d, plain_r, name):
    fitter, formula, settings, _ = CASES[name]
    fit = getattr(rbridge, fitter)(formula, d, engine="r", **settings)
    errors = np.sqrt(np.diag(fit.cov))
    assert_allclose(fit.fitted, plain_r[name]["fitted"], atol=1e-9)
    assert_allclose(errors, plain_r[name]["se"], rtol=1e-8)
    without = getattr(rbridge, fitter)(formula, d, engine="r", method=settings.get("method"))
    assert not np.allclose(errors, np.sqrt(np.diag(without.cov)), rtol=1e-6)
    if name == "paraPen":
        assert_allclose(fit.variance_components(), plain_r[name]["components"], rtol=1e-7)


@pytest.mark.parametrize("name", ["optimizer", "paraPen", "min_sp"])
def test_the_native_engine_refuses_an_argument_by_name(d, name):
    _, formula, settings, _ = CASES[name]
    with pytest.raises(rbridge.UnsupportedError, match=name):
        rbridge.gam(formula, d, engine="native", **settings)


@pytest.mark.r
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"control": {"max_it": 3}}, "max_it"),
        ({"control": {"newton": {"tol": 1}}}, "conv.tol"),
        ({"paraPen": {"bot": RIDGE}}, "bot"),
        ({"paraPen": {"boat": -RIDGE}}, "eigenvalue"),
        ({"min_sp": [-1, 0]}, "min_sp"),
        ({"scale": "1"}, "scale"),
        ({"objects": {"depth": None}}, "depth"),
    ],
)
def test_a_mistake_that_mgcv_might_ignore_is_named(d, settings, message):
    with pytest.raises(rbridge.InputError, match=message):
        rbridge.gam(SMOOTH + " + boat", d, engine="r", **settings)


def test_linked_fixed_and_added_penalties_have_the_components_of_r(d, plain_r):
    fit = rbridge.gam(LINKED, d, method="REML", engine="r")
    table, theirs = fit.variance_components(), plain_r["linked"]
    assert_allclose(table["std.dev"][:-1], theirs["all"], rtol=1e-7)
    assert_allclose(table.loc[["s(z)", "s(depth)", "s(boat)", "scale"]], theirs["vc"], rtol=1e-6)
    assert table.loc["s(u)", ["lower", "upper"]].isna().all()
    assert_allclose(rbridge.gam(LINKED, d, sp=list(fit.sp), engine="r").fitted, fit.fitted)
    selected = rbridge.gam(SMOOTH, d, method="REML", select=True, engine="r")
    assert_allclose(selected.variance_components(), plain_r["select"], rtol=1e-6)
    large = rbridge.bam(SMOOTH, d, engine="r")
    assert_allclose(large.variance_components(), plain_r["bam"], rtol=1e-6)


@pytest.mark.r
def test_a_variance_component_counts_the_lower_bound_of_its_sp(d):
    bounded = rbridge.gam("y ~ s(depth)", d, method="REML", min_sp=50, engine="r")
    fixed = rbridge.gam("y ~ s(depth)", d, method="REML", sp=bounded.sp + 50, engine="r")
    ours, theirs = (fit.variance_components()["std.dev"].iloc[0] for fit in (bounded, fixed))
    assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.r
def test_a_series_whose_first_row_is_incomplete_stays_a_series_of_its_own(d):
    settings = {"rho": 0.5, "ar_start": "first", "engine": "r"}
    with pytest.warns(rbridge.RBridgeWarning, match="left out"):
        fit = rbridge.bam(SMOOTH, d.assign(y=d.y.mask(d.index == 20)), **settings)
    moved = d.assign(first=d["first"] | (d.index == 21)).drop(index=20)
    assert_allclose(fit.fitted, rbridge.bam(SMOOTH, moved, **settings).fitted)


@pytest.mark.parametrize("number", range(len(DOTS)))
def test_a_dot_stands_for_the_other_columns(d, engine, plain_r, number):
    fit = rbridge.glm(DOTS[number], d[["x", "y", "gear", "z"]], engine=engine)
    assert list(fit.coef.index) == list(plain_r["dots"][number])
    assert_allclose(fit.coef, list(plain_r["dots"][number].values()))


def test_a_dot_takes_awkward_names_and_skips_a_column_that_is_removed(d, engine):
    table = pd.DataFrame({"y": d.y, "sea depth": d.depth, "notes": None, "x": d.x})
    fit = rbridge.gam("y ~ . - notes - x + s(x, k = k)", table, engine=engine, objects={"k": 4})
    assert_allclose(fit.fitted, rbridge.gam("y ~ depth + s(x, k = 4)", d, engine=engine).fitted)


def test_rows_of_weight_zero_are_said_to_shrink_the_scale(d, engine):
    table, settings = d.assign(w=(d.u > 0.3) * 1.0), {"method": "REML", "engine": engine}
    with pytest.warns(rbridge.RBridgeWarning, match="weight 0"):
        fit = rbridge.gam(SMOOTH, table, weights="w", **settings)
    assert fit.scale < 0.8 * rbridge.gam(SMOOTH, table[table.w > 0], **settings).scale


@pytest.mark.r
def test_what_mgcv_gets_wrong_is_refused_or_said(d):
    with pytest.raises(rbridge.InputError, match="weight 0"):
        rbridge.gam("count ~ s(x)", d.assign(w=d.u.round()), "nb", weights="w", method="ML")
    with pytest.warns(rbridge.RBridgeWarning, match=r"Tweedie\(1.4\)"):
        rbridge.bam("cpue ~ s(x, k = 4)", d, "tw(theta=1.4)", engine="r")
    with pytest.warns(rbridge.RBridgeWarning, match="weights of a scat"):
        rbridge.gam("y ~ x", d, "scat", weights="hours", engine="r")
