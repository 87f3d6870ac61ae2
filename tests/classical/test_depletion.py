"""Leslie's and DeLury's estimates."""

import io

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run

# From the documentation of R's FSA package: N0, its SE, q, its SE, and the limits of N0.
BASS = {
    ("leslie", False): (1060.296, 169.2676, 0.01484403, 0.003520491, 669.9638, 1450.627),
    ("leslie", True): (1077.571, 177.8035, 0.01525078, 0.003911632),
    ("delury", False): (1098.503, 191.6049, 0.01319375, 0.003585777, 656.6616, 1540.345),
}


@pytest.mark.filterwarnings("ignore:The population's lower limit")
@pytest.mark.parametrize("variant", BASS)
def test_omands_bass_give_the_published_seven_digits(shared_data, variant):
    days = pd.read_csv(shared_data / "depletion_SMBassLS.csv")
    fit = rbridge.depletion(days["catch"], days["effort"], *variant)
    found = (fit.n0, fit.n0_se, fit.q, fit.q_se, *fit.n0_interval)
    assert tuple(float(f"{value:.7g}") for value in found[: len(BASS[variant])]) == BASS[variant]


def test_a_population_that_follows_the_model_is_found_exactly():
    effort = np.array([3.0, 1, 4, 2, 5])
    left = 800 * np.cumprod(np.r_[1, 1 - 0.04 * effort[:-1]])
    leslie = rbridge.depletion(0.04 * effort * left, effort)
    left = 800 * np.exp(-0.04 * (effort.cumsum() - effort))
    delury = rbridge.depletion(0.04 * effort * left, effort, "delury")
    np.testing.assert_allclose([leslie.n0, leslie.q, delury.n0, delury.q], [800, 0.04] * 2)


@pytest.mark.parametrize(
    ("catch", "effort", "message"),
    [
        ([10, 12, 15], 1, "does not decline"),
        ([10, 10, 10], 1, "does not decline"),
        ([0, 0, 0], 1, "no catch at all"),
        ([10, 5], 1, "3 periods"),
        ([10, -5, 2], 1, r"negative values.*row 2"),
        ([10, None, 2], 1, r"gaps.*row 2"),
        ([10, 5, 2], [1, 0, 1], r"'effort' has zeros"),
        ([10, 5, 2], [1, 1], "3 catches but 2 efforts"),
    ],
)
def test_a_series_that_gives_no_estimate_is_refused(catch, effort, message):
    with pytest.raises(rbridge.InputError, match=message):
        rbridge.depletion(catch, effort)


@pytest.mark.filterwarnings("ignore:The population's lower limit")
def test_a_decline_that_may_be_chance_is_flagged():
    with pytest.warns(rbridge.RBridgeWarning, match="may be chance"):
        rbridge.depletion([50, 30, 55, 35], 1)


def test_the_command_prints_what_it_saves(tmp_path, capsys):
    (tmp_path / "days.csv").write_text("catch;effort\n100;1\n90;1\n81;1\n72,9;1\n")
    assert run(["depletion", str(tmp_path / "days.csv"), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert printed == (tmp_path / "out/estimates.csv").read_text()
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed))["estimate"], [1000, 0.1])
    assert (tmp_path / "out/depletion.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def days(tmp_path, capsys):
    """Run the command on 1,000 fish that lose a tenth a day, with a storm on day 4."""
    left, rows = 1000, ["day,catch,effort"]
    for day in range(1, 8):
        catch = left * (0.02 if day == 4 else 0.1)
        rows.append(f"{day},{catch!r},1")
        left -= catch
    (tmp_path / "days.csv").write_text("\n".join([*rows, "8,,\n"]))

    def estimates(*conditions):
        keep = [word for each in conditions for word in ("--keep", each)]
        assert run(["depletion", str(tmp_path / "days.csv"), *keep]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))["estimate"]

    return estimates


def test_a_range_of_days_gives_the_population_on_its_first(days):
    np.testing.assert_allclose(days("day <= 3"), [1000, 0.1])
    np.testing.assert_allclose(days("day >= 5", "day < 8"), [729 * 0.98, 0.1])


def test_the_catch_of_a_day_that_is_left_out_is_still_gone(days):
    np.testing.assert_allclose(days("day != 4 & day < 8"), [1000, 0.1])


def test_a_code_in_a_depletion_series_is_named(tmp_path, capsys):
    rows = "".join(f"{catch},{999 if catch == 50 else 7}\n" for catch in range(100, 30, -10))
    (tmp_path / "days.csv").write_text(f"catch,effort\n{rows}")
    run(["depletion", str(tmp_path / "days.csv")])
    assert "'effort' is 999 in 1 record (row 7)" in capsys.readouterr().err
