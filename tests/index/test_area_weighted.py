"""Indices over grids and strata, beside calculations written by hand in plain R."""

import numpy as np
import pandas as pd
import pytest

from rbridge.index.rscript import r_string, script_files

pytestmark = pytest.mark.r

DEGREES = {"latitude": "latitude", "longitude": "longitude", "cell_size": 2}
SURFACE = {"space": ("x", "y"), "space_k": 12, "terms": "s(depth, k=4)", "area": "km2"}
CASES = {
    "tweedie": SURFACE
    | {"grid": True, "space_time": "smooth", "space_k": (12, 6, 3), "region": "region"},
    "delta-gamma": SURFACE
    | {"grid": True, "family": "delta-gamma", "space_time": "yearly", "space_k": (12, 5)}
    | {"presence_terms": "depth", "scale": "none"},
    "negative binomial": SURFACE
    | {"grid": True, "target": "shark", "family": "nb", "linear": "month", "at": {"month": 3}}
    | {"scale": "none", "method": "ML"},
    "survey": {
        "terms": "s(x, y, bs='ts', k=12) + s(depth, bs='ts', k=4) + s(vessel, bs='re')",
        "family": "delta-gamma",
        "gamma": 1.4,
        "grid": True,
        "area": 250,
        "scale": "none",
    },
    "year-quarter": {
        "terms": "cell + vessel + ns(depth, knots=c(90, 140))",
        "family": "delta-lognormal",
        "step": "quarter",
        "weights": "cell",
        "core_fleet": "vessel",
        "core_years": 3,
        "core_trips": 3,
        "reading": DEGREES,
    },
    "year by area": {
        "target": "cod",
        "terms": "factor(year) * region + s(month, bs='cc', k=5)",
        "knots": {"month": [0.5, 12.5]},
        "average_over": "region",
        "area": {"east": 30, "west": 10},
    },
    "added constant": {
        "terms": "te(longitude, latitude, k=3) + log(depth)",
        "family": "lognormal",
        "add_constant": "10%",
        "weights": "hours",
        "grid": True,
        "area": "km2",
        "scale": "none",
    },
    "trend in a tensor": {
        "target": "cod",
        "terms": "te(depth, year, k=3)",
        "family": "gamma",
        "grid": True,
        "area": "km2",
    },
}
# Only refit.R repeats these.
AWKWARD = {
    "levels without catch or zeros": {"terms": "zone", "family": "delta-gamma", "region": "zone"},
    "a yearly grid with a new vessel": {"random": "vessel", "terms": "I(depth * (year - 2000))"},
    "a season by region": {
        "terms": "region * factor(quarter)",
        "step": "quarter",
        "family": "lognormal",
        "target": "cod",
    },
    "free effort": {"target": "shark", "family": "poisson", "effort_as": "covariate"},
}

# The gradient is taken by differences, so that no formula is shared with the package.
BY_HAND = """
library(mgcv); library(splines)
d$fyear <- factor(d$year); d$cpue <- d$redfish / d$hours; d$caught <- as.numeric(d$cpue > 0)
positive <- d[d$cpue > 0, ]
yearly <- function(cells) {
  rows <- merge(cells, data.frame(year = sort(unique(d$year))))
  transform(rows, fyear = factor(year), step = year)
}
index <- function(fits, rows, rate, scaled, exclude = NULL) {
  x <- lapply(fits, predict, rows, type = "lpmatrix", exclude = exclude)
  logs <- function(b) {
    eta <- Map(function(x, b) drop(x %*% b), x, b)
    total <- log(tapply(rows$km2 * do.call(rate, eta), rows$step, sum))
    as.vector(total - scaled * mean(total))
  }
  b <- lapply(fits, coef); variance <- 0
  for (i in seq_along(fits)) {
    g <- sapply(seq_along(b[[i]]), function(j) {
      up <- down <- b; up[[i]][j] <- b[[i]][j] + 1e-6; down[[i]][j] <- b[[i]][j] - 1e-6
      (logs(up) - logs(down)) / 2e-6
    })
    variance <- variance + rowSums((g %*% vcov(fits[[i]])) * g)
  }
  list(index = exp(logs(b)), se_log = sqrt(variance))
}
delta <- function(p, m) plogis(p) * exp(m)
commonest <- function(x) names(which.max(table(x)))
rows <- yearly(grid); out <- list()

fit <- gam(cpue ~ fyear + s(depth, k = 4) + s(x, y, k = 12) +
             ti(x, y, year, d = c(2, 1), k = c(6, 3)), tw(), d, method = "REML")
out$tweedie <- index(list(fit), rows, exp, TRUE)
out$north <- index(list(fit), rows[rows$region == "north", ], exp, TRUE)

p <- gam(caught ~ fyear + depth + s(x, y, k = 12) + s(x, y, by = fyear, k = 5, bs = "ts", id = 1),
         binomial, d, method = "REML")
m <- gam(cpue ~ fyear + s(depth, k = 4) + s(x, y, k = 12) +
           s(x, y, by = fyear, k = 5, bs = "ts", id = 1), Gamma("log"), positive, method = "REML")
out$`delta-gamma` <- index(list(p, m), rows, delta, FALSE)

fit <- gam(shark ~ fyear + month + s(depth, k = 4) + s(x, y, k = 12) + offset(log(hours)), nb(), d,
           method = "ML")
out$`negative binomial` <- index(list(fit), transform(rows, month = 3, hours = 1), exp, FALSE)

terms <- ~ fyear + s(x, y, bs = "ts", k = 12) + s(depth, bs = "ts", k = 4) + s(vessel, bs = "re")
survey <- function(sp = NULL) {
  p <- gam(update(terms, caught ~ .), binomial, d, method = "REML", gamma = 1.4, sp = sp)
  m <- gam(update(terms, cpue ~ .), Gamma("log"), positive, method = "REML", gamma = 1.4)
  cells <- transform(rows, km2 = 250, vessel = positive$vessel[1])
  c(index(list(p, m), cells, delta, FALSE, "s(vessel)"), score = unname(p$gcv.ubre))
}
out$survey <- survey()

core <- d[d$vessel %in% names(which(rowSums(table(d$vessel, d$year) >= 3) >= 3)), ]
core <- droplevels(transform(core, step = factor(10 * year + (month + 2) %/% 3),
                             cell = factor(paste(latitude %/% 2, longitude %/% 2))))
balanced <- function(z) {
  w <- 1 / ave(z$cpue, z$step, z$cell, FUN = length)
  transform(z, w = w / mean(w))
}
p <- gam(caught ~ step + cell + vessel + ns(depth, knots = c(90, 140)), binomial, balanced(core),
         weights = w, method = "REML")
m <- gam(log(cpue) ~ step + cell + vessel + ns(depth, knots = c(90, 140)), gaussian,
         balanced(core[core$cpue > 0, ]), weights = w, method = "REML")
record <- data.frame(step = levels(core$step), cell = commonest(core$cell), km2 = 1,
                     vessel = commonest(core$vessel), depth = mean(core$depth))
out$`year-quarter` <- index(list(p, m), record, delta, TRUE)

fit <- gam(I(cod / hours) ~ fyear * region + s(month, bs = "cc", k = 5), tw(), d, method = "REML",
           knots = list(month = c(0.5, 12.5)))
strata <- data.frame(region = c("east", "west"), km2 = c(30, 10), month = mean(d$month))
out$`year by area` <- index(list(fit), yearly(strata), exp, TRUE)

k <- mean(d$cpue) / 10
fit <- gam(log(cpue + k) ~ fyear + te(longitude, latitude, k = 3) + log(depth), data = d,
           weights = hours / mean(hours), method = "REML")
out$`added constant` <- index(list(fit), rows, function(e) exp(e + fit$sig2 / 2) - k, FALSE)

# The whole time factor is here, and mgcv drops the coefficient that is too many.
tensor <- function(sp = NULL) {
  fit <- gam(I(cod / hours) ~ fyear + te(depth, year, k = 3), Gamma("log"), d[d$cod > 0, ],
             method = "REML", sp = sp)
  c(index(list(fit), rows, exp, TRUE), score = unname(fit$gcv.ubre))
}
out$`trend in a tensor` <- tensor()
"""
# Here mgcv's search stops at a local minimum, or short of one. It is then given the native
# engine's smoothing parameters, and must rate them no worse than its own.
STOPS_EARLY = {"survey": "survey", "trend in a tensor": "tensor"}


@pytest.fixture(scope="module")
def tows(fishery):
    tows = fishery[0].drop(columns="date").assign(quarter=(fishery[0]["month"] + 2) // 3)
    return tows.assign(region=np.where(tows["x"] > tows["x"].median(), "east", "west"))


@pytest.fixture(scope="module")
def results(fishery, tows, index_of):
    def run(engine, options):
        grid = fishery[1] if options.get("grid") else None
        return index_of(tows=tows, engine=engine, **options | {"grid": grid})

    found = {(name, e): run(e, options) for name, options in CASES.items() for e in ("r", "native")}
    uneven = (tows["redfish"] + (tows["zone"] == "south")) * (tows["zone"] != "north")
    uneven = tows.assign(redfish=uneven * np.where(tows["vessel"] < "V10", 3, 1))
    cells = pd.DataFrame({"vessel": ["V05", "new"], "depth": [80, 120]})
    cells = pd.concat(cells.assign(year=y, depth=cells["depth"] + y % 7) for y in range(2001, 2006))
    for name, options in AWKWARD.items():
        grid = cells if "random" in options else None
        found[name, "r"] = index_of(tows=uneven, engine="r", scale="none", grid=grid, **options)
    return found


@pytest.fixture(scope="module")
def in_r(fishery, tows, results, rscript, tmp_path_factory):
    """Each index by hand, and from its refit.R."""
    code = BY_HAND
    for name, function in STOPS_EARLY.items():
        (one,) = results[name, "native"].species.values()
        code += (
            f"out$`native {name}` <- {function}(c({', '.join(map(str, one.parts[0].fit.sp))}))\n"
        )
    for name in CASES | AWKWARD:
        result, folder = results[name, "r"], tmp_path_factory.mktemp("script")
        for file, content in script_files(result, dict.fromkeys(result.species, "fish")).items():
            (folder / file).write_bytes(content)
        code += f"source({r_string(str(folder / 'refit.R'))}, local = (session <- new.env()))\n"
        code += f"out$`script of {name}` <- as.list(session$index[-1])\n"
    return rscript(code + "out", d=tows, grid=fishery[1])


@pytest.mark.parametrize(
    ("case", "engine"),
    [(case, "r") for case in CASES] + [(c, "native") for c in CASES if c not in STOPS_EARLY],
)
def test_the_index_and_its_errors_are_those_of_plain_r(results, in_r, case, engine):
    index, theirs = results[case, engine].index, in_r[case]
    np.testing.assert_allclose(index["index"], theirs["index"], rtol=1e-3)
    np.testing.assert_allclose(index["se_log"], theirs["se_log"], rtol=1e-3)


@pytest.mark.parametrize("case", STOPS_EARLY)
def test_where_mgcv_stops_early_it_confirms_the_native_index(results, in_r, case):
    theirs = in_r[f"native {case}"]
    assert theirs["score"] <= in_r[case]["score"] + 1e-6
    for column in ("index", "se_log"):
        np.testing.assert_allclose(results[case, "native"].index[column], theirs[column], rtol=1e-3)


@pytest.mark.parametrize("engine", ["r", "native"])
def test_a_region_has_the_index_of_its_own_cells(results, in_r, engine):
    regions = results["tweedie", engine].regions
    for column in ("index", "se_log"):
        north = regions.loc[regions["region"] == "north", column]
        np.testing.assert_allclose(north, in_r["north"][column], rtol=1e-3)
    np.testing.assert_allclose(regions.groupby("year")["share"].sum(), 1)


@pytest.mark.parametrize("case", CASES | AWKWARD)
def test_the_script_gives_the_same_index(results, in_r, case):
    theirs = pd.DataFrame(in_r[f"script of {case}"])
    np.testing.assert_allclose(results[case, "r"].index[theirs.columns], theirs, rtol=1e-6)
