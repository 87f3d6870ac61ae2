"""Indices against plain R: predictions by predict.gam, and gradients by finite differences."""

import numpy as np
import pandas as pd
import pytest

import rbridge

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")]

# `parts` is a list of fits whose response-scale predictions multiply.
PLAIN_INDEX = """
index_of <- function(parts, new, back = function(fit, eta) fit$family$linkinv(eta)) {
  logs <- 0
  cov <- 0
  for (fit in parts) {
    x <- if (inherits(fit, "gam")) predict(fit, new, type = "lpmatrix") else
      model.matrix(delete.response(terms(fit)), new, xlev = fit$xlevels)
    x[, grep("^s.vessel", colnames(x))] <- 0
    eta <- drop(x %*% coef(fit))
    slope <- (log(back(fit, eta + 1e-5)) - log(back(fit, eta - 1e-5))) / 2e-5
    logs <- logs + log(back(fit, eta))
    cov <- cov + (slope * x) %*% vcov(fit) %*% t(slope * x)
  }
  centre <- diag(nrow(new)) - 1 / nrow(new)
  list(index = unname(exp(logs - mean(logs))), se = sqrt(diag(centre %*% cov %*% centre)))
}
lognormal <- function(fit, eta) {
  if (fit$family$family == "gaussian") exp(eta + fit$sig2 / 2) else fit$family$linkinv(eta)
}
"""


def assert_matches(result, plain, index=1e-6, se=1e-6):
    np.testing.assert_allclose(result.index["index"], plain["index"], rtol=index)
    np.testing.assert_allclose(result.index["se_log"], plain["se"], rtol=se)


def test_every_family_with_a_factor_a_smooth_and_a_random_effect(trips, standardize, rscript):
    trips["fish"] = trips["kob"].round()
    plain = rscript(
        PLAIN_INDEX
        + """
        d$rate <- d$kob / d$hours
        new <- data.frame(year = unique(d$year), area = "south", depth = mean(d$depth),
                          vessel = "V0", hours = 1)
        fit <- function(y, family, rows = TRUE, more = "") gam(as.formula(paste(
          y, "~ factor(year) + area + s(depth, k = 6) + s(vessel, bs = 're')", more)),
          family, d[rows, ], method = "REML")
        presence <- fit("I(kob > 0)", binomial)
        logs <- fit("log(rate)", gaussian, d$kob > 0)
        gamma <- fit("rate", Gamma(link = log), d$kob > 0)
        list(
          tw = index_of(list(fit("rate", tw())), new),
          tweedie = index_of(list(fit("rate", Tweedie(1.3))), new),
          gaussian = index_of(list(fit("rate", gaussian)), new),
          lognormal = index_of(list(logs), new, lognormal),
          gamma = index_of(list(gamma), new),
          `delta-lognormal` = index_of(list(presence, logs), new, lognormal),
          `delta-gamma` = index_of(list(presence, gamma), new),
          poisson = index_of(list(fit("fish", poisson, more = "+ offset(log(hours))")), new),
          nb = index_of(list(fit("fish", nb(), more = "+ offset(log(hours))")), new)
        )
        """,
        d=trips,
    )
    model = {"factor": "area", "smooth": "depth", "random": "vessel"}
    for family, expected in plain.items():
        name = "fish" if family in ("poisson", "nb") else "kob"
        result = standardize(trips, name, [name], family=family, engine="both", **model)
        assert_matches(result, expected)
        assert result.agrees, (family, result.species[name].comparison.table)


def test_dpc_from_raw_catches(trips, standardize, rscript):
    plain = rscript(
        PLAIN_INDEX
        + """
        d <- d[rowSums(d[1:5]) > 0, ]
        d <- cbind(d, prcomp(sqrt(d[1:5] / rowSums(d[1:5])), scale. = TRUE)$x)
        fit <- gam(kob / hours ~ factor(year) + s(PC1, k = 5, bs = "cr") + s(PC2, k = 5, bs = "cr"),
                   tw(), d, method = "REML")
        c(index_of(list(fit), data.frame(year = unique(d$year), PC1 = 0, PC2 = 0)),
          list(nominal = as.vector(tapply(d$kob / d$hours, d$year, mean)),
               n = as.vector(table(d$year))))
        """,
        d=trips,
    )
    result = standardize(trips, root=2, pcs=2, k=5, basis="cr", engine="r")
    assert_matches(result, plain)
    nominal = np.array(plain["nominal"])
    np.testing.assert_allclose(result.index["nominal"], nominal / np.exp(np.log(nominal).mean()))
    assert result.index["n"].tolist() == plain["n"]


def test_seychelles_red_snapper_matches_the_reference_in_any_row_order(
    seychelles, read_seychelles, shared_data
):
    reference = pd.read_csv(shared_data / "seychelles_red_snapper_index.csv")
    result, shuffled = (
        rbridge.standardize(read_seychelles(rows), "Red snapper", factor="month", engine="native")
        for rows in (seychelles, seychelles.sample(frac=1, random_state=1))
    )
    assert result.design.pcs == 4
    assert result.index["year"].tolist() == reference["year"].tolist()
    columns = ["index", "se_log"]
    np.testing.assert_allclose(result.index[columns], reference[columns], rtol=0.01)
    np.testing.assert_allclose(shuffled.index[columns], result.index[columns], rtol=1e-6)


def test_delta_indices_of_red_snapper(seychelles, read_seychelles, rscript):
    plain = rscript(
        PLAIN_INDEX
        + """
        trips <- d[!duplicated(d$unique.id), ]
        trips$rate <- as.vector(
          tapply(d$cpue * (d$Species == "Red snapper"), d$unique.id, sum)[trips$unique.id])
        trips$month <- factor(trips$month)
        new <- data.frame(year = sort(unique(d$year)), month = names(which.max(table(trips$month))))
        presence <- gam(I(rate > 0) ~ factor(year) + month, binomial, trips)
        caught <- trips[trips$rate > 0, ]
        logs <- gam(log(rate) ~ factor(year) + month, gaussian, caught)
        gamma <- gam(rate ~ factor(year) + month, Gamma(link = log), caught, method = "REML")
        list(`delta-lognormal` = index_of(list(presence, logs), new, lognormal),
             `delta-gamma` = index_of(list(presence, gamma), new))
        """,
        d=seychelles[["unique.id", "Species", "cpue", "year", "month"]],
    )
    log = read_seychelles(seychelles)
    for family, expected in plain.items():
        result = rbridge.standardize(
            log, "Red snapper", factor="month", targeting="none", family=family, engine="native"
        )
        assert_matches(result, expected, se=1e-5)


def test_yelloweye_counts_with_hooks_as_offset_or_covariate(shared_data, rscript):
    sets = pd.read_csv(shared_data / "sdmtmb_yelloweye.csv")
    plain = rscript(
        PLAIN_INDEX
        + """
        new <- data.frame(year = sort(unique(d$year)), depth = mean(d$depth), hook_count = 1)
        hooks <- list(offset = "offset(log(hook_count))", covariate = "log(hook_count)")
        lapply(hooks, function(x) {
          model <- as.formula(paste("catch_count ~ factor(year) + depth +", x))
          nb <- MASS::glm.nb(model, d, control = glm.control(1e-12, 200))
          list(poisson = index_of(list(glm(model, poisson, d)), new), nb = index_of(list(nb), new))
        })
        """,
        d=sets,
    )
    log = rbridge.read_logbook(sets, catch="catch_count", effort="hook_count")
    for effort_as, families in plain.items():
        for family, expected in families.items():
            result = rbridge.standardize(
                log, linear="depth", family=family, effort_as=effort_as, engine="both"
            )
            assert_matches(result, expected, index=1e-4, se=1e-3)
            assert result.agrees


def test_bering_sea_survey_with_gaps_and_late_species(shared_data):
    path = shared_data / "ebs_trawl_wide.csv.gz"
    species = list(pd.read_csv(path, nrows=1).columns[16:])
    log = rbridge.read_logbook(path, species=species, effort="effort")
    result = rbridge.standardize(
        log, "atheresthes stomias", smooth="bottom_temp_c", engine="native"
    )
    index = result.index.set_index("year")["index"]
    assert 2020 not in index
    assert index.loc[:1991].isna().all()
    assert (index.loc[1992:] > 0).all()
    said = "\n".join(result.warnings)
    assert "550 records with no value of 'bottom_temp_c'" in said
    assert "No catch in 1982 to 1991" in said
    assert "'lepidopsetta sp.' is absent in" in said
