"""Situations in which a bridge to mgcv, or mgcv itself, refuses a user or misleads one."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rbridge

RING = {a: ["abcdefg"[i - 1], "abcdefg"[(i + 1) % 7]] for i, a in enumerate("abcdefg")}
PLAIN_R = """
library(splines)
centred <- scale(d$depth)
d$scaled <- c(centred)
new <- data.frame(x = c(0.1, 0.5, 0.6), z = c(0.3, 0.4, 0.9), depth = c(50, 60, 70))
new$scaled <- (new$depth - mean(d$depth)) / sd(d$depth)
d$area <- factor(d$boat, letters[1:7])
nb <- setNames(lapply(1:7, function(i) c((i - 2) %% 7, i %% 7) + 1), letters[1:7])
field <- gam(y ~ s(area, bs = "mrf", xt = list(nb = nb)), data = d, sp = 2,
             drop.unused.levels = FALSE)
list(
  splines = predict(glm(y ~ ns(x, 3) + bs(z, df = 4), data = d), new),
  scaled = predict(gam(y ~ s(scaled), data = d, sp = 0.1), new),
  censored = if (exists("cnorm")) {
    fitted(gam(cbind(pmin(y, 0.8), ifelse(y > 0.8, Inf, y)) ~ s(x), cnorm, d))
  },
  field = predict(field, data.frame(area = letters[1:7]))
)
"""
NEW = pd.DataFrame({"x": [0.1, 0.5, 0.6], "z": [0.3, 0.4, 0.9], "depth": [50.0, 60, 70]})


@pytest.fixture(scope="module")
def plain_r(rscript, hauls):
    return rscript(PLAIN_R, d=hauls)


@pytest.mark.parametrize("fitter", [rbridge.glm, rbridge.gam])
def test_regression_splines_keep_their_knots(hauls, engine, fitter, plain_r):
    fit = fitter("y ~ ns(x, 3) + bs(z, df = 4)", hauls, engine=engine)
    assert_allclose(fit.predict(NEW), plain_r["splines"], rtol=1e-8)


@pytest.mark.parametrize(
    ("right", "term", "column"),
    [
        ("s(boat, bs = 're')", "s(boat)", "boat"),
        ("s(u, factor(year), bs = 'fs', k = 3)", "s(u,factor(year))", "year"),
        ("s(u, by = hours, k = 4)", "s(u):hours", "hours"),
        ("factor(year)", "factor(year)", "year"),
    ],
)
def test_an_excluded_term_needs_no_column(hauls, engine, right, term, column):
    fit, rows = rbridge.gam(f"y ~ s(x, k = 4) + {right}", hauls, engine=engine), hauls[:4]
    expected = fit.predict(rows) - fit.predict(rows, type="terms")[term]
    for new in (rows.drop(columns=column), rows.assign(**{column: "new"})):
        assert_allclose(fit.predict(new, exclude=[term]), expected)
        with pytest.raises(rbridge.InputError, match=column):
            fit.predict(new, exclude=["s(x)"])


def test_a_column_that_another_term_or_the_offset_reads_is_still_needed(hauls, engine):
    fit = rbridge.glm("y ~ x * gear + hours + offset(hours)", hauls, engine=engine)
    for column in ("gear", "hours"):
        with pytest.raises(rbridge.InputError, match=column):
            fit.predict(hauls.drop(columns=column), exclude=[column])


def test_new_rows_are_scaled_as_the_fitted_ones_were(hauls, engine, plain_r):
    fit = rbridge.gam("y ~ s(scale(depth))", hauls, sp=0.1, engine=engine)
    assert_allclose(fit.predict(NEW), plain_r["scaled"], rtol=1e-7)


@pytest.mark.r
@pytest.mark.parametrize(
    ("fitter", "right"),
    [
        ("glm", "I(scale(depth)^2) + scale(x, FALSE) + I(z - mean(z)) + cut(u, 3)"),
        ("glm", "as.numeric(factor(year)) + relevel(factor(boat), 'f') + rank(x) + poly(z, u)"),
        ("gam", "cut(u, quantile(u), include.lowest = TRUE) + offset(log(hours / max(hours)))"),
        ("gam", "te(scale(x), I(z / sd(z)), k = 3) + s(u, by = scale(depth), k = 4) + gear"),
        ("gam", "s(x, by = factor(year), k = 4) + ave(z, boat)"),
        ("bam", "s(scale(depth), k = 4) + I(x - median(x))"),
    ],
)
def test_no_prediction_depends_on_the_rows_beside_it(hauls, fitter, right):
    fit = getattr(rbridge, fitter)(f"y ~ {right}", hauls, engine="r")
    assert_allclose(fit.predict(), fit.fitted, atol=1e-9)
    for rows in ([7], [9, 2, 30]):
        assert_allclose(fit.predict(hauls.iloc[rows]), fit.fitted[rows], atol=1e-9)


@pytest.mark.r
def test_a_discrete_bam_scales_new_rows_as_the_fitted_ones(hauls):
    fit = rbridge.bam("y ~ gear + s(scale(depth), k = 5)", hauls, discrete=True, engine="r")
    assert_allclose(fit.predict(hauls[:3]), fit.fitted[:3], atol=1e-9)


@pytest.mark.r
def test_a_discrete_bam_gives_its_offset_and_slopes_at_many_points(hauls):
    formula = "count ~ s(x, k = 5) + offset(log(hours))"
    fit = rbridge.bam(formula, hauls, "poisson", discrete=True, engine="r")
    assert_allclose(fit.predict(type="lpmatrix").attrs["offset"], np.log(hauls.hours))
    assert_allclose(fit.predict(exclude=["s(x)"]), hauls.hours * np.exp(fit.coef.iloc[0]))
    slopes, ends = fit.derivatives("s(x)", n=1500), fit.smooth_table("s(x)", n=2)["estimate"]
    assert np.trapezoid(slopes["estimate"], slopes["x"]) == pytest.approx(np.diff(ends)[0], 1e-4)


@pytest.mark.r
@pytest.mark.parametrize("term", ["rank(x)", "cut(x, 3)"])
def test_a_transform_without_a_value_at_a_new_row_is_refused(hauls, term):
    with pytest.raises(rbridge.InputError, match=term[:3]):
        rbridge.glm(f"y ~ {term}", hauls, engine="r").predict(NEW + 1)


@pytest.mark.parametrize("fitter", [rbridge.glm, rbridge.gam])
def test_the_model_matrix_comes_with_its_offset(hauls, engine, fitter):
    fit = fitter("count ~ x + offset(log(hours))", hauls, "poisson", engine=engine)
    new = hauls[5:9].assign(x=[0.1, np.nan, 0.3, 0.4])
    matrix = fit.predict(new, type="lpmatrix")
    assert_allclose(matrix @ fit.coef + matrix.attrs["offset"], fit.predict(new, type="link"))
    assert len(pd.concat([matrix, matrix * 2])) == 8
    assert b"rbridge" not in pickle.dumps(matrix)


@pytest.mark.r
def test_an_infinite_bound_marks_a_censored_row(hauls, plain_r):
    d = hauls.assign(upper=np.where(hauls.y > 0.8, np.inf, hauls.y), y=hauls.y.clip(upper=0.8))
    fit = rbridge.gam("cbind(y, upper) ~ s(x)", d, "cnorm", engine="r")
    assert_allclose(fit.fitted, plain_r["censored"], rtol=1e-8)
    with pytest.raises(rbridge.InputError, match="infinite"):
        rbridge.gam("cbind(upper, y) ~ s(x)", d, "cnorm", engine="r")


@pytest.mark.parametrize("base", [10**15, 1e15, 2**62])
@pytest.mark.parametrize("term", ["factor(id)", "s(x, by = factor(id), k = 3, fx = TRUE)"])
def test_long_codes_that_differ_by_one_are_separate_levels(hauls, engine, base, term):
    short = hauls.assign(id=hauls.boat.map(ord).astype("int64") - ord("a"))
    long = short.assign(id=short.id + base)
    fit, same = (rbridge.gam(f"y ~ {term}", d, engine=engine) for d in (long, short))
    assert len(fit.coef) == len(same.coef)
    assert_allclose(fit.predict(long[:9]), same.fitted[:9], rtol=1e-6)


@pytest.mark.r
@pytest.mark.parametrize("fitter", [rbridge.gam, rbridge.bam])
@pytest.mark.parametrize("term", ["s(log(year))", "te(z, year)"])
def test_a_basis_too_large_for_its_covariate_is_named(hauls, fitter, term):
    with pytest.raises(rbridge.RBridgeError) as error:
        fitter(f"y ~ s(x) + {term}", hauls, engine="r")
    assert term in str(error.value)
    assert "s(x)" not in str(error.value)


@pytest.mark.r
@pytest.mark.parametrize("rows", [1, 1001])
def test_a_smooth_without_a_null_space_predicts_for_a_lone_row(hauls, rows):
    fit = rbridge.gam("y ~ x + s(x, m = c(2, 0))", hauls, engine="r")
    assert_allclose(fit.predict(hauls.iloc[[3] * rows], se=True)["fit"], [fit.fitted[3]] * rows)


def test_a_smooth_of_a_scaled_covariate_is_drawn_in_the_columns_units(hauls, engine):
    fit = rbridge.gam("y ~ s(scale(depth))", hauls, engine=engine)
    depth, effect = fit.plot().axes[0].lines[0].get_data()
    ends = [hauls.depth.argmin(), hauls.depth.argmax()]
    assert_allclose(depth[[0, -1]], hauls.depth[ends])
    assert_allclose(effect[[0, -1]], fit.fitted[ends] - fit.coef.iloc[0])


@pytest.mark.r
@pytest.mark.parametrize("weights", [None, ("hours", "u")])
def test_a_smooth_of_a_matrix_is_drawn_as_the_function_that_is_summed(hauls, weights):
    by = ", by = cbind(hours, u)" if weights else ""
    fit = rbridge.gam(f"y ~ s(cbind(x, z){by})", hauls, engine="r")
    grid, effect = fit.plot().axes[0].lines[0].get_data()
    row = hauls[:1].assign(x=grid[10], z=grid[70])
    expected = effect[[10, 70]] @ (row[list(weights)].iloc[0] if weights else np.ones(2))
    assert fit.predict(row, type="terms").iloc[0, 0] == pytest.approx(expected)


def test_an_area_without_rows_borrows_from_its_neighbours(hauls, engine, plain_r):
    d = hauls.assign(area=pd.Categorical(hauls.boat, list(RING)))
    formula, settings = "y ~ s(area, bs = 'mrf', xt = list(nb = nb))", {"sp": 2, "engine": engine}
    fit = rbridge.gam(formula, d, objects={"nb": RING}, drop_unused_levels=False, **settings)
    assert_allclose(fit.predict(pd.DataFrame({"area": list(RING)})), plain_r["field"], rtol=1e-7)

    code = {area: 7 - number for number, area in enumerate(RING)}  # not positions
    d["area"] = pd.Categorical(hauls.boat.map(code), range(1, 8))
    numbered = {code[area]: [code[other] for other in near] for area, near in RING.items()}
    again = rbridge.gam(formula, d, objects={"nb": numbered}, drop_unused_levels=False, **settings)
    assert_allclose(again.fitted, fit.fitted, rtol=1e-7)


WIDE = [f"v{i}" for i in range(30)]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("factor(id)", "46,340"),
        ("s(code, bs = 're')", "46,340"),
        ("s(v0, k = 100000)", "46,340"),
        ("s(v0, bs = 'ps', k = 100000)", "46,340"),
        ("poly(v0, 100000)", "46,340"),
        (" * ".join(WIDE), "46,340"),
        (f"({' + '.join(WIDE)})^30", "46,340"),
        (":".join(f"factor({name})" for name in WIDE), "46,340"),
        (f"te({', '.join(WIDE)})", "46,340"),
        (f"s({', '.join(WIDE)})", "46,340"),
        ("(" * 5000 + "v0" + ")" * 5000, "50 levels"),
        ("I(" + "v0 + " * 5000 + "1)", "50 levels"),
    ],
    ids=lambda value: value[:20],
)
def test_a_model_too_large_to_fit_is_refused_with_its_limit(engine, huge, right, message):
    with pytest.raises(rbridge.InputError, match=message):
        rbridge.gam(f"y ~ {right}", huge, engine=engine)


@pytest.fixture(scope="module")
def huge():
    ids = np.arange(100_000)
    columns = {name: (ids >> i % 16 & 1) * 1.0 for i, name in enumerate(WIDE)}
    return pd.DataFrame(columns).assign(y=ids % 7, id=ids, code=pd.Categorical(ids))


def test_long_formulas_with_few_terms_still_fit(hauls, engine):
    expected = rbridge.glm("y ~ x * z", hauls, engine=engine).coef
    for right in ("(x + z)^30", "x + z + " * 600 + "x:z", "(" * 40 + "x * z" + ")" * 40):
        assert_allclose(rbridge.glm(f"y ~ {right}", hauls, engine=engine).coef, expected)
