"""Covariates made from dates, positions and times."""

import ephem
import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.logbook.covariates import days_from_full_moon


def test_days_from_full_moon_are_those_of_an_astronomy_library():
    full = [ephem.previous_full_moon("1990/1/1")]
    while full[-1] < ephem.Date("2031/1/1"):
        full.append(ephem.next_full_moon(full[-1] + 1))
    dates = pd.date_range("1990-01-01", "2030-12-31")
    noons = ephem.Date("1990/1/1 12:00") + np.arange(len(dates))
    expected = np.abs(noons[:, None] - np.array(full)).min(axis=1)
    assert np.abs(days_from_full_moon(dates) - expected).max() < 0.02
    clear = np.abs(expected[:, None] - 29.53 / 8 * np.arange(1, 4)).min(axis=1) > 0.03
    bins = np.minimum(expected // (29.53 / 8), 3)
    assert (rbridge.moon_phase(dates).codes == bins)[clear].all()


@pytest.mark.parametrize(
    ("latitude", "longitude", "cell"),
    [
        (0.1, 0.1, "0N 0E"),
        (-0.1, -0.1, "5S 5W"),
        (-4.9, 355.1, "5S 5W"),
        (-42, 179.9, "45S 175E"),
        (-42, 180, "45S 180W"),
        (-42, -180, "45S 180W"),
        (-42, -175.1, "45S 180W"),
        (90, 360, "85N 0E"),
    ],
)
def test_cells_across_the_equator_and_the_date_line(latitude, longitude, cell):
    assert list(rbridge.grid_cell([latitude], [longitude])) == [cell]


def test_a_position_on_an_edge_is_not_lost_to_rounding():
    assert list(rbridge.grid_cell([0.3], [0.7], size=0.1)) == ["0.3N 0.7E"]


@pytest.mark.parametrize(
    "times",
    [
        ["00:10", "05:59", "18:00", "24:00"],
        ["12:10 AM", "5:59 am", "6:00 PM", "12:00 AM"],
        [10, 559, 1800, 2400],
        [0.17, 5.98, 18, 24],
        [f"2010-03-04 {time}:00" for time in ("00:10", "05:59", "18:00", "00:00")],
    ],
)
def test_start_times_in_any_spelling(times):
    expected = ["00:00-02:00", "04:00-06:00", "18:00-20:00", "00:00-02:00"]
    assert list(rbridge.start_time_bin(times)) == expected


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rbridge.grid_cell([170], [-42]), "not a latitude"),
        (lambda: rbridge.grid_cell([1], [1], size=7), "must divide 360"),
        (lambda: rbridge.start_time_bin(["25:10"]), "not times of day"),
        (lambda: rbridge.start_time_bin([0.25, 0.5]), "hours or fractions of a day"),
        (lambda: rbridge.moon_phase(["03/04/2010"]), "two ways"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(rbridge.InputError, match=message):
        make()


def test_a_logbooks_options_make_the_same_covariates():
    sets = {"day": ["2015-09-28", "2016-10-01"], "y": [-0.5, 3], "x": [181, 20], "at": [610, 2330]}
    log = rbridge.read_logbook(
        sets | {"fish": [1, 2]},
        catch="fish",
        date="day",
        latitude="y",
        longitude="x",
        start_time="at",
    )
    assert log.covariate("moon").tolist() == ["0.0-3.7 days", "11.1-14.8 days"]
    assert log.covariate("cell").tolist() == ["5S 180W", "0N 20E"]
    assert log.covariate("start_bin").tolist() == ["06:00-08:00", "22:00-24:00"]
