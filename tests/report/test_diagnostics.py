"""The numbers behind the diagnostics, against plain R and known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rbridge
from rbridge.index.diagnostics import alternatives, effects, residuals
from rbridge.index.diagnostics.distributions import tweedie_cdf

INFLUENCE_IN_R = """
fit <- gam(cpue ~ factor(year) + factor(month) + s(vessel, bs = "re") + s(PC1, k = 6, bs = "cr"),
           family = Tweedie(1.5), method = "REML", data = d)
f <- predict(fit, type = "terms")[, c("factor(month)", "s(vessel)", "s(PC1)")]
lapply(1:3, function(j) {
  d_y <- as.vector(tapply(f[, j] - mean(f[, j]), d$year, mean))
  list(annual = exp(d_y), overall = exp(mean(abs(d_y))) - 1)
})
"""


def status(found, check):
    return found.checklist.set_index("check").loc[[check], "status"].tolist()


@pytest.mark.r
def test_influence_on_the_seychelles_trips_equals_plain_r(shared_data, rscript):
    rows = pd.read_csv(shared_data / "seychelles_trips_long.csv.gz")
    rows = rows[rows["year"] >= 2009].rename(columns={"vesselID_randomized": "vessel"})
    rows = rows[rows["vessel"].isin(rows["vessel"].value_counts().index[:20])]
    log = rbridge.read_logbook(rows, trip="unique.id", species_column="Species", catch="cpue")
    model = {"factor": "month", "random": "vessel", "pcs": 1, "basis": "cr"}
    model |= {"family": "tweedie", "power": 1.5}
    results = {
        tolerance: rbridge.standardize(log, "Red snapper", engine=engine, **model)
        for engine, tolerance in (("r", 1e-8), ("native", 1e-4))
    }
    expected = rscript(INFLUENCE_IN_R, d=results[1e-8].species["Red snapper"].parts[0].data)
    for tolerance, result in results.items():
        found = rbridge.diagnose(result)
        for term, plain in zip(["month", "vessel", "PC1"], expected, strict=True):
            np.testing.assert_allclose(found.influence[term], plain["annual"], rtol=tolerance)
            assert found.overall_influence[term] == pytest.approx(plain["overall"], abs=tolerance)


def test_influence_is_what_separates_a_log_linear_index_from_the_plain_one(trips, fit):
    result = fit(trips(), family="lognormal", targeting="none", factor="month", linear="depth")
    found = rbridge.diagnose(result)
    ratio = found.steps["year"] / found.steps["+ depth"] / found.influence.prod(axis=1)
    assert ratio.std() < 1e-10 < found.influence.std().min()


def test_a_zero_inflated_model_has_the_influence_of_its_numbers(trips, fit):
    result = fit(trips(), family="zinb", targeting="none", linear="depth")
    slope = result.fits["kob"].coef.filter(like="depth").item()
    depth = trips().groupby("year")["depth"].mean()
    influence = np.log(rbridge.diagnose(result).influence["depth"])
    np.testing.assert_allclose(influence, slope * (depth - depth.mean()), rtol=1e-6)


def test_a_smooth_of_very_many_values_keeps_its_influence(result, monkeypatch):
    exact = rbridge.diagnose(result, "kob").influence
    monkeypatch.setattr(effects, "_MOST_EXACT", 50)
    np.testing.assert_allclose(rbridge.diagnose(result, "kob").influence, exact, rtol=1e-8)


@pytest.mark.r
def test_the_tweedie_distribution_function_is_the_integral_of_mgcvs_density(rscript):
    cases = pd.DataFrame(
        [
            (0.7, 1, 1.5, 2),
            (30, 9, 1.3, 10),
            (4, 5, 1.05, 0.5),
            (2, 3, 1.9, 1),
            (990, 1e3, 1.2, 0.1),
        ],
        columns=["y", "mu", "p", "phi"],
    )
    expected = rscript(
        """mapply(function(y, mu, p, phi) {
          density <- function(x) exp(ldTweedie(x, rep(mu, length(x)), p = p, phi = phi)[, 1])
          cuts <- seq(0, y, length.out = 21)
          density(0) + sum(mapply(function(a, b) integrate(density, a, b, rel.tol = 1e-10)$value,
                                  cuts[-21], cuts[-1]))
        }, d$y, d$mu, d$p, d$phi)""",
        d=cases,
    )
    ours = [tweedie_cdf(np.array([y]), np.array([mu]), p, phi)[0] for y, mu, p, phi in cases.values]
    np.testing.assert_allclose(ours, expected, atol=1e-8)


@pytest.mark.filterwarnings("error")
def test_a_zero_is_certain_where_the_fitted_mean_has_underflowed():
    assert tweedie_cdf(np.zeros(1), np.zeros(1), 1.5, 2.0) == pytest.approx(1)


def draw(family, mean, rng):
    if family in ("tw", "tweedie"):
        return rbridge.rtweedie(mean, 1.3, 2, seed=1, engine="native")
    positive = rng.random(len(mean)) < 0.7
    return {
        "poisson": rng.poisson(mean),
        "nb": rng.poisson(mean * rng.gamma(2, 0.5, len(mean))),
        "zinb": rng.poisson(3 * mean * rng.gamma(4, 0.25, len(mean))) * positive,
        "gaussian": rng.normal(10 + mean, 1),
        "delta-gamma": mean * rng.gamma(3, 1 / 3, len(mean)) * positive,
        "delta-lognormal": mean * rng.lognormal(0, 0.7, len(mean)) * positive,
    }[family]


def with_catch(table, family):
    mean = np.exp(0.3 * (table["month"] - 9) + 0.1 * (table["year"] - 2001)).to_numpy()
    return table.assign(kob=draw(family, mean, np.random.default_rng(1)), hours=1.0)


@pytest.mark.parametrize(
    "family",
    ["tw", "tweedie", "poisson", "nb", "zinb", "gaussian", "delta-gamma", "delta-lognormal"],
)
def test_residuals_of_the_right_model_are_normal_and_its_zeros_fit(trips, fit, family):
    table = with_catch(trips(per_year=500), family)
    found = rbridge.diagnose(fit(table, family=family, targeting="none", factor="month"))
    for _, residual in found.residuals.groupby("part")["residual"]:
        assert stats.kstest(residual, "norm").pvalue > 0.001
    assert set(found.checklist["status"]) == {"ok"}
    assert (found.zeros is None) == (family == "gaussian")


def test_too_many_zeros_for_a_poisson_model_are_noticed(trips, fit):
    table = with_catch(trips(per_year=200), "zinb")
    found = rbridge.diagnose(fit(table, family="poisson", targeting="none", factor="month"))
    assert status(found, "zeros") == ["warning"]
    assert (found.zeros["observed"] > found.zeros["upper"]).all()
    np.testing.assert_allclose(
        found.zeros["observed"], (table["kob"] == 0).groupby(table["year"]).mean()
    )
    assert stats.kstest(found.residuals["residual"], "norm").pvalue < 1e-10


def test_each_step_is_the_index_that_the_user_would_get_with_those_terms(result, trips, fit):
    found = rbridge.diagnose(result, "kob")
    table = trips().iloc[result.design.data.index]
    assert list(found.steps)[:4] == ["year", "+ month", "+ depth", "+ vessel"]
    by_month = fit(table, factor="month", targeting="none")
    np.testing.assert_allclose(found.steps["+ month"], by_month.index["index"], rtol=1e-6)
    np.testing.assert_allclose(found.steps["+ vessel"], found.without_targeting["index"])
    np.testing.assert_allclose(found.steps.iloc[:, -1], result.only("kob").index["index"])
    more = fit(table, factor="month", smooth="depth", random="vessel", pcs=result.design.pcs + 1)
    np.testing.assert_allclose(found.pc_sensitivity.iloc[:, -1], more.index["index"], rtol=1e-5)


def test_a_huge_logbook_is_diagnosed_on_a_sample_that_keeps_thin_years(trips, fit, monkeypatch):
    table = trips(per_year=400).iloc[370:]
    result = fit(table, factor="month", pcs=1)
    monkeypatch.setattr(alternatives, "MOST_RECORDS", 600)
    monkeypatch.setattr(residuals, "MOST_RESIDUALS", 500)
    found = rbridge.diagnose(result)
    assert found._steps.table["records"].tolist() == [600, *[result.index["n"].sum()] * 2]
    sampled = found._alternatives._sample.design.data["year"].value_counts()
    assert sampled["2001"] == result.index["n"][0]
    assert len(found.residuals) == 500
    assert found.without_targeting["n"].tolist() == result.index["n"].tolist()


@pytest.mark.parametrize(
    ("fishery", "expected"),
    [
        ({"decline": 0.3}, "warning"),  # DPC takes part of a real decline for targeting
        ({"decline": 0.0, "shift": 0.9}, "ok"),  # the fleet did move
        ({"decline": 0.0}, "ok"),  # nothing changed
    ],
)
def test_dpc_that_diverges_without_a_shift_in_composition_is_flagged(trips, fit, fishery, expected):
    found = rbridge.diagnose(fit(trips(per_year=400, years=8, **fishery), pcs=2))
    assert status(found, "targeting") == [expected]


def test_a_year_without_catch_is_on_the_checklist(trips, fit):
    table = trips().assign(kob=lambda t: t["kob"].where(t["year"] != 2003, 0))
    assert status(rbridge.diagnose(fit(table, targeting="none")), "missing years") == ["warning"]


def test_a_thin_year_is_named(trips, fit):
    found = rbridge.diagnose(fit(trips().iloc[48:], targeting="none"))
    assert status(found, "thin years") == ["warning"]
    assert "2001" in found.checklist.set_index("check").loc["thin years", "detail"]


@pytest.mark.parametrize(("k", "expected"), [(4, "warning"), (25, "ok")])
def test_a_smooth_too_stiff_for_its_pattern_is_flagged(trips, fit, k, expected):
    table = trips(per_year=200)
    noise = np.random.default_rng(1).normal(0, 0.2, len(table))
    table = table.assign(kob=np.exp(np.sin(table["depth"] / 7) + noise), hours=1.0)
    result = fit(table, family="lognormal", targeting="none", smooth="depth", k=k)
    assert status(rbridge.diagnose(result), "basis size") == [expected]


def test_a_tweedie_power_at_its_bound_is_flagged(trips, fit):
    result = fit(with_catch(trips(), "poisson"), targeting="none", factor="month")
    assert status(rbridge.diagnose(result), "power") == ["warning"]


def test_a_fit_that_did_not_converge_fails_the_checklist(result):
    one = result.species["kob"]
    part = replace(one.parts[0], fit=replace(one.parts[0].fit, converged=False))
    stopped = replace(result, species={"kob": replace(one, parts=(part,))})
    assert status(rbridge.diagnose(stopped), "converged") == ["failed"]


def test_with_several_species_one_must_be_named(result):
    with pytest.raises(rbridge.InputError, match="Name one species"):
        rbridge.diagnose(result)
    assert rbridge.diagnose(result, "KOB").species == "kob"
