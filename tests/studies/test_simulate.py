"""The operating models and scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.core.errors import InputError
from rbridge.studies.fishery.readings import find_scenario
from rbridge.studies.fishery.scenario import planned_shares

STILL = {"years": 4, "trips": 25_000, "rate_range": (0, 0), "biomass_sd": 0, "share_sd": 0}


def fishery(**changes):
    settings = {
        "name": "bay",
        "catchability": {"cod": [1.0, 0.1], "ling": [0.2, 0.6]},
        "effort_shares": [0.7, 0.3],
    }
    return rbridge.Scenario(**{**settings, **changes})


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("study", ["dpc", "dpc-lognormal"])
@pytest.mark.parametrize(("name", "species"), [("H2.S4.E2", 4), ("H4.S10.E1", 10)])
def test_a_published_scenario_has_the_papers_size_and_exponential_trends(study, name, species):
    sim = rbridge.simulate(name, seed=3, study=study)
    assert sim.trips.shape == (10_000, 1 + species)
    assert list(sim.trips.columns[:5]) == ["year", "KOB", "GLBK", "HAKE", "PANG"]
    assert sim.trips["year"].value_counts().to_dict() == dict.fromkeys(range(1, 21), 500)
    np.testing.assert_allclose(np.diff(np.log(sim.biomass), axis=0), np.tile(sim.rates, (19, 1)))
    assert sim.rates.abs().max() < 0.1
    np.testing.assert_allclose(sim.shares.sum(axis=1), 1)


@pytest.mark.parametrize("generator", ["numpy", pytest.param("r", marks=pytest.mark.r)])
def test_a_seed_gives_one_logbook(generator):
    first, again, other = (rbridge.simulate("H2.S4.E1", s, generator=generator) for s in (1, 1, 2))
    pd.testing.assert_frame_equal(first.trips, again.trips, check_exact=True)
    assert not first.trips.equals(other.trips)


@pytest.mark.parametrize("generator", ["numpy", pytest.param("r", marks=pytest.mark.r)])
def test_means_and_zeros_follow_the_habitats_with_their_own_powers(generator):
    scenario = fishery(**STILL, power=(1.3, 1.2))
    cod = rbridge.simulate(scenario, generator=generator).trips["cod"]
    assert_mean(cod, 0.7 * 100 + 0.3 * 10)
    # A Tweedie draw is 0 with probability exp(-mu^(2-p) / (phi (2-p))).
    zero = 0.7 * np.exp(-(100**0.7) / 7) + 0.3 * np.exp(-(10**0.8) / 8)
    assert_mean(cod == 0, 0.75 * zero + 0.25 * zero**2)


def test_as_printed_a_two_habitat_trip_is_one_draw_around_the_weighted_mean():
    cod = rbridge.simulate(fishery(**STILL, draw_per_habitat=False, second_habitat=1)).trips["cod"]
    weight = 1 / (1 + np.exp(-(np.linspace(0, 1, 2001) - 0.5) / 0.5))
    habitats = [(0.7, 100), (0.3, 10)]
    zero = sum(
        p * q * np.exp(-((weight * a + (1 - weight) * b) ** 0.7) / 7).mean()
        for p, a in habitats
        for q, b in habitats
    )
    assert_mean(cod == 0, zero)


def test_lognormal_catches_have_their_capture_probability_and_spread():
    chances = {"cod": [0.9, 0.0], "ling": [0.3, 0.6]}
    trips = rbridge.simulate(fishery(**STILL, capture_probability=chances, second_habitat=0)).trips
    assert_mean(trips["ling"] > 0, 0.7 * 0.3 + 0.3 * 0.6)
    logs = np.log(trips.loc[trips["cod"] > 0, "cod"] / 100)
    assert_mean(logs, 0)
    assert_mean(logs**2, 0.2**2)


def test_the_readings_differ_where_the_text_and_the_tables_do():
    as_run, printed = (find_scenario("H4.S10.E2", "dpc", r) for r in ("as-run", "as-printed"))
    assert (printed.biomass["CRPN"], printed.biomass["PANG"]) == (200, 50)
    assert (as_run.biomass["CRPN"], as_run.biomass["PANG"]) == (100, 25)
    expected = [[0.35, 0.15, 0.228, 0.272], [0.15, 0.35, 0.22, 0.28]]
    np.testing.assert_allclose(planned_shares(as_run)[9:11], expected)
    np.testing.assert_allclose(planned_shares(printed)[[0, 19], :2], [[0.45, 0.1], [0.11, 0.45]])


def test_published_habitats_are_dealt_anew_but_a_users_stay_in_place():
    published = replace(find_scenario("H2.S4.E2", "dpc", "as-run"), trips=1, share_sd=0)
    for scenario, expected in ((published, {0.3, 0.7}), (fishery(trips=1, share_sd=0), {0.7})):
        firsts = {rbridge.simulate(scenario, seed).shares.iloc[0, 0].round(9) for seed in range(12)}
        assert firsts == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"effort_shares": [0.7, 0.4]}, "add up to 1.1 in year 1"),
        ({"effort_shares": [[0.5, 0.5], 0.5]}, "habitat 1.*list of 20"),
        ({"effort_shares": 1}, "one entry per habitat"),
        ({"catchability": {"cod": [1, 1]}}, "two or more species"),
        ({"catchability": {"cod": [1], "ling": [1, 1]}}, "catchability of cod.*list of 2"),
        ({"catchability": {"cod": [1, -1], "ling": [1, 1]}}, "0 or more"),
        ({"catchability": {"cod": [1, "a"], "ling": [1, 1]}}, "catchability of cod"),
        ({"catchability": {"Year": [1, 1], "ling": [1, 1]}}, "cannot be called"),
        ({"biomass": {"cod": 1, "lign": 2}}, "exactly these species: cod, ling"),
        ({"biomass": 0}, "positive biomass"),
        ({"power": 2}, "from 1.01 to 1.99"),
        ({"power": [1.2, 1.3], "draw_per_habitat": False}, "needs draw_per_habitat"),
        ({"dispersion": float("nan")}, "finite"),
        ({"trips": 2.5}, "whole number"),
        ({"trips": 10**9}, "limit"),
        ({"pcs": [3]}, "cannot exceed the 2 species"),
        ({"rate_range": [0.1, -0.1]}, "lower bound first"),
        ({"shuffle_habitats": "no"}, "true or false"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        fishery(**changes)


def test_a_scenario_file_equals_its_python_form_and_a_misspelt_key_is_named(tmp_path):
    path = tmp_path / "bay.toml"
    text = "effort_shares = [0.7, 0.3]\n[catchability]\ncod = [1.0, 0.1]\nling = [0.2, 0.6]\n"
    path.write_text(text)
    assert rbridge.Scenario.from_toml(path) == fishery()
    path.write_text("dispersoin = 3\n" + text)
    with pytest.raises(InputError, match=r"'dispersoin'\. Try: dispersion"):
        rbridge.simulate(path)


@pytest.mark.parametrize("name", ["trips.csv", "trips.csv.gz", "trips.parquet"])
def test_the_command_writes_the_logbook_and_prints_the_truth(tmp_path, capsys, name):
    out = tmp_path / name
    assert run(["simulate", "H2.S4.E2", "--seed", "5", "--out", str(out)]) == 0
    written = pd.read_parquet(out) if name.endswith("parquet") else pd.read_csv(out)
    sim = rbridge.simulate("H2.S4.E2", seed=5)
    pd.testing.assert_frame_equal(written, sim.trips, rtol=1e-12)
    assert f"KOB,{sim.rates['KOB']}," in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["H2.S4.E3", "--out", "a.csv"], "H2.S4.E2"),
        (["none.toml", "--out", "a.csv"], "Cannot read the scenario"),
        (["H2.S4.E1", "--out", "a.xlsx"], ".parquet"),
        (["H2.S4.E1", "--out", "a.csv", "--seed", "-1"], "from 0"),
        (["H2.S4.E1", "--out", "a.csv", "--reading", "as-is"], "as-printed"),
    ],
)
def test_a_mistaken_command_writes_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert run(["simulate", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
