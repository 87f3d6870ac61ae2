"""A study's numbers against plain R, and the audit that guards them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.core.errors import RBridgeWarning
from rbridge.studies.fishery.readings import NAMES, find_scenario
from rbridge.studies.runner import audit
from rbridge.studies.runner.design import Design, Model
from rbridge.studies.runner.folder import load
from rbridge.studies.runner.replicate import Replicate

QUIET = {"jobs": 1, "report": False, "progress": False, "generator": "numpy"}

# The whole method, from the paper's equations, for the first species.
IN_R = """
trips <- trips[rowSums(trips[-1]) > 0, ]
catch <- as.matrix(trips[-1])
data <- data.frame(year = trips$year, y = catch[, 1])
data <- cbind(data, prcomp((catch / rowSums(catch))^(1 / ROOT), scale. = TRUE)$x)
data <- data[data$year %in% data$year[data$y > 0], ]
fit <- FIT
new <- data.frame(year = sort(unique(data$year)), PC1 = 0, PC2 = 0)
log_index <- as.vector(predict(fit, new)) + CORRECTION
truth <- log(biomass$first[new$year])
list(
  r_hat = unname(coef(lm(log_index ~ new$year))[2]),
  squares = (exp(log_index - mean(log_index)) - exp(truth - mean(truth)))^2,
  aic = AIC(fit)
)
"""


def small(study="dpc", **changes):
    return replace(find_scenario("H2.S4.E2", study, "as-run"), trips=25, **changes)


def plain_r(rscript, scenario, row, fit, root=4, correction="0"):
    sim = rbridge.simulate(scenario, seed=int(row["seed"]))
    assert row["r_true"] == sim.rates.iloc[0]
    code = IN_R.replace("ROOT", str(root)).replace("FIT", fit).replace("CORRECTION", correction)
    return rscript(code, trips=sim.trips, biomass=pd.DataFrame({"first": sim.biomass.iloc[:, 0]}))


def first(result, model):
    return result.fits[result.fits["model"] == model].iloc[0]


@pytest.mark.r
def test_a_studys_scores_are_those_of_plain_r(rscript, tmp_path):
    result = rbridge.run_study(small(), out=tmp_path, replicates=1, engine="r", **QUIET)
    row = first(result, "PC2.R2")
    fit = "gam(y ~ factor(year) + s(PC1, k = 6) + s(PC2, k = 6), Tweedie(1.3), data)"
    expected = plain_r(rscript, small(), row, fit, root=2)
    assert row["r_hat"] == pytest.approx(expected["r_hat"], abs=1e-7)
    assert row["are"] == pytest.approx(abs(expected["r_hat"] / row["r_true"] - 1), rel=1e-4)
    assert row["md"] == pytest.approx(np.sqrt(np.sum(expected["squares"])), rel=1e-6)
    assert row["aic"] == pytest.approx(expected["aic"], rel=1e-7)


@pytest.mark.r
def test_the_lognormal_study_drops_zeros_and_its_bias_correction_cancels(rscript, tmp_path):
    scenario = small("dpc-lognormal")
    result = rbridge.run_study(
        scenario, out=tmp_path, study="dpc-lognormal", replicates=1, audit=3, **QUIET
    )
    row = first(result, "PC1.R4")
    fit = "gam(log(y) ~ factor(year) + s(PC1, k = 5), data = data[data$y > 0, ])"
    expected = plain_r(rscript, scenario, row, fit, correction="fit$sig2 / 2")
    assert row["r_hat"] == pytest.approx(expected["r_hat"], abs=1e-6)
    assert row["md"] == pytest.approx(np.sqrt(np.mean(expected["squares"])), rel=1e-3)
    assert result.audit_passed


@pytest.mark.r
def test_a_rare_species_is_scored_on_the_calendar_years_it_was_caught(rscript, tmp_path):
    scenario = small(biomass={"KOB": 0.15, "GLBK": 100, "HAKE": 100, "PANG": 25}, pcs=[1])
    options = {"replicates": 1, "audit": 0, "reading": "as-printed", **QUIET}
    with pytest.warns(RBridgeWarning, match="lack a year"):
        row = first(rbridge.run_study(scenario, out=tmp_path, **options), "nominal")
    expected = plain_r(rscript, scenario, row, "gam(y ~ factor(year), Tweedie(1.3), data)")
    assert row["years"] == len(expected["squares"]) < 20
    assert row["r_hat"] == pytest.approx(expected["r_hat"], abs=1e-6)
    assert row["md"] == pytest.approx(np.sqrt(np.mean(expected["squares"])), rel=1e-5)


def test_dpc_and_its_rivals_are_scored_as_standardize_fits_them(tmp_path):
    result = rbridge.run_study(small(), out=tmp_path, replicates=1, rivals=True, audit=0, **QUIET)
    trips = rbridge.simulate(small(), seed=int(result.fits["seed"].iloc[0])).trips
    log = rbridge.read_logbook(trips[trips.iloc[:, 1:].any(axis=1)], species=small().species)
    for targeting in ("cluster", "subset"):
        index = rbridge.standardize(
            log, target="KOB", targeting=targeting, family="tweedie", power=1.3, engine="native"
        ).index
        slope = np.polyfit(index["year"], np.log(index["index"]), 1)[0]
        assert first(result, targeting)["r_hat"] == pytest.approx(slope, abs=1e-6)


def test_the_default_audit_covers_every_scenario_and_model_and_a_larger_one_adds_to_it():
    design = Design("dpc", tuple(find_scenario(name, "dpc", "as-run") for name in NAMES))
    default, larger = ([c.key for c in audit.choose(design, 200, n)] for n in (None, 100))
    assert len({(key["scenario"], key["model"]) for key in default}) == len(default) == 24
    assert larger[:24] == default
    assert len({tuple(key.values()) for key in larger}) == 100
    assert len(audit.choose(design, 1, 1000)) * 200 == 36_000


@pytest.mark.r
@pytest.mark.parametrize("family", ["tweedie", "tw"])
def test_mgcv_passes_the_native_fits(tmp_path, family):
    result = rbridge.run_study(small(pcs=[1]), out=tmp_path, replicates=1, family=family, **QUIET)
    assert result.audit["model"].tolist() == ["nominal", "PC1.R2", "PC1.R4"]
    assert result.audit_passed
    assert (result.fits["power"] == 1.3).all() == (family == "tweedie")


@pytest.mark.r
def test_a_wrong_native_index_fails_the_audit_and_the_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rbridge.studies.dpc.page.figures", lambda study: [])
    command = ["reproduce", "dpc", "--scenario", "H2.S4.E1", "--replicates", "1", "--jobs", "1"]
    command += ["--out", str(tmp_path), "--audit"]
    assert run([*command, "0"]) == 0
    (path,) = tmp_path.glob("replicates/*")
    table = pq.read_table(path)
    rows = [
        {**row, "index": [1.002 * row["index"][0], *row["index"][1:]]} for row in table.to_pylist()
    ]
    pq.write_table(pa.Table.from_pylist(rows, table.schema), path)
    assert run([*command, "1"]) == 1
    assert "The audit failed: 1 of 1" in capsys.readouterr().err
    assert "The audit failed" in (tmp_path / "report.html").read_text()
    assert pd.read_csv(tmp_path / "audit.csv")["verdict"].tolist() == ["disagrees"]


def test_an_audit_that_the_last_release_stored_is_kept():
    (path,) = (Path(__file__).parents[1] / "stored/format-1/study/audits").iterdir()
    table = load(path, audit.SCHEMA).to_pandas()
    assert table["verdict"].tolist() == ["agrees"]
    assert audit.failures(table).empty


@pytest.mark.r
def test_another_optimum_passes_only_on_mgcvs_own_evidence():
    design = Design("dpc", (small(),), generator="numpy")
    case = audit.Case(Replicate(design, small(), 1), 0, Model("dpc", 1))
    best = audit.fit_in_mgcv(case)
    stiff = {**audit.fit_in_mgcv(case, [1e4]), "sp": [1e4]}

    def verdict(native, mgcv, converged=None):
        def refit(sp):
            return (converged or mgcv) if sp is None else audit.fit_in_mgcv(case, sp, tight=True)

        return audit.judge(replace(case, native=native), mgcv, refit)["verdict"]

    assert verdict(best, best) == "agrees"
    assert verdict(best, stiff, converged=best) == "agrees at tight convergence"
    assert verdict(best, stiff) == "better optimum"
    assert verdict(stiff, best) == "worse optimum"
    assert verdict({**best, "index": best["index"] * 1.01}, stiff) == "disagrees"
    assert verdict({**best, "aic": np.nan}, best) == "disagrees"
    assert verdict({"error": "It diverged."}, best) == "disagrees"
