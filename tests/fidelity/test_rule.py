"""Each case of the rule for "equal to mgcv" is reached, and a wrong fit passes none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.engines import fit_spec
from rbridge.fidelity import rule
from rbridge.fidelity.compare import judge_fits
from rbridge.fidelity.data import simulated_trips
from rbridge.model.spec import model_spec

pytestmark = pytest.mark.r

TRIPS = simulated_trips(200)
SPEC = model_spec("gam", "fish ~ s(pc, k = 6)", "poisson", method="REML")
SLOPPY = {"newton": {"conv.tol": 0.05}}


def fit(engine, **changes):
    """A fit under other settings that passes for one of SPEC."""
    return replace(fit_spec(replace(SPEC, **changes), TRIPS, engine), _spec=SPEC)


def test_given_smoothing_parameters_are_held_to_the_closest_tolerance():
    comparison = rbridge.compare_engines("fish ~ s(pc, k = 6)", TRIPS, "poisson", sp=2)
    tolerances = comparison.table.set_index("quantity")["tolerance"]
    assert (comparison.agrees, comparison.case) == (True, "same sp")
    assert tolerances["fitted values"] == tolerances["score"] == 1e-7


def test_mgcvs_stopping_error_is_shown_and_is_no_disagreement():
    comparison = judge_fits(fit("r", control=SLOPPY), fit("native"), TRIPS).comparison
    fitted = comparison.table.iloc[0]
    assert (comparison.agrees, comparison.case) == (True, "tight convergence")
    assert fitted["difference"] < fitted["tolerance"] < fitted["from_default"]


def test_a_native_optimum_passes_if_mgcv_rates_it_no_worse(monkeypatch):
    monkeypatch.setitem(rule.TIGHT_CONTROL, "newton", SLOPPY["newton"])
    comparison = judge_fits(fit("r", control=SLOPPY), fit("native"), TRIPS).comparison
    assert (comparison.agrees, comparison.case) == (True, "native sp")


def test_a_worse_optimum_fails_although_mgcv_returns_it():
    verdict = judge_fits(fit("r"), fit("native", sp=(50,)), TRIPS)
    assert verdict.at_native_sp.agrees
    assert (verdict.comparison.agrees, verdict.comparison.case) == (False, "none")
    assert "worse optimum" in repr(verdict.comparison)


def test_the_right_smoothing_parameters_do_not_excuse_a_wrong_fit():
    native = fit("native")
    comparison = judge_fits(
        fit("r"), replace(native, fitted=native.fitted * 1.001), TRIPS
    ).comparison
    assert not comparison.agrees
    assert "does not return the native fit" in repr(comparison)


@pytest.mark.parametrize(("tight", "case"), [(True, "tight convergence"), (False, "native sp")])
def test_an_index_from_an_early_stop_of_mgcv_is_no_disagreement(monkeypatch, tight, case):
    from rbridge.r import engine

    real = engine.fit

    def stops_early(spec, frame):
        converges = spec.control and (tight or spec.sp)
        return real(spec if converges else replace(spec, control=SLOPPY), frame)

    monkeypatch.setattr(engine, "fit", stops_early)
    table = pd.DataFrame({"year": TRIPS["year"], "cod": TRIPS["cpue"], "pc": TRIPS["pc"]})
    log = rbridge.read_logbook(table, species=["cod"])
    result = rbridge.standardize(log, smooth="pc", targeting="none", engine="both", jobs=1)
    comparison = result.species["cod"].comparison
    index = comparison.table.iloc[0]
    assert (result.agrees, comparison.case) == (True, case)
    assert np.isfinite(index["from_default"])
    assert index["difference"] < index["tolerance"] < index["from_default"]
    assert any("index changes" in text for text in result.species["cod"].warnings) != tight
