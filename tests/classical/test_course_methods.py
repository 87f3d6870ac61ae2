"""Nominal CPUE, fishing power and the GLM, on the examples of Jutagate (2020) and against R."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.studies.course import published

pytestmark = pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")


@pytest.fixture
def trips():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"year": rng.integers(2001, 2006, 90), "effort": rng.uniform(1, 4, 90)})
    frame["vessel"] = rng.choice(["a", "b", "c"], 90, p=[0.6, 0.3, 0.1])
    return frame.assign(catch=frame["effort"] * rng.lognormal(2, 0.5, 90))


@pytest.mark.parametrize("method", ["beverton-holt", "log-linear"])
def test_the_two_fleet_example_is_exact(method):
    result = rbridge.fishing_power(published.two_fleets(), "fleet", standard=1, method=method)
    np.testing.assert_allclose(result.power["power"], [1, 3], rtol=1e-12)
    np.testing.assert_allclose(result.index["relative"], [1, 1.2, 1.4, 1.6, 1.6, 1.6], rtol=1e-12)
    assert result.index["nominal"].round(2).iloc[[0, -1]].tolist() == [2.10, 4.80]


def test_the_log_linear_model_is_r_s_lm(trips, rscript):
    code = """
    fit <- lm(log(catch / effort) ~ factor(year) + vessel, trips)
    lapply(list(estimate = coef(fit), lower = confint(fit)[, 1]), function(x) unname(exp(x[-1])))
    """
    plain = rscript(code, trips=trips)
    result = rbridge.fishing_power(trips, standard="a", method="log-linear")
    years, vessels = result.index[1:], result.power[1:]
    np.testing.assert_allclose([*years["relative"], *vessels["power"]], plain["estimate"], 1e-10)
    np.testing.assert_allclose([*years["lower"], *vessels["lower"]], plain["lower"], 1e-10)


@pytest.mark.parametrize("method", ["beverton-holt", "log-linear"])
def test_a_vessel_that_never_overlaps_the_standard_is_named(trips, method):
    trips.loc[trips["vessel"] == "c", "year"] = 2010
    with pytest.raises(rbridge.InputError, match="'c' never fished in a year in which"):
        rbridge.fishing_power(trips, standard="a", method=method)


def test_no_catch_at_all_is_refused(trips):
    with pytest.raises(rbridge.InputError, match="no catch at all"):
        rbridge.fishing_power(trips.assign(catch=0))


def test_nominal_cpue_keeps_the_ratio_of_sums_and_the_mean_rate_apart():
    sets = {"year": [2001, 2001], "catch": [6, 2], "days": [1, 3]}
    table = rbridge.nominal_cpue(sets, effort="days").table
    np.testing.assert_allclose(table[["cpue", "mean_rate", "se"]], [[2, 10 / 3, 8 / 3]])


@pytest.mark.parametrize("engine", ["r", "native"])
def test_the_glm_its_index_and_its_diagnostics_are_r_s(trips, rscript, engine):
    code = """
    fit <- glm(log(catch / effort + 2) ~ factor(year) + vessel, data = trips)
    grid <- expand.grid(year = 2001:2005, vessel = levels(trips$vessel))
    means <- tapply(predict(fit, grid), grid$year, mean)
    lapply(list(index = exp(means + sigma(fit)^2 / 2) - 2, standardized = rstandard(fit),
                leverage = hatvalues(fit), cooks_distance = cooks.distance(fit)), as.vector)
    """
    plain = rscript(code, trips=trips)
    result = rbridge.cpue_glm(trips, "vessel", log_constant=2, engine=engine, effort="effort")
    np.testing.assert_allclose(result.index["standardized"], plain.pop("index"), 1e-9)
    for name, values in plain.items():
        np.testing.assert_allclose(result.diagnostics[name], values, 1e-8)
    assert [ax.get_title("left") for ax in result.plot().axes] == [
        *("Residuals vs fitted", "Normal Q–Q", "Scale–location", "Residuals vs leverage")
    ]


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("nominal-cpue --effort effort --by vessel", "nominal"),
        ("fishing-power", "index"),
        ("cpue-glm --effort effort --factor vessel --engine native", "index"),
    ],
)
def test_a_command_prints_what_it_saves_and_draws(trips, tmp_path, capsys, command, table):
    trips.to_csv(tmp_path / "trips.csv", index=False)
    assert run([*command.split(), str(tmp_path / "trips.csv"), "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out.endswith((tmp_path / f"out/{table}.csv").read_text())
    assert list((tmp_path / "out").glob("*.pdf"))


def test_the_course_is_reproduced_but_for_fishing_power_on_totals(shared_data, tmp_path):
    bass = str(shared_data / "depletion_SMBassLS.csv")
    command = ["reproduce", "course", "--engine", "native", "--bass", bass]
    assert run([*command, "--out", str(tmp_path)]) == 0
    claims = pd.read_csv(tmp_path / "claims.csv").set_index("claim")["verdict"]
    assert claims[claims != "reproduced"].to_dict() == {
        "Observed log CPUE": "not testable",
        "Beverton and Holt, on totals: efficiency of fleet 2": "not reproduced",
    }


def test_the_stored_reference_of_the_course_is_what_r_gives(rscript):
    code = "as.vector(coef(glm(CPUE ~ factor(Year) + factor(Q) + factor(A), data = cpue)))"
    plain = rscript(code, cpue=published.stored("cpue"))
    stored = published.stored("reference").query("response == 'CPUE'")["value"]
    np.testing.assert_allclose(stored[: len(plain)], plain, 1e-10)
