"""Each model is a Python call beside the same call in a separate R process."""

import numpy as np
import pytest

import rbridge

pytestmark = pytest.mark.r

NEIGHBOURS = "list(line = c(2), net = c(1, 3), trap = c(2))"
SQUARE = "list(list(x = c(-0.1, 1.1, 1.1, -0.1, -0.1), z = c(-0.1, -0.1, 1.1, 1.1, -0.1)))"
REML = ({"method": "REML"}, 'method = "REML"')


def gam(formula, family="gaussian()", settings=({}, ""), fitter="gam"):
    keywords, in_r = settings
    formulas = formula if isinstance(formula, str) else f"list({', '.join(formula)})"
    call = f"{fitter}({formulas}, data = d, family = {family}{', ' if in_r else ''}{in_r})"
    return fitter, formula, family, keywords, call


def bam(*arguments):
    return gam(*arguments, fitter="bam")


def glm(*arguments):
    return gam(*arguments, fitter="glm")


MODELS = {
    "thin plate, default method": gam("y ~ factor(year) + s(x) + s(z, k = 6)"),
    "intercept only": gam("cpue ~ 1", "tw()"),
    "two dimensions": gam("y ~ s(x, z, k = 20)", "gaussian()", REML),
    "tensor": gam("size ~ te(x, z, k = 4)", "Gamma(link = log)", REML),
    "tensor interaction": gam("y ~ s(x) + s(z) + ti(x, z, k = 3)"),
    "t2": gam("y ~ t2(x, z, k = 3)"),
    "by factor": gam("y ~ gear + s(x, by = gear, k = 5)", "gaussian()", REML),
    "by number, linked": gam("y ~ s(x, by = u, k = 5, id = 1) + s(z, k = 5, id = 1)"),
    "random effects": gam('y ~ s(x) + s(boat, bs = "re") + s(gear, z, bs = "re")'),
    "cyclic with knots": gam(
        'y ~ s(x) + s(month, bs = "cc", k = 6)',
        "gaussian()",
        ({"knots": {"month": [0.5, 12.5]}}, "knots = list(month = c(0.5, 12.5))"),
    ),
    "cubic and shrinkage": gam('y ~ s(x, bs = "cr") + s(z, bs = "cs") + s(u, bs = "ts")'),
    "P- and B-splines": gam('y ~ s(x, bs = "ps") + s(z, bs = "bs") + s(u, bs = "cp")'),
    "Duchon, Gaussian process": gam('y ~ s(x, bs = "ds") + s(z, bs = "gp", m = c(3, 0.5))'),
    "adaptive": gam('y ~ s(x, bs = "ad", k = 15, m = 3)'),
    "sphere": gam('y ~ s(I(90 * x), I(180 * z), bs = "sos", k = 20)'),
    "factor smooth": gam('y ~ s(x, gear, bs = "fs", k = 5)'),
    "sum to zero": gam('y ~ s(x, k = 5) + s(gear, x, bs = "sz", k = 5)'),
    "Markov random field": gam(f'y ~ s(x) + s(gear, bs = "mrf", xt = list(nb = {NEIGHBOURS}))'),
    "soap film": gam(
        f'y ~ s(x, z, bs = "so", k = 8, xt = list(bnd = {SQUARE}, nmax = 40))',
        "gaussian()",
        (
            {"knots": {"x": [0.3, 0.3, 0.7, 0.7], "z": [0.3, 0.7, 0.3, 0.7]}},
            "knots = data.frame(x = c(0.3, 0.3, 0.7, 0.7), z = c(0.3, 0.7, 0.3, 0.7))",
        ),
    ),
    "summed over a matrix": gam("y ~ s(cbind(x, z), k = 6)"),
    "unpenalised": gam("y ~ s(x, k = 6, fx = T) + poly(z, 2) + gear:u"),
    "fixed sp": gam("y ~ s(x) + s(z)", "gaussian()", ({"sp": [0.1, -1]}, "sp = c(0.1, -1)")),
    "select and gamma": gam(
        "y ~ s(x) + s(u)",
        "gaussian()",
        ({"select": True, "gamma": 1.4}, "select = TRUE, gamma = 1.4"),
    ),
    "tw with weights": gam(
        "cpue ~ factor(year) + s(x, k = 6)",
        "tw()",
        ({"method": "REML", "weights": "hooks"}, 'method = "REML", weights = hooks'),
    ),
    "Tweedie by GCV": gam("cpue ~ factor(year) + s(x, k = 6)", "Tweedie(1.3)"),
    "nb with an offset": gam(
        "count ~ s(x, k = 6) + offset(log(hooks))", "nb()", ({"method": "ML"}, 'method = "ML"')
    ),
    "negbin": gam("count ~ s(x, k = 6)", "negbin(2)"),
    "poisson": gam("count ~ s(x, k = 6) + offset(log(hooks))", "poisson()"),
    "quasipoisson": gam("count ~ s(x, k = 6)", "quasipoisson()"),
    "binomial": gam("present ~ s(x, k = 6) + gear", 'binomial(link = "cloglog")', REML),
    "binomial of two columns": gam("cbind(count, bycatch + 1) ~ s(x, k = 6)", "binomial()"),
    "inverse Gaussian": gam("size ~ s(x, k = 6)", "inverse.gaussian(link = log)"),
    "ziP": gam("bycatch ~ s(x, k = 6)", "ziP()"),
    "betar": gam("share ~ s(x, k = 6)", "betar()"),
    "scat": gam("y2 ~ s(x, k = 6) + z", "scat()"),
    "ocat": gam("grade ~ s(x, k = 6)", "ocat(R = 3)"),
    "cox.ph": gam("size ~ s(x, k = 6)", "cox.ph()", ({"weights": "present"}, "weights = present")),
    "gaulss": gam(["y ~ gear + s(x, k = 6)", "~ gear + s(z, k = 4)"], "gaulss()"),
    "gammals": gam(["size ~ s(x, k = 6)", "~ z"], "gammals()"),
    "gumbls": gam(["y ~ s(x, k = 6)", "~ 1"], "gumbls()"),
    "gevlss": gam(["y ~ s(x, k = 6)", "~ 1", "~ 1"], "gevlss()"),
    "shash": gam(["y2 ~ s(x, k = 6)", "~ 1", "~ 1", "~ 1"], "shash()"),
    "twlss": gam(["cpue ~ s(x, k = 6)", "~ 1", "~ 1"], "twlss()"),
    "ziplss": gam(["bycatch ~ s(x, k = 6)", "~ z"], "ziplss()"),
    "multinom": gam(["I(grade - 1) ~ s(x, k = 5)", "~ s(x, k = 5)"], "multinom(K = 2)"),
    "mvn": gam(["y ~ s(x, k = 6)", "y2 ~ s(z, k = 4)"], "mvn(d = 2)"),
    "bam": bam("cpue ~ factor(year) + s(x, k = 6)", "tw()"),
    "bam, discrete": bam(
        'count ~ s(x, k = 6) + s(boat, bs = "re") + offset(log(hooks))',
        "nb()",
        ({"discrete": True}, "discrete = TRUE"),
    ),
    "glm": glm("log(size) ~ factor(year) * gear + x", "gaussian()"),
    "glm, Gamma with weights": glm(
        "size ~ gear + poly(x, 3)", "Gamma()", ({"weights": "hooks"}, "weights = hooks")
    ),
    "glm, poisson": glm("count ~ factor(year) + x + offset(log(hooks))", "poisson()"),
    "glm, binomial": glm("present ~ gear + splines::ns(x, 3)", "binomial()"),
    "glm, nb": (
        *glm("count ~ factor(year) + x + offset(log(hooks))", "nb")[:-1],
        "MASS::glm.nb(count ~ factor(year) + x + offset(log(hooks)), data = d)",
    ),
}

DESCRIBE = """
describe <- function(fit) {
  link <- predict(fit, new, type = "link", se.fit = TRUE)
  response <- predict(fit, new, type = "response", se.fit = TRUE)
  list(names = I(names(coef(fit))), coef = coef(fit), se = sqrt(diag(vcov(fit))),
       link = c(link$fit), link_se = c(link$se.fit),
       response = c(response$fit), response_se = c(response$se.fit),
       aic = AIC(fit), bic = BIC(fit), residuals = c(residuals(fit)))
}
"""


@pytest.fixture(scope="module")
def new(survey):
    return survey.iloc[:12].assign(x=np.linspace(0.05, 0.95, 12))


@pytest.fixture(scope="module")
def plain_r(rscript, survey, new):
    calls = ",\n".join(f"`{name}` = describe({model[-1]})" for name, model in MODELS.items())
    return rscript(f"{DESCRIBE}\nlist({calls})", d=survey, new=new)


@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
@pytest.mark.parametrize("name", MODELS)
def test_a_model_pasted_from_r_gives_the_numbers_of_r(name, survey, new, plain_r):
    fitter, formula, family, keywords, _ = MODELS[name]
    fit = getattr(rbridge, fitter)(formula, survey, family, engine="r", **keywords)
    link, response = (fit.predict(new, type=kind, se=True) for kind in ("link", "response"))
    ours = {
        "coef": fit.coef,
        "se": np.sqrt(np.diag(fit.cov)),
        "link": link["fit"],
        "link_se": link["se"],
        "response": response["fit"],
        "response_se": response["se"],
        "aic": fit.aic,
        "bic": fit.bic,
        "residuals": fit.residuals(),
    }
    assert list(fit.coef.index) == plain_r[name]["names"]
    for quantity, values in ours.items():
        expected = np.array(plain_r[name][quantity], dtype=float).ravel()
        flat = np.asarray(values).ravel(order="F")
        np.testing.assert_allclose(flat, expected, rtol=1e-8, atol=1e-12, err_msg=quantity)
    assert not [text for text in fit.warnings if "rank deficient" in text]
    assert list(fit.summary().smooths.index) == list(fit.edf.index)
    assert fit.check().table.loc["converged", "ok"] == fit.converged
