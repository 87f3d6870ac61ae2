"""The engines agree on real logbooks and surveys, within the tolerances of the validation suite."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.fidelity.compare import judge_fits, year_effects

pytestmark = pytest.mark.r


def assert_engines_agree(formula, data, family, method="REML"):
    fits = [rbridge.gam(formula, data, family, method=method, engine=e) for e in ("r", "native")]
    comparison = judge_fits(*fits, data, year_effects).comparison
    print(comparison)
    assert comparison.agrees, comparison
    assert all(fit.converged for fit in fits)


def test_a_dpc_index_of_seychelles_trips(shared_data):
    log = rbridge.read_logbook(
        shared_data / "seychelles_trips_long.csv.gz",
        trip="unique.id",
        species_column="Species",
        catch="cpue",
    )
    result = rbridge.standardize(log, "Red snapper", factor="month", engine="native")
    (part,) = result.species["Red snapper"].parts
    assert_engines_agree(part.formula, part.data, "tw")


def test_a_trawl_survey_with_depth_and_position(shared_data):
    hauls = pd.read_csv(shared_data / "ebs_trawl_wide.csv.gz")
    formula = "`gadus macrocephalus` ~ factor(year) + s(depth_m, k = 6) + offset(log(effort))"
    assert_engines_agree(formula, hauls, "Tweedie(1.6)", "GCV.Cp")
    recent = hauls[hauls["year"] >= 2017]
    assert_engines_agree(f"{formula} + s(lon_start, lat_start, k = 15)", recent, "tw")


@pytest.mark.parametrize(("response", "family"), [("catch_count", "nb"), ("present", "binomial")])
def test_longline_counts_of_yelloweye(shared_data, response, family):
    sets = pd.read_csv(shared_data / "sdmtmb_yelloweye.csv")
    sets["present"] = np.sign(sets["catch_count"])
    offset = " + offset(log(hook_count))" if family == "nb" else ""
    assert_engines_agree(f"{response} ~ factor(year) + s(log(depth)){offset}", sets, family)
