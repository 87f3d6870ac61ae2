"""The planted-decline check."""

import numpy as np
import pytest

import rbridge
from rbridge.index.diagnostics import planted

SPECIES = ["cod", "haddock", "ling", "tusk"]


def run(table, **options):
    log = rbridge.read_logbook(table, species=SPECIES)
    return rbridge.standardize(log, "cod", engine="native", **options)


def row(result):
    return rbridge.diagnose(result).checklist.set_index("check").loc["planted decline"]


@pytest.mark.parametrize("targeting", ["dpc", "cluster", "subset", "none", "mixture"])
def test_the_check_equals_planting_the_decline_by_hand(fleet, targeting):
    table = fleet(3, trips=60)
    declining = table.assign(cod=table["cod"] * np.exp(-0.05 * (table["year"] - 2004.5)))
    before, after = (run(each, targeting=targeting) for each in (table, declining))
    change = np.log(after.index["index"] / before.index["index"])
    expected = np.polyfit(before.index["year"], change, 1)[0] / -0.05
    assert rbridge.diagnose(before).planted_decline == pytest.approx(expected, abs=1e-4)


def test_dpc_is_warned_of_where_it_flattens_and_the_mixture_is_not(fleet):
    table = fleet(3)
    flattened, sound = row(run(table, pcs=3)), row(run(table, targeting="mixture"))
    assert flattened["status"] == "warning"
    assert f"found {flattened['value']:.0%} of a decline planted in your" in flattened["detail"]
    assert "--targeting mixture" in flattened["detail"]
    assert sound["status"] == "ok"
    assert sound["value"] == pytest.approx(1, abs=0.1)


def test_counts_are_checked_as_tweedie_rates(fleet):
    table = fleet(3, trips=60).round()
    found = [rbridge.diagnose(run(table, family=each)).planted_decline for each in ("nb", "tw")]
    assert found[0] == pytest.approx(found[1], abs=1e-4)


def test_a_large_logbook_is_checked_on_a_sample(fleet, monkeypatch):
    result = run(fleet(3, trips=300), pcs=3)
    whole = planted.planted_share(result, "cod")
    monkeypatch.setattr(planted, "_MOST_RECORDS", 1200)
    assert 0 < abs(planted.planted_share(result, "cod") - whole) < 0.1


def test_a_constant_that_flattens_the_decline_is_named_in_place_of_the_mixture(fleet):
    result = run(fleet(3, trips=60), targeting="none", family="lognormal", add_constant=20)
    found = row(result)
    assert found["status"] == "warning"
    assert found["detail"].endswith("--family tw, or a smaller --add-constant.")
