"""The report and diagnostics of models with positions, own terms, weights and time steps."""

import json
import re
import tomllib
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rbridge
from rbridge import plots
from rbridge.drawing import maps
from rbridge.index.diagnostics import alternatives

pytestmark = pytest.mark.filterwarnings("ignore::rbridge.core.errors.RBridgeWarning")

CASES = Path(__file__).parents[1] / "cases"
SPACE = {"space": ("longitude", "latitude"), "area": "km2", "engine": "native"}


@pytest.fixture(scope="module")
def fishery():
    return rbridge.simulate("spatial", years=4, trips=250)


def of_cod(trips, **options):
    log = rbridge.read_logbook(trips, catch="cod", effort="hours")
    return rbridge.standardize(log, **{"engine": "native", **options})


@pytest.fixture(scope="module")
def moving(fishery):
    options = {"terms": "s(depth, k=5)", "keep": "hours < 4.9", "region": "region"}
    return of_cod(fishery.trips, grid=fishery.grid, space_time="smooth", **options, **SPACE)


@pytest.fixture(scope="module")
def found(moving):
    return rbridge.diagnose(moving)


def test_the_folder_and_the_page_tell_the_whole_model(moving, fishery, tmp_path):
    page = unescape(rbridge.write_report(moving, tmp_path).read_text(encoding="utf-8"))
    titles = set(re.findall(r'alt="([^"]*)"', page))
    assert titles >= {"Map of effort", "Map of density", "Map of residuals", "Centre of gravity"}
    assert titles >= {"Extrapolation", "Regions", "Step plot", "Influence", "Smooths"}
    removed = (fishery.trips["hours"] >= 4.9).sum()
    assert re.search(rf"hours < 4\.9</td><td[^>]*>{removed}</td>", page)
    dropped = pd.read_csv(tmp_path / "dropped.csv")
    assert dropped["reason"].str.contains("hours < 4.9").sum() == removed == len(dropped)
    fit = moving.fits["cod"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "coefficients.csv")["estimate"], fit.coef)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "regions.csv")["index"], moving.regions["index"]
    )
    assert "smooth" in tomllib.loads((tmp_path / "model.toml").read_text()).values()


def test_the_centre_of_gravity_follows_the_stock_and_the_fleet(found, fishery):
    truth = fishery.centre.query("species == 'cod'").set_index("year")
    centre = found.centre_of_gravity
    assert np.ptp(truth["latitude"]) > 0.6
    np.testing.assert_allclose(centre["latitude"], truth["latitude"], atol=0.2)
    tows = fishery.trips.query("hours < 4.9")
    moment = (tows["longitude"] * tows["hours"]).groupby(tows["year"]).sum()
    fleet = moment / tows.groupby("year")["hours"].sum()
    np.testing.assert_allclose(centre["fleet_longitude"], fleet, atol=0.02)


def at(ax, longitude, latitude):
    """The value that a map shows at these places."""
    image = np.ma.filled(ax.images[0].get_array(), np.nan)
    left, right, bottom, top = ax.images[0].get_extent()
    row = (np.asarray(latitude) - bottom) / (top - bottom) * image.shape[0]
    column = (np.asarray(longitude) - left) / (right - left) * image.shape[1]
    return image[row.astype(int), column.astype(int)]


def test_the_maps_show_each_number_in_its_place(moving, found, fishery):
    last = plots.density_map(found).axes[3]
    density = moving.species["cod"].density.query("year == 2004")["density"]
    shown = at(last, fishery.grid["longitude"], fishery.grid["latitude"])
    np.testing.assert_allclose(shown, density.clip(lower=last.images[0].norm.vmin), rtol=1e-9)
    assert np.isnan(at(last, -39.7, 43.8))  # land
    efforts = [ax.images[0].get_array().sum() for ax in plots.effort_map(moving).axes[:4]]
    np.testing.assert_allclose(
        efforts, fishery.trips.query("hours < 4.9").groupby("year")["hours"].sum()
    )


def test_a_survey_of_regular_stations_has_no_stripes_on_the_map_of_effort():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(30.0), np.arange(30.0)))
    frame = maps.Frame.around(x, y, ("x", "y"), degrees=False)
    plain, spread = (
        f(frame, x, y, np.ones(900), 27)[3:-3, 3:-3] for f in (maps.binned, maps.spread)
    )
    assert plain.max() / plain.min() == 4
    assert spread.max() / spread.min() < 1.3


def test_a_patch_that_the_model_misses_shows_on_the_map_across_the_date_line(fishery):
    tows = fishery.trips.assign(longitude=(fishery.trips["longitude"] + 217 + 180) % 360 - 180)
    patch = (tows["year"] == 2004) & (tows["longitude"] < 0) & (tows["latitude"] > 42.5)
    tows["cod"] = tows["hours"] * np.random.default_rng(1).lognormal(2 * patch, 0.5)
    result = of_cod(tows, space=("longitude", "latitude"), family="lognormal")
    figure = plots.residual_map(result)
    left, right = figure.axes[3].get_xlim()
    assert right - left < 7
    inside = left + (181.5 - left) % 360
    assert at(figure.axes[3], inside, 43.2) > 2
    labels = [label.get_text() for label in figure.axes[3].get_xticklabels()]
    assert {label[-1] for label in labels} >= {"E", "W"}


def test_the_step_plot_ends_at_the_index_and_terms_of_time_have_no_influence(moving, found):
    np.testing.assert_allclose(found.steps.iloc[:, -1], moving.index["index"], rtol=1e-12)
    assert found.steps.shape[1] == len(moving.design.terms)
    assert found.influence.shape[1] == len(moving.design.terms) - 2
    assert found.checklist["check"].tolist().count("basis size") == 3


def test_weighted_influence_of_own_terms_is_what_separates_the_steps_of_a_quarterly_index(fishery):
    terms = "ns(depth, 3) + latitude:longitude + vessel"
    options = {"family": "lognormal", "weights": "hours", "step": "quarter"}
    found = rbridge.diagnose(of_cod(fishery.trips, terms=terms, **options))
    assert found.influence.index[:2].tolist() == [2001.125, 2001.375]
    ratio = found.steps["year"] / found.steps.iloc[:, -1] / found.influence.prod(axis=1)
    assert ratio.std() < 1e-6 < found.influence.std().min()
    assert found.residuals["year"].nunique() == 16
    assert len(plots.smooths(found).axes) == 1


@pytest.mark.parametrize("family", ["tw", "tweedie", "gamma", "lognormal"])
def test_residuals_allow_for_records_that_are_more_precise(family):
    rng = np.random.default_rng(1)
    weight = rng.choice([3.0, 30.0], 2000)
    # Under tw, mgcv counts a record as many times as its weight, and all vary alike.
    dispersion = np.ones(2000) if family == "tw" else 3 / weight
    events = rng.poisson(1 / (0.7 * dispersion))
    cod = {
        "gamma": rng.gamma(weight / 3, 3 / weight),
        "lognormal": rng.lognormal(0, weight**-0.5),
    }.get(family, rng.gamma(events * 0.7 / 0.3, 0.3 * dispersion))
    trips = pd.DataFrame({"year": np.arange(2000) % 2 + 2001, "cod": cod, "hours": 1, "w": weight})
    found = rbridge.diagnose(of_cod(trips, family=family, weights="w"))
    for _, residual in found.residuals["residual"].groupby(weight):
        assert stats.kstest(residual, "norm").pvalue > 0.001


def test_the_steps_of_a_sample_keep_the_reference_of_the_index(monkeypatch):
    log = rbridge.read_logbook(CASES / "step_reference.csv.gz", catch="kg")
    result = rbridge.standardize(log, family="delta-lognormal", factor="area", engine="native")
    found = rbridge.diagnose(result)
    np.testing.assert_allclose(found.steps["+ area"], result.index["index"], rtol=1e-12)
    sample = found._alternatives._sample
    assert len(sample.design.data) == alternatives.MOST_RECORDS
    again = alternatives.refit(sample, "kg", engine="native")
    np.testing.assert_allclose(again.index["index"], result.index["index"], rtol=0.05)


@pytest.mark.parametrize(
    ("file", "reading", "check", "year"),
    [
        (
            "years_without_effort.csv",
            {"catch": "birds", "effort": "hooks"},
            "missing years",
            "2001",
        ),
        ("thin_zero_year.csv", {"catch": "fish"}, "thin years", "2002"),
    ],
)
def test_the_checklist_counts_years_before_any_row_is_dropped(file, reading, check, year):
    result = rbridge.standardize(rbridge.read_logbook(CASES / file, **reading), engine="native")
    row = rbridge.diagnose(result).checklist.set_index("check").loc[check]
    assert row["status"] == "warning"
    assert year in row["detail"]


def test_a_year_is_missing_if_gaps_took_it_but_not_if_a_filter_did(fishery):
    tows = fishery.trips.assign(depth=fishery.trips["depth"].mask(fishery.trips["year"] == 2002))
    result = of_cod(tows, linear="depth", keep="year < 2004", family="lognormal")
    row = rbridge.diagnose(result).checklist.set_index("check").loc["missing years"]
    assert (row["value"], "2002" in row["detail"]) == (1, True)


def test_suspect_values_lead_the_warnings_and_species_share_a_line(tmp_path):
    table = pd.read_csv(CASES / "catch_1000x.csv").iloc[10:]
    table = table.assign(hake=table["cod"].to_numpy()[::-1].clip(max=500))
    table.loc[20, "effort"] = 0
    log = rbridge.read_logbook(table, species=["cod", "hake"], effort="effort")
    result = rbridge.standardize(log, targeting="none", family="gamma", engine="native")
    rbridge.write_report(result, tmp_path, jobs=1)
    told = json.loads((tmp_path / "manifest.json").read_text())["warnings"]
    assert told[0] == log.suspects[0]
    assert [text[:9] for text in told if "fewer than 20 records" in text] == ["cod, hake"]
