"""Time steps, settings files and warnings, as the command gives them."""

import io
import shlex
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.index import pace
from rbridge.index.exports import ExportOptions, export_files
from rbridge.index.messages import in_order
from rbridge.index.refit import refit

CASES = Path(__file__).parents[1] / "cases"
ALL_EXPORTS = ExportOptions(("ss3", "jabba", "spict"))
DELTA = {"family": "delta-lognormal", "factor": "area"}


def case(name, reading=None, **options):
    log = rbridge.read_logbook(CASES / name, **reading or {"catch": "cod", "effort": "effort"})
    return rbridge.standardize(log, engine="native", **options)


@pytest.fixture(scope="module")
def first_run(fishery, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    fishery[0].to_csv(folder / "tows.csv", index=False)
    fishery[1].to_csv(folder / "cells.csv", index=False)
    options = f"""{folder}/tows.csv --catch cod --effort hours --out {folder}/first --engine native
        --space longitude,latitude --space-k 10 --terms "log(depth)" --factor zone --gamma 1.2
        --grid {folder}/cells.csv --area km2 --region region --scale none --step quarter
        --keep "zone != 'nowhere' & depth < 300" --core-fleet vessel --core-trips 2 --export ss3"""
    assert run(["standardize", *shlex.split(options)]) == 0
    (folder / "cells.csv").unlink()
    return folder


def test_a_runs_own_settings_repeat_it(first_run, monkeypatch):
    first, settings = first_run / "first", first_run / "first" / "model.toml"
    assert tomllib.loads(settings.read_text())["keep"] == ["zone != 'nowhere' & depth < 300"]
    again = []
    monkeypatch.setattr(
        "rbridge.report.standardize.write_run", lambda *a, **k: again.append((a[0], k)) or ()
    )
    command = f"standardize {first_run}/tows.csv --config {settings} --out {first_run}/second"
    assert run(command.split()) == run([*command.split(), "--scale", "geometric"]) == 0
    with pytest.warns(rbridge.RBridgeWarning):
        in_python = rbridge.standardize(first_run / "tows.csv", config=settings)
    for result in (again[0][0], in_python):
        pd.testing.assert_frame_equal(result.index, pd.read_csv(first / "index.csv"))
        pd.testing.assert_frame_equal(result.regions, pd.read_csv(first / "regions.csv"))
    assert again[0][1]["exports"].formats == ("ss3",)
    assert np.log(again[1][0].index["index"]).mean() == pytest.approx(0)
    assert "--keep zone" in pd.read_csv(first / "dropped.csv")["reason"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('famly = "nb"', "unknown key 'famly'. Did you mean 'family'?"),
        ("family = nb", "is not a settings file in TOML"),
        ("[model]\nk = 3", "unknown key 'model'"),
        ("terms = \"system('echo')\"", "'system' is not allowed"),
        ('k = "six"', "'--k'"),
    ],
)
def test_bad_settings_are_refused(tmp_path, capsys, text, message):
    (tmp_path / "model.toml").write_text(f'catch = "cod"\n{text}')
    command = f"standardize {CASES}/clean.csv --config {tmp_path}/model.toml --out {tmp_path}/out"
    assert run(command.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("step", "start", "per_year"), [("quarter", 1, 4), ("month", 1, 12), ("quarter", 7, 4)]
)
def test_steps_reach_the_exports(index_of, fishery, step, start, per_year):
    tows = fishery[0]
    result = index_of(
        "cod", step=step, family="gaussian", scale="none", reading={"season_start": start}
    )
    months = tows["year"] * 12 + tows["month"] - start
    steps = [months // 12, months % 12 // (12 // per_year) + 1]
    means = (tows["cod"] / tows["hours"]).groupby(steps).mean()
    index = result.index.set_index(["year", "period"])["index"]
    assert index.index.tolist() == means.index.tolist()
    np.testing.assert_allclose(index, means)
    files = export_files(result.species["cod"], "cod", ALL_EXPORTS)
    year, period = np.array(means.index.tolist()).T
    ss3 = np.loadtxt(io.StringIO(files["ss3-cod.txt"]))[:-1]
    middles = {4: [2.5, 5.5, 8.5, 11.5], 12: np.arange(1.5, 13)}[per_year]
    np.testing.assert_allclose(ss3[:, [0, 1, 3]], np.c_[year, np.take(middles, period - 1), means])
    spict = pd.read_csv(io.StringIO(files["spict-cod.csv"]))
    np.testing.assert_allclose(spict["timeI"], year + (period - 0.5) / per_year)
    jabba = pd.read_csv(io.StringIO(files["jabba-cod-cpue.csv"]), index_col="year")
    np.testing.assert_allclose(jabba, means.unstack())


def test_a_quarter_without_catch_is_named_as_one(index_of, fishery):
    tows = fishery[0].copy()
    tows.loc[(tows["year"] == 2002) & (tows["month"] > 9), "cod"] = 0
    result = index_of("cod", tows, step="quarter")
    assert any("No catch in 2002Q4" in text for text in result.warnings)
    assert (
        "\n2002 11.5 " not in export_files(result.species["cod"], "cod", ALL_EXPORTS)["ss3-cod.txt"]
    )


def test_a_season_may_differ_by_zone(index_of, fishery):
    tows = fishery[0]
    result = index_of("cod", step="quarter", terms="zone * factor(quarter)", family="gaussian")
    tows = tows.assign(quarter=(tows["month"] + 2) // 3)
    steps = pd.get_dummies(tows["year"] * 10 + tows["quarter"], dtype=float)
    seasons = pd.get_dummies(tows["zone"] + tows["quarter"].astype(str), dtype=float)
    coef = np.linalg.lstsq(np.c_[steps, seasons], tows["cod"] / tows["hours"], rcond=None)[0]
    means = coef[:20] + np.tile(coef[20:].reshape(3, 4).mean(axis=0), 5)
    np.testing.assert_allclose(result.index["index"], means / np.exp(np.log(means).mean()))


def test_the_catch_cannot_be_its_own_covariate():
    with pytest.raises(rbridge.InputError, match="'cod' is both the catch and a part of its model"):
        case("clean.csv", linear="cod")


def test_overdispersed_counts_are_warned_of_and_poisson_counts_are_not(index_of, fishery):
    with pytest.warns(rbridge.RBridgeWarning, match="overdispersed, so use --family nb"):
        case("clean.csv", family="poisson")
    tows = fishery[0].assign(shark=np.random.default_rng(1).poisson(fishery[0]["hours"]))
    assert not index_of("shark", tows, family="poisson").warnings


def test_a_delta_index_that_hangs_on_its_reference_says_so_and_averaging_settles_it():
    names, reading = ("delta_ref_in.csv", "delta_ref_off.csv"), {"catch": "kg"}
    for name in names:
        with pytest.warns(rbridge.RBridgeWarning, match="predicted for '.*--average-over area"):
            case(name, reading, **DELTA)
    first, second = (case(name, reading, average_over="area", **DELTA) for name in names)
    assert not first.warnings
    np.testing.assert_allclose(first.index["index"], second.index["index"], rtol=0.02)


def test_a_refit_keeps_the_reference(index_of):
    result = index_of(family="delta-gamma", factor="zone", linear="depth", at={"zone": "north"})
    zone = next(term for term in result.design.terms if term.label == "zone")
    alone = index_of(family="delta-gamma", factor="zone", at={"zone": "north"})
    pd.testing.assert_frame_equal(refit(result, "redfish", terms=[zone]).index, alone.index)


@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
def test_without_targeting_only_the_targets_blanks_count():
    reading = {"trip": "set", "species_column": "species", "catch": "n", "empty_catch": "drop"}
    both = case("other_species_blank.csv", reading, target="cod", targeting="none")
    alone = case("other_species_blank.csv", reading | {"species": "cod"})
    assert both.index["year"][0] == 2001
    pd.testing.assert_frame_equal(both.index, alone.index)


def test_a_vast_number_of_draws_is_refused():
    with pytest.raises(rbridge.InputError, match=r"--draws must be .* to 1000000"):
        rbridge.Bayes(draws=10**9)
    with pytest.raises(rbridge.InputError, match="limit of 1,000,000 in all"):
        rbridge.Bayes(draws=10**6)


def test_warnings_that_matter_come_first_and_repeats_are_folded():
    species = {"cod": ["Wide. By 2.", "No catch in 2001."], "hake": ["Wide. By 3."]}
    species["sole"] = ["Left out 9 zeros. Prefer tw.", "Stuck. Do not use this index."]
    assert in_order(["ling failed."], ["Left out 3 records."], species) == (
        "ling failed.",
        "sole: Stuck. Do not use this index.",
        "cod, hake: Wide. For 'cod': By 2.",
        "cod: No catch in 2001.",
        "sole: Left out 9 zeros. Prefer tw.",
        "Left out 3 records.",
    )


@pytest.mark.r
def test_a_slow_fit_in_r_is_announced_before_it_starts(fishery, monkeypatch):
    tows = pd.concat([fishery[0]] * 40).assign(x=np.random.default_rng(1).normal(size=20_000))
    log = rbridge.read_logbook(tows, catch="cod", effort="hours", check=False)
    monkeypatch.setattr("rbridge.index.standardize._fit_targets", None)  # calling it is an error
    hinted = pytest.warns(rbridge.RBridgeWarning, match=r"min or so .* --engine native")
    with hinted, pytest.raises(TypeError):
        rbridge.standardize(log, space="x,y", space_time="yearly")


def test_a_long_fit_shows_that_it_is_at_work(capsys):
    shown = ""
    with pace.still_fitting(120, every=0.01):
        for _ in range(1000):
            time.sleep(0.01)
            if shown := capsys.readouterr().err:
                break
    assert "so far, of roughly 0:02:00" in shown
