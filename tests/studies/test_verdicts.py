"""Verdict rules, and the reports of the two DPC studies."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.studies import claims

QUIET = {"jobs": 1, "progress": False, "generator": "numpy", "audit": 0, "report": False}


def test_a_number_is_judged_by_the_errors_of_both_runs_and_its_rounding():
    def verdict(value, **errors):
        return claims.simulated("x", 1.0, value, **errors).verdict

    assert verdict(1.29, se=0.1) == "reproduced"
    assert verdict(0.69, se=0.1) == "not reproduced"
    assert verdict(1.42, se=0.1, published_se=0.1) == "reproduced"
    assert verdict(1.43, se=0.1, published_se=0.1) == "not reproduced"
    assert verdict(1.05, se=0, unit=0.1) == "reproduced"
    assert verdict(1.05, se=0, unit=0.01) == "not reproduced"
    assert verdict(math.nan, se=0.1) == verdict(1.0, se=math.inf) == "not testable"


def test_calibrated_claims_are_counted_apart():
    made = [claims.exact("a", 1, 1, 0), claims.finding("b", False, calibrated=True)]
    assert claims.tally(made).to_numpy().tolist() == [
        ["", "independent", 1, 0, 0],
        ["", "calibrated", 0, 1, 0],
    ]


@pytest.fixture(scope="module")
def without_r(tmp_path_factory):
    """One replicate of the whole study, by the real command, where R does not start."""
    out = tmp_path_factory.mktemp("dpc")
    command = [Path(sys.executable).with_name("rbridge"), "reproduce", "dpc", "--out", out]
    done = subprocess.run(
        [*command, "--replicates", "1", "--jobs", "1"],
        env={**os.environ, "R_HOME": str(out / "no-r")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return out, done


def test_without_r_the_study_runs_and_says_what_is_missing(without_r):
    out, done = without_r
    for text in (done.stderr, (out / "report.html").read_text()):
        assert "numpy draws the data and mgcv audits no fit" in text
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["format"], manifest["seed"], manifest["versions"]["R"]) == (1, 2014, None)


def test_the_study_has_the_papers_fits_claims_and_figures(without_r):
    out, done = without_r
    fits = pd.read_parquet(out / "fits.parquet")
    assert (200 * len(fits), 200 * (fits["model"] != "nominal").sum()) == (36_000, 30_400)
    assert fits[["r_true", "r_hat", "are", "md", "aic", "bic"]].notna().all(axis=None)
    assert "H4.S10.E2,PC3.R4,10,0," in done.stdout
    table = pd.read_csv(out / "claims.csv")
    assert table["claim"].is_unique
    assert set(table["verdict"]) == {"not testable"}
    counts = table["group"].value_counts()
    groups = ["Table 2 means", "Table 2 percentiles", "Table 3", "Kaiser rule"]
    assert counts[groups].tolist() == [84, 168, 40, 8]
    for number in range(2, 10):
        assert {p.suffix for p in out.glob(f"figures/figure{number}-*")} == {".png", ".pdf"}


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    out = tmp_path_factory.mktemp("printed")
    return rbridge.run_study("H2.S4.E1", out=out, replicates=10, reading="as-printed", **QUIET)


def test_the_text_as_printed_misses_table_2_by_the_stated_rule(printed):
    table = printed.claims.set_index("claim")
    assert not table["calibrated"].any()
    fits = printed.fits.query("model == 'nominal' and species == 'KOB'")
    claim = table.loc["Table 2, H2.S4.E1, KOB: mean CPUE"]
    assert (claim["published"], claim["reproduced"]) == (
        74.2,
        pytest.approx(fits["mean_cpue"].mean()),
    )
    both_runs = fits["mean_cpue"].std(ddof=0) * np.sqrt(1 / 10 + 1 / 200)
    assert claim["mc_se"] == pytest.approx(both_runs, rel=0.1)
    means = table[table["group"] == "Table 2 means"]
    near = (means["reproduced"] - means["published"]).abs() <= 3 * means["mc_se"]
    assert near.equals(means["verdict"] == "reproduced")
    assert not near.all()


def with_scores(study, scores):
    """Twenty copies of a study's one replicate, with ARE and MD set by (species, model)."""
    records = pd.concat([study._records.assign(replicate=n + 1) for n in range(20)])
    values = [scores(*pair) for pair in zip(records["species"], records["model"], strict=True)]
    return replace(study, _replicates=20, _records=records.assign(are=values, md=values, re=values))


def test_table_3_and_the_findings_follow_the_scores(tmp_path):
    study = rbridge.run_study("H4.S10.E2", out=tmp_path, replicates=1, **QUIET)

    def scores(species, model):
        nominal = {"KOB": 0.76, "PANG": 0.51}.get(species, 0.5)
        return {"nominal": nominal, "PC3.R4": 0.1, "PC2.R2": 0.05}.get(model, 0.2)

    table = with_scores(study, scores).claims.set_index("claim")
    for claim, verdict, calibrated in [
        ("Table 3, test, KOB: median ARE, nominal less PC3.R4", "reproduced", True),
        ("Table 3, test, CRPN: median ARE, nominal less PC3.R4", "reproduced", True),
        ("Table 3, test, HAKE: median ARE, nominal less PC3.R4", "not reproduced", True),
        ("Table 2, H4.S10.E2, KOB: mean CPUE, 2.5% point", "not testable", True),
        ("H4.S10.E2: nominal has the highest median ARE", "reproduced", False),
        ("H4.S10.E2: PC3.R4 is the best DPC model by MD", "not reproduced", False),
        ("H4.S10.E2: four PCs are worse than three by MD", "not reproduced", False),
    ]:
        assert table.loc[claim, ["verdict", "calibrated"]].tolist() == [verdict, calibrated]
    margin = table.loc["H4.S10.E2: PC3.R4 is the best DPC model by MD", "reproduced"]
    assert margin == pytest.approx(-0.05)


def test_a_published_scenario_that_was_changed_gets_no_verdicts(printed, tmp_path):
    changed = replace(printed._design.scenarios[0], trips=20)
    options = {"replicates": 1, "reading": "as-printed", **QUIET}
    assert rbridge.run_study(changed, out=tmp_path, **options).claims.empty


def test_a_users_names_stay_text_in_the_report(tmp_path):
    scenario = rbridge.Scenario(
        name="<script>bay",
        catchability={"=1+1": [1, 0.1], "$\\bad{$": [0.5, 0.5], "PC1": [0.1, 1]},
        effort_shares=[0.5, 0.5],
        years=4,
        trips=50,
    )
    study = rbridge.run_study(scenario, out=tmp_path, replicates=2, **{**QUIET, "report": True})
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;bay" in page
    assert "<script" not in page
    assert study.summary["failed"].sum() == 0


def test_the_lognormal_command_checks_the_papers_expectations(tmp_path, capsys):
    command = ["reproduce", "dpc-lognormal", "--scenario", "H2.S4.E1", "--replicates", "10"]
    assert run([*command, "--audit", "0", "--jobs", "1", "--out", str(tmp_path)]) == 0
    assert "Nominal is unbiased in the controls,independent," in capsys.readouterr().out
    fits = pd.read_parquet(tmp_path / "fits.parquet")
    assert set(fits["model"]) == {"nominal", "PC1.R2", "PC1.R4"}
    claim = pd.read_csv(tmp_path / "claims.csv").iloc[0]
    expected = fits.query("model == 'nominal' and species == 'KOB'")["re"].median()
    assert claim["reproduced"] == pytest.approx(expected)
    assert (tmp_path / "figures" / "are-r4.pdf").exists()
