"""Models that go to a plain R session, and models that come from one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rbridge

pytestmark = pytest.mark.r

MIXED = 'count ~ te(x, z, k = 3) + s(boat, bs = "re") + offset(log(hooks))'
OURS = {
    "gam": (rbridge.gam, MIXED, "nb"),
    "glm": (rbridge.glm, "count ~ ns(x, 3) + gear + offset(log(hooks))", "nb"),
    "bam": (rbridge.bam, "cpue ~ s(x) + bs(z, df = 4)", "Tweedie(1.4)"),
}
THEIRS = {
    "mixed": f'gam({MIXED} + factor(year), nb(), d, method = "REML")',
    "objects": "gam(cpue ~ s(sqrt(x), k = size) + poly(z, 2) + gear, tw(), gaps, weights = hooks)",
    "two": "gam(list(y ~ s(x), ~ z), gaulss(), d)",
    "trials": "glm(cbind(count, 99 - count) ~ log(x * z) + gear, binomial, gaps, subset = u > 0.2)",
    "negbin": "MASS::glm.nb(count ~ factor(year) + x, d)",
    "product": "gam(y ~ s(log(x * z)), data = gaps)",
}


@pytest.fixture(scope="module")
def exchanged(rscript, survey, tmp_path_factory):
    folder = tmp_path_factory.mktemp("rds")
    fits = {
        k: fitter(text, survey, family, engine="r") for k, (fitter, text, family) in OURS.items()
    }
    for name, fit in fits.items():
        fit.to_rds(folder / f"{name}.rds")
    code = f"""
        home <- setwd("{folder.as_posix()}")
        described <- function(m) {{
          found <- predict(m, d[2:4, ], type = "response", se.fit = TRUE)
          list(fit = found$fit, se = found$se.fit, aic = AIC(m), text = capture.output(summary(m)))
        }}
        size <- 5
        gaps <- d
        gaps$x[7] <- NA
        theirs <- list({", ".join(f"{name} = {call}" for name, call in THEIRS.items())})
        for (name in names(theirs)) saveRDS(theirs[[name]], paste0(name, ".rds"))
        saveRDS(d, "table.rds")
        saveRDS(gam(count ~ x, poisson, d, offset = log(hooks)), "offset.rds")
        ours <- lapply(setNames(nm = c("gam", "glm", "bam")), \\(x) readRDS(paste0(x, ".rds")))
        setwd(home)
        refit <- update(ours$gam, data = ours$gam$data)
        c(lapply(c(ours, theirs), described), list(refit = fitted(refit)))"""
    return folder, fits, rscript(code, d=survey)


def assert_same(fit, theirs, survey):
    predicted = fit.predict(survey[1:4], se=True)
    assert_allclose(predicted["fit"], theirs["fit"], rtol=1e-9)
    assert_allclose(predicted["se"], theirs["se"], rtol=1e-7)
    assert fit.aic == pytest.approx(theirs["aic"])


@pytest.mark.parametrize("name", OURS)
def test_a_fit_opens_in_r_and_comes_back(exchanged, survey, name):
    folder, fits, r = exchanged
    assert_same(fits[name], r[name], survey)
    assert "(Intercept)" in " ".join(r[name]["text"])
    assert_same(rbridge.read_rds(folder / f"{name}.rds"), r[name], survey)


def test_r_can_refit_an_exported_model(exchanged):
    _, fits, r = exchanged
    assert_allclose(r["refit"], fits["gam"].fitted, rtol=1e-8)


@pytest.mark.parametrize("name", THEIRS)
def test_a_model_of_r_opens_here(exchanged, survey, tmp_path, name):
    folder, _, r = exchanged
    fit = rbridge.read_rds(folder / f"{name}.rds", survey if name == "product" else None)
    rbridge.save(fit, tmp_path / "fit.zip")
    assert_same(rbridge.load(tmp_path / "fit.zip"), r[name], survey)
    assert_allclose(fit.predict(), fit.fitted, rtol=1e-8)
    assert len(fit.summary().parametric) and fit.plot().axes


def test_an_opened_model_has_every_tool(exchanged, survey):
    theirs = rbridge.read_rds(exchanged[0] / "mixed.rds")
    ours = rbridge.gam(MIXED + " + factor(year)", survey, "nb", engine="r")
    for tool in (
        lambda fit: fit.variance_components(),
        lambda fit: fit.concurvity(),
        lambda fit: fit.sample(n=2, seed=1),
        lambda fit: fit.simulate(n=2, seed=1),
        lambda fit: rbridge.anova(exchanged[1]["gam"], fit),
    ):
        assert_allclose(tool(theirs), tool(ours), rtol=1e-6)


def test_what_cannot_be_opened_is_refused_with_a_remedy(exchanged, survey, tmp_path):
    folder = exchanged[0]
    (folder / "text.rds").write_text("year,catch\n")
    for name, data, message in [
        ("absent", None, "no file"),
        ("text", None, "saveRDS"),
        ("table", None, "data.frame"),
        ("offset", None, r"offset\(\)"),
        ("product", None, "data="),
        ("product", survey[::-1], "cannot be reproduced"),
    ]:
        with pytest.raises(rbridge.InputError, match=message):
            rbridge.read_rds(folder / f"{name}.rds", data)
    with pytest.raises(rbridge.UnsupportedError, match='engine="r"'):
        rbridge.glm("y ~ x", survey, engine="native").to_rds(tmp_path / "native.rds")


def test_awkward_column_names_survive_the_round_trip(survey, tmp_path):
    d = survey.rename(columns={"x": "sea depth"})
    fit = rbridge.gam("y ~ s(`sea depth`)", d, engine="r")
    with pytest.warns(rbridge.RBridgeWarning, match="sea depth"):
        fit.to_rds(tmp_path / "fit.rds")
    opened = rbridge.read_rds(tmp_path / "fit.rds")
    assert opened.coef.equals(fit.coef)
    np.testing.assert_array_equal(opened.predict(d[:3]), fit.predict(d[:3]))
