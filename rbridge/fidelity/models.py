"""The table of models that both engines fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rbridge.engines import fit_spec
from rbridge.fidelity import rule
from rbridge.fidelity.case import Case
from rbridge.fidelity.compare import fit_quantities, judge_fits, year_effects
from rbridge.fidelity.data import shipped_with_r, simulated_trips
from rbridge.model.fit import Fit
from rbridge.model.quantity import Comparison, Quantity
from rbridge.model.spec import Fitter, ModelSpec, model_spec

_YEAR = "factor(year)"
_SMOOTHS = f"{_YEAR} + s(pc, k = 6) + s(depth, k = 6)"
_LOGBOOK = f'{_SMOOTHS} + gear + s(month, bs = "cc", k = 6) + s(vessel, bs = "re")'
_EFFORT = "offset(log(hours))"
_MONTHS = {"month": (0.5, 12.5)}
_CHAIN = 'A = "B", B = c("A", "C"), C = c("B", "D"), D = c("C", "E"), E = c("D", "F"), F = "E"'
# Each row is a name, its terms, a response and its family.
_TERMS = (
    ("te", "te(lon, lat, k = c(5, 4))", "cpue", "tw"),
    (
        "te with d, m",
        "te(lon, lat, pc, d = c(2, 1), k = c(8, 4), m = c(2, 2))",
        "length",
        "gaussian",
    ),
    ("te with cc, re", 'te(month, gear, bs = c("cc", "re"), k = c(5, 3))', "fish", "poisson"),
    ("ti", "s(pc, k = 5) + s(depth, k = 5) + ti(lon, lat, k = 4)", "weight", "Gamma(link=log)"),
    ("t2", "t2(pc, depth, k = 4)", "fish", "poisson"),
    ("by a factor, id", "gear + s(pc, by = gear, k = 5, id = 1)", "sharks", "nb"),
    ("by an ordered factor", "grade + s(pc, by = grade, k = 5)", "fish", "poisson"),
    (
        "by a number",
        's(depth, by = hours, k = 6) + s(vessel, by = hours, bs = "re")',
        "fish",
        "poisson",
    ),
    ("side conditions", "s(lon, k = 4) + te(lon, lat, k = 4)", "fish", "poisson"),
    ("fs", 's(pc, gear, bs = "fs", k = 5, xt = "cc")', "length", "gaussian"),
    ("ts", 's(pc, bs = "ts", k = 6) + s(lon, lat, bs = "ts", k = 12)', "cpue", "Tweedie(1.4)"),
    (
        "ps, cp, bs",
        's(pc, bs = "ps") + s(month, bs = "cp", k = 6) + s(depth, bs = "bs")',
        "fish",
        "poisson",
    ),
    (
        "ds, m",
        's(lon, lat, bs = "ds", m = c(1, 0.5), k = 15) + s(pc, m = 1, k = 6)',
        "length",
        "gaussian",
    ),
    ("tp in 3-D", "s(lon, lat, pc, k = 20)", "fish", "poisson"),
    (
        "gp, mrf",
        f's(depth, bs = "gp", k = 8) + s(area, bs = "mrf", xt = list(nb = list({_CHAIN})))',
        "fish",
        "poisson",
    ),
    (
        "ns, bs, cut",
        "ns(pc, df = 3) + bs(depth, df = 4) + cut(lat, 3) + s(month, k = 5)",
        "fish",
        "poisson",
    ),
)


def _case(
    name: str,
    formula: str,
    family: str = "gaussian",
    method: str | None = None,
    *,
    data: str | int = 500,
    fitter: Fitter = "gam",
    needs_r: str = "",
    **settings: Any,
) -> Case:
    """`data` is a number of simulated rows, or the name of a data set in R."""
    spec = model_spec(fitter, formula, family, method=method, **settings)
    packages = ("MASS",) if (fitter, family) == ("glm", "nb") else ()
    if isinstance(data, str):
        name, table = f"{data}: {name}", partial(shipped_with_r, data)
        packages = ("MASS",) if data.startswith("MASS") else ()
    else:
        table = partial(simulated_trips, data)
    # The native glm stops where R's does, so R's default answer is the one to store.
    stored = rule.DEFAULT if fitter == "glm" else rule.TIGHT if spec.sp is None else rule.SAME_SP
    return Case(
        name,
        partial(_measure, spec, table),
        packages,
        needs_r="Its data ship with R." if isinstance(data, str) else needs_r,
        judge=partial(_judge, spec, table),
        stored_case=stored,
    )


def _measure(spec: ModelSpec, table: Callable[[], pd.DataFrame], engine: str) -> list[Quantity]:
    if engine == "r" and spec.fitter != "glm":
        spec = rule.tightened(spec)
    fit = fit_spec(spec, table(), engine)
    return [*fit_quantities(fit), *_more(fit)]


def _judge(spec: ModelSpec, table: Callable[[], pd.DataFrame]) -> Comparison:
    data = table()
    native = fit_spec(spec, data, "native")
    return judge_fits(fit_spec(spec, data, "r"), native, data, _more).comparison


def _more(fit: Fit) -> list[Quantity]:
    # At tight convergence mgcv often stops on rounding error, which is no failure.
    failed = np.float64(fit.engine == "native" and not fit.converged)
    return [*year_effects(fit), Quantity("native failure to converge", failed, 0, relative=False)]


_glm, _bam = partial(_case, fitter="glm"), partial(_case, fitter="bam")

CASES = (
    _case("fixed sp: tp, gaussian", f"length ~ {_YEAR} + s(pc) + s(depth)", sp=[0.3, 2]),
    _case("fixed sp: tp in 2-D, Gamma", "weight ~ s(lon, lat)", "Gamma(link=log)", sp=[0.5]),
    _case("fixed sp: cr, binomial", 'present ~ s(depth, bs = "cr")', "binomial", sp=[100]),
    _case("fixed sp: cc, re, poisson", f"fish ~ {_LOGBOOK}", "poisson", sp=[1, 1, 5, 10]),
    _case("fixed sp: Tweedie", f"cpue ~ {_SMOOTHS}", "Tweedie(1.3)", sp=[0.2, 1]),
    _case("fixed sp: tw", f"cpue ~ {_SMOOTHS}", "tw", "REML", sp=[0.2, 1]),
    _case("fixed sp: nb", f"sharks ~ {_SMOOTHS}", "nb", "REML", sp=[0.2, 1]),
    _case("fixed sp: sampled knots", f"cpue ~ {_SMOOTHS}", "Tweedie(1.3)", sp=[1, 1], data=2200),
    _case("gaussian, GCV", f"length ~ {_YEAR} + s(pc) + s(depth)"),
    _case("gaussian, REML, weights", f"length ~ {_LOGBOOK}", method="REML", weights="hours"),
    _case("gaussian, ML, 2-D", f"length ~ {_YEAR} + s(lon, lat, k = 20) + s(pc)", method="ML"),
    _case("lognormal", f'log(weight) ~ {_YEAR} + s(log(depth), bs = "cr")', method="REML"),
    _case("poisson, UBRE, offset", f"fish ~ {_SMOOTHS} + {_EFFORT}", "poisson"),
    _case("poisson, REML", f"fish ~ {_LOGBOOK} + {_EFFORT}", "poisson", "REML", knots=_MONTHS),
    _case("binomial, REML", f"present ~ {_SMOOTHS}", "binomial", "REML"),
    _case("binomial, ML, trials", f"cbind(fish, sharks + 1) ~ {_SMOOTHS}", "binomial", "ML"),
    _case("Gamma, GCV", f"weight ~ {_SMOOTHS}", "Gamma(link=log)"),
    _case("Gamma, REML", f"weight ~ {_LOGBOOK}", "Gamma(link=log)", "REML"),
    _case("Tweedie, GCV", f"cpue ~ {_SMOOTHS}", "Tweedie(1.3)"),
    _case("Tweedie, REML", f"cpue ~ {_SMOOTHS} + gear * night", "Tweedie(1.6)", "REML"),
    _case("tw, REML", f"cpue ~ {_LOGBOOK}", "tw", "REML", knots=_MONTHS),
    _case("tw, ML, weights", f"cpue ~ {_SMOOTHS}", "tw", "ML", weights="hours"),
    _case("tw, sampled knots", f"cpue ~ {_SMOOTHS}", "tw", "REML", data=2200),
    _case("tw, no smooth", f"cpue ~ {_YEAR} + gear", "tw", "REML"),
    _case("nb, REML, offset", f"sharks ~ {_LOGBOOK} + {_EFFORT}", "nb", "REML"),
    _case("nb, ML", f"sharks ~ {_SMOOTHS}", "nb", "ML"),
    _case("betar, REML", f"share ~ {_SMOOTHS}", "betar", "REML"),
    _case("scat, REML", f"girth ~ {_SMOOTHS}", "scat", "REML"),
    _case("quasipoisson, REML", f"sharks ~ {_SMOOTHS}", "quasipoisson", "REML", weights="hours"),
    _case("quasibinomial, GCV", f"share ~ {_SMOOTHS}", "quasibinomial"),
    _case("inverse.gaussian, ML", f"soak ~ {_SMOOTHS}", "inverse.gaussian(link=log)", "ML"),
    _case("gaussian, log link, y <= 0", f"anomaly ~ {_SMOOTHS}", "gaussian(link=log)", "REML"),
    _case("zero weights", f"weight ~ {_SMOOTHS}", "Gamma(link=log)", "REML", weights="trust"),
    *(_case(name, f"{y} ~ {_YEAR} + {terms}", family, "REML") for name, terms, y, family in _TERMS),
    _case(
        "cs",
        f'cpue ~ {_YEAR} + s(depth, bs = "cs", k = 6)',
        "Tweedie(1.4)",
        "REML",
        needs_r="mgcv's penalty depends on how this machine's LAPACK rounds.",
    ),
    _bam("bam: gaussian", f"length ~ {_LOGBOOK}", weights="hours"),
    _bam("bam: poisson, te", f"fish ~ {_YEAR} + te(pc, depth, k = 4) + {_EFFORT}", "poisson"),
    _bam("bam: tw", f"cpue ~ {_SMOOTHS}", "tw"),
    _glm("glm: quasipoisson", f"sharks ~ {_YEAR} + pc + {_EFFORT}", "quasipoisson"),
    _glm("glm: inverse.gaussian", f"soak ~ {_YEAR} + gear", "inverse.gaussian", weights="trust"),
    _glm("glm: gaussian", f"length ~ {_YEAR} * gear + sqrt(depth) + I(pc^2)", weights="hours"),
    _glm("glm: poisson", f"fish ~ {_YEAR} + gear:pc + {_EFFORT}", "poisson"),
    _glm("glm: binomial", f"present ~ {_YEAR} + night + poly(depth, 2)", "binomial"),
    _glm("glm: Gamma", f"weight ~ {_YEAR} + log(depth)", "Gamma(link=log)"),
    _glm("glm: Tweedie", f"cpue ~ {_YEAR} + gear + pc", "Tweedie(1.3)"),
    _glm("glm: nb", f"sharks ~ {_YEAR} + pc + {_EFFORT}", "nb"),
    _case("Gamma", "Volume ~ s(Girth) + s(Height)", "Gamma(link=log)", data="datasets::trees"),
    _case("cr", 'accel ~ s(times, bs = "cr", k = 20)', method="REML", data="MASS::mcycle"),
    _case("gaps", "Ozone ~ s(Temp) + s(Wind)", "tw", "REML", data="datasets::airquality"),
    _case("2-D", "stations ~ s(long, lat) + s(mag)", "nb", "REML", data="datasets::quakes"),
    _case(
        "re", 'weight ~ s(Time) + s(Chick, bs = "re")', method="REML", data="datasets::ChickWeight"
    ),
    _glm("glm", "breaks ~ wool * tension", "poisson", data="datasets::warpbreaks"),
)
