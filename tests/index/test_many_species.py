"""All species at once, targeting methods, refits, both engines and the command."""

import io
import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rbridge import Bayes, FitError, InputError
from rbridge.cli.main import run
from rbridge.core.workers import run_each
from rbridge.index.refit import refit, without_targeting
from rbridge.targeting.subset import subset_records

ESTIMATES = ["index", "se_log"]


@pytest.mark.parametrize("engine", ["native", pytest.param("r", marks=pytest.mark.r)])
@pytest.mark.parametrize("targeting", ["dpc", "cluster", "subset", "none"])
def test_the_order_of_rows_and_columns_does_not_matter(trips, standardize, targeting, engine):
    options = {"targeting": targeting, "factor": "area", "engine": engine}
    result = standardize(trips, **options)
    shuffled = standardize(
        trips.sample(frac=1, random_state=2), species=list(trips.columns[4::-1]), **options
    )
    np.testing.assert_allclose(
        shuffled.index[ESTIMATES], result.index[ESTIMATES], rtol=1e-6, equal_nan=False
    )


@pytest.mark.parametrize("targeting", ["dpc", "cluster"])
def test_targeting_removes_bias_when_effort_moves_deeper(trips, standardize, targeting):
    table = standardize(trips, "hake", targeting=targeting).index
    nominal, index = (
        np.polyfit(table["year"], np.log(table[column]), 1)[0] for column in ("nominal", "index")
    )
    assert nominal > 0 > index  # the true trend is -0.05 a year


def test_each_target_is_fitted_to_its_own_subset(trips, standardize):
    result = standardize(trips, ["kob", "hake"], targeting="subset")
    for name, column in (("kob", 0), ("hake", 2)):
        kept = trips[subset_records(trips.iloc[:, :5], column).keep]
        alone, columns = standardize(kept, name, targeting="none").index, ["n", *ESTIMATES]
        np.testing.assert_allclose(result.only(name).index[columns], alone[columns])
        assert len(result.species[name].dropped) == len(trips) - len(kept) > 0


def test_arithmetic_scaling_has_mean_one_and_the_same_errors(trips, standardize):
    table, geometric = standardize(trips, scale="arithmetic").index, standardize(trips).index
    np.testing.assert_allclose(table[["index", "nominal"]].mean(), 1)
    np.testing.assert_allclose(np.log(geometric[["index", "nominal"]]).mean(), 0, atol=1e-12)
    np.testing.assert_allclose(table["se_log"], geometric["se_log"])
    for ratio in (table["upper"] / table["index"], table["index"] / table["lower"]):
        np.testing.assert_allclose(np.log(ratio), 1.96 * table["se_log"], rtol=1e-4)


@pytest.mark.parametrize("engine", ["native", pytest.param("r", marks=pytest.mark.r)])
def test_one_species_that_fails_does_not_lose_the_others(trips, standardize, engine):
    trips.loc[trips["year"] > 2001, "shark"] = 0
    result = standardize(trips, None, engine=engine)
    assert list(result.species) == ["kob", "geelbek", "hake", "panga"]
    assert "only in 2001" in str(result.failures["shark"])
    assert result.warnings[0].startswith("shark has no index")
    alone = standardize(trips, "hake", engine=engine).index
    np.testing.assert_allclose(result.only("hake").index[ESTIMATES], alone[ESTIMATES], rtol=1e-7)
    assert pickle.loads(pickle.dumps(result)).index.equals(result.index)


def test_a_species_never_caught_is_skipped_unless_asked_for(trips, standardize):
    trips["shark"] = 0
    result = standardize(trips, None, targeting="none")
    assert not result.failures
    assert "never caught: 'shark'" in result.warnings[0]
    with pytest.raises(InputError, match="'shark' has no catch at all"):
        standardize(trips, "shark")


def test_a_plain_script_without_a_main_guard_can_use_workers(trips, standardize, tmp_path):
    trips.to_parquet(tmp_path / "trips.parquet")
    (tmp_path / "script.py").write_text(
        "import rbridge\n"
        "open('runs', 'a').write('x')\n"
        f"log = rbridge.read_logbook('trips.parquet', species={list(trips)[:5]}, effort='hours')\n"
        "print(rbridge.standardize(log, engine='native', jobs=2, progress=True).index.to_csv())\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert (tmp_path / "runs").read_text() == "x"
    assert "Fitting 5/5" in done.stderr
    here = standardize(trips, None, jobs=1).index
    there = pd.read_csv(io.StringIO(done.stdout))
    np.testing.assert_allclose(there[ESTIMATES], here[ESTIMATES], rtol=1e-7)


def test_a_worker_that_dies_loses_only_its_own_task():
    def task(number):
        return os._exit(1) if number == 1 else 6 / (number - 2)

    first, died, raised, last = run_each(task, range(4), jobs=2)
    assert (first, last) == (-3, 6)
    assert isinstance(died, FitError)
    assert "died" in str(died)
    assert "ZeroDivisionError" in str(raised)


def test_a_refit_equals_the_run_that_asks_for_that_model(trips, standardize):
    result = standardize(trips, factor="area", random="vessel")
    with_catch = trips[trips.iloc[:, :5].sum(axis=1) > 0]
    subset = standardize(trips, targeting="subset")
    for refitted, direct in [
        (refit(result, "kob", pcs=3), standardize(trips, factor="area", random="vessel", pcs=3)),
        (refit(result, "kob", terms=[]), standardize(with_catch, targeting="none")),
        (
            without_targeting(result, "kob"),
            standardize(with_catch, factor="area", random="vessel", targeting="none"),
        ),
        (without_targeting(subset, "kob"), standardize(trips, targeting="none")),
    ]:
        pd.testing.assert_frame_equal(refitted.index, direct.index, rtol=1e-7)


@pytest.mark.r
def test_auto_means_r_where_it_starts(trips, standardize):
    result = standardize(trips, targeting="none", engine="auto")
    assert result.engine == result.fits["kob"].engine == "r"
    assert result.agrees is None


@pytest.mark.r
def test_zero_inflation_with_a_covariate_agrees_between_engines(trips, standardize):
    trips["kob"] = trips["kob"].round()
    result = standardize(
        trips, targeting="none", family="zinb", factor="area", zero_linear="depth", engine="both"
    )
    assert result.fits["kob"].model.zero_linear == ("depth",)
    assert result.index["index"].notna().all()
    assert result.agrees


def test_a_bayesian_fit_keeps_and_flags_a_year_without_catch(trips, standardize):
    trips["kob"] = trips["kob"].round().where(trips["year"] != 2003, 0)
    bayes = Bayes(draws=200, warmup=200, chains=2)
    result = standardize(trips, targeting="none", family="nb", factor="area", bayes=bayes)
    table = result.index.set_index("year")
    assert 0 < table.loc[2003, "index"] < 0.1
    assert np.log(table["nominal"].drop(2003)).mean() == pytest.approx(0, abs=1e-12)
    assert any("2003" in text for text in result.warnings)
    assert refit(result, "kob", terms=[]).counts.model.factors == ()


@pytest.fixture
def command(trips, tmp_path):
    def arguments(*options):
        trips.to_csv(tmp_path / "trips.csv", index=False)
        layout = ["--species", ",".join(trips.columns[:5]), "--effort", "hours"]
        file, out = str(tmp_path / "trips.csv"), str(tmp_path / "out")
        return run(["standardize", file, "--out", out, *layout, "--target", "kob", *options])

    return arguments


def test_the_command_prints_what_it_saves_and_exits_1_if_a_species_fails(
    command, trips, tmp_path, capsys
):
    trips["shark"] = 0
    assert command("--engine", "native", "--target", "shark", "--jobs", "1") == 1
    printed = capsys.readouterr()
    assert printed.out == (tmp_path / "out" / "index.csv").read_text()
    assert printed.out.startswith("species,year,n,nominal,index,se_log,lower,upper\nkob,2001,")
    assert "shark has no index" in printed.err


def test_sampler_options_need_bayes(command, capsys):
    assert command("--family", "nb", "--draws", "500") == 2
    assert "--draws needs --bayes" in capsys.readouterr().err


@pytest.mark.r
def test_engines_that_disagree_exit_1_and_say_so_in_the_report(
    command, monkeypatch, tmp_path, capsys
):
    from rbridge.native import engine

    options = ("--engine", "both", "--targeting", "none", "--jobs", "1")
    assert command(*options) == 0
    sound = engine.fit

    def faulty(spec, frame):
        fit = sound(spec, frame)
        return replace(fit, coef=fit.coef * 1.01)

    monkeypatch.setattr(engine, "fit", faulty)
    assert command(*options) == 1
    assert "The engines disagree: index by" in capsys.readouterr().err
    assert "The engines disagree" in (tmp_path / "out" / "report.html").read_text()
