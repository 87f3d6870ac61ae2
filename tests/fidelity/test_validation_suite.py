"""The suite behind `rbridge validate`, and proof that it can fail."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.fidelity import validate
from rbridge.fidelity.compare import compare_fits
from rbridge.fidelity.data import simulated_trips
from rbridge.fidelity.stored import read_stored
from rbridge.model.quantity import Quantity, compare
from rbridge.native.smooths import prepared


def named(*names):
    return [case for case in validate.CASES if case.name in names]


@pytest.mark.r
@pytest.mark.parametrize("case", validate.CASES, ids=lambda case: case.name)
def test_the_native_engine_agrees_with_r(case):
    outcome = validate.run_case(case, read_stored(), use_r=True)
    assert outcome.reference == "R", outcome.note
    assert outcome.comparison.agrees, f"{outcome.comparison}\n{outcome.note}"


def test_without_r_the_stored_values_are_used_and_named(tmp_path, capsys):
    assert run(["validate", "--stored", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "validation.csv")
    assert list(table["case"].unique()) == [case.name for case in validate.CASES]
    not_run = table["verdict"] == "not run"
    assert list(table["case"][not_run]) == [c.name for c in validate.CASES if c.needs_r]
    assert (table["difference"] <= table["tolerance"])[~not_run].all()
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert f"mgcv {manifest['stored_versions']['mgcv']}" in capsys.readouterr().err


@pytest.fixture
def heavier_penalty(monkeypatch):
    """Make each native smooth's wiggliest direction cost 1% more."""
    build = prepared.diagonalise

    def perturbed(*arguments):
        working = build(*arguments)
        heaviest = working.penalties == working.penalties.max(initial=0)
        return replace(working, penalties=working.penalties * np.where(heaviest, 1.01, 1))

    def perturb():
        monkeypatch.setattr(prepared.cache, "entries", [])
        monkeypatch.setattr(prepared, "diagonalise", perturbed)

    return perturb


@pytest.mark.parametrize("options", [pytest.param([], marks=pytest.mark.r), ["--stored"]])
def test_a_perturbed_penalty_turns_the_verdict(options, heavier_penalty, monkeypatch, capsys):
    monkeypatch.setattr(validate, "CASES", named("fixed sp: Tweedie", "Tweedie, GCV", "glm: nb"))
    assert run(["validate", *options]) == 0
    heavier_penalty()
    assert run(["validate", *options]) == 1
    assert "1 cases agree, 2 differ" in capsys.readouterr().out


def test_a_fit_that_fails_is_a_disagreement():
    def fail(engine):
        raise rbridge.FitError("no luck")

    case = replace(named("glm: nb")[0], measure=fail)
    outcome = validate.run_case(case, read_stored(), use_r=False)
    assert (outcome.comparison.agrees, outcome.note) == (False, "no luck")


@pytest.mark.parametrize("native", [[1, np.nan], [1, np.inf], [1], [1, 2.001], None])
def test_missing_or_undefined_values_never_agree(native):
    ours = [] if native is None else [Quantity("x", native, 1e-4)]
    assert not compare([Quantity("x", [1, 2], 1e-4)], ours).agrees


@pytest.mark.r
def test_compare_engines_gives_a_verdict_and_the_scores_behind_a_disagreement(heavier_penalty):
    model = ("cpue ~ factor(year) + s(pc, k = 6)", simulated_trips(), "tw")
    comparison = rbridge.compare_engines(*model, method="REML")
    assert comparison.agrees
    assert comparison.table["from_default"].notna().all()
    assert list(comparison.table["quantity"]) == [
        *("fitted values", "standard errors", "edf", "power", "AIC")
    ]
    heavier_penalty()
    comparison = rbridge.compare_engines(*model, method="REML")
    assert (comparison.agrees, comparison.case) == (False, "none")
    assert "REML score" in repr(comparison)


@pytest.mark.r
def test_a_model_that_only_r_can_fit_is_refused_and_not_compared_with_itself():
    with pytest.raises(rbridge.UnsupportedError, match="ad"):
        rbridge.compare_engines("length ~ s(pc, bs = 'ad')", simulated_trips())


@pytest.mark.r
def test_a_level_without_catch_does_not_count_as_a_disagreement():
    trips = simulated_trips()
    trips = trips.assign(cpue=trips["cpue"].where(trips["gear"] != "trap", 0))
    comparison = rbridge.compare_engines("cpue ~ gear + s(pc, k = 6)", trips, "Tweedie(1.3)")
    assert comparison.agrees, comparison
    assert f"{(trips['gear'] == 'trap').sum()} rows have no finite estimate" in comparison.notes[-1]


def test_fits_to_different_data_are_not_compared():
    fits = [rbridge.glm(f"{y} ~ pc", simulated_trips(), engine="native") for y in ("cpue", "fish")]
    with pytest.raises(rbridge.InputError, match="different data"):
        compare_fits(*fits)
