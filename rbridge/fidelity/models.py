"""The table of models that both engines fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rbridge.engines import fit_spec
from rbridge.fidelity.case import Case
from rbridge.fidelity.compare import fit_quantities, year_effects
from rbridge.fidelity.data import shipped_with_r, simulated_trips
from rbridge.model.quantity import Quantity
from rbridge.model.spec import Fitter, ModelSpec, model_spec

_YEAR = "factor(year)"
_SMOOTHS = f"{_YEAR} + s(pc, k = 6) + s(depth, k = 6)"
_LOGBOOK = f'{_SMOOTHS} + gear + s(month, bs = "cc", k = 6) + s(vessel, bs = "re")'
_EFFORT = "offset(log(hours))"
_MONTHS = {"month": (0.5, 12.5)}


def _case(
    name: str,
    formula: str,
    family: str = "gaussian",
    method: str | None = None,
    *,
    data: str | int = 500,
    fitter: Fitter = "gam",
    **settings: Any,
) -> Case:
    """`data` is a number of simulated rows, or the name of a data set in R."""
    spec = model_spec(fitter, formula, family, method=method, **settings)
    if isinstance(data, str):
        table = partial(shipped_with_r, data)
        packages = ("MASS",) if data.startswith("MASS") else ()
        return Case(f"{data}: {name}", partial(_measure, spec, table), packages, data_from_r=True)
    packages = ("MASS",) if (fitter, family) == ("glm", "nb") else ()
    return Case(name, partial(_measure, spec, partial(simulated_trips, data)), packages)


def _measure(spec: ModelSpec, table: Callable[[], pd.DataFrame], engine: str) -> list[Quantity]:
    fit = fit_spec(spec, table(), engine)
    converged = Quantity("converged", np.float64(fit.converged), 0, relative=False)
    return [*fit_quantities(fit), *year_effects(fit), converged]


_glm = partial(_case, fitter="glm")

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
