"""Covariates made from a set's date, position and start time (McKechnie and Hoyle 2013)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rbridge.core.errors import InputError
from rbridge.logbook.reading.cells import Cells, Floats
from rbridge.logbook.reading.clock import parse_hours
from rbridge.logbook.reading.dates import parse_dates

_SYNODIC_MONTH = 29.530588861
# The first mean new moon of 2000, Julian day 2451550.09766.
_NEW_MOON = np.datetime64("2000-01-06T14:20:38")
# Keeps a value that lies on a boundary, such as 0.3 / 0.1, from falling just short of it.
_DIGITS = 9


def days_from_full_moon(dates: ArrayLike) -> Floats:
    """Days to or since the nearest full moon, from 0 to about 15, at noon UTC on each date.

    >>> days_from_full_moon(["2015-09-28", "2015-10-12"]).round(1).tolist()
    [0.4, 14.4]
    """
    noon = parse_dates(_cells("dates", dates)) + np.timedelta64(12, "h")
    days = (noon - _NEW_MOON) / np.timedelta64(1, "D")
    before = np.floor(days / _SYNODIC_MONTH - 0.5) + 0.5
    return np.minimum(abs(days - _full_moon(before)), abs(days - _full_moon(before + 1)))


def _full_moon(lunation: Floats) -> Floats:
    """Days from `_NEW_MOON` to the full moon of a lunation, which is a whole number plus 0.5."""
    # Meeus (1998), Astronomical Algorithms, eqs. 49.1 and 49.4 to 49.6, six largest periodic terms.
    sun = np.radians(2.5534 + 29.10535670 * lunation)
    moon = np.radians(201.5643 + 385.81693528 * lunation)
    latitude = np.radians(160.7108 + 390.67050284 * lunation)
    return np.asarray(
        _SYNODIC_MONTH * lunation
        - 0.40614 * np.sin(moon)
        + 0.17302 * np.sin(sun)
        + 0.01614 * np.sin(2 * moon)
        + 0.01043 * np.sin(2 * latitude)
        + 0.00734 * np.sin(moon - sun)
        - 0.00515 * np.sin(moon + sun)
    )


def moon_phase(dates: ArrayLike, bins: int = 4) -> pd.Categorical:
    """Days from the full moon in bins of equal length; the first is the brightest.

    >>> list(moon_phase(["2015-09-28", "2015-10-12"]))
    ['0.0-3.7 days', '11.1-14.8 days']
    """
    if bins not in range(2, 16):
        raise InputError(f"The moon's bins (--moon-bins) must number 2 to 15, not {bins}.")
    width = _SYNODIC_MONTH / 2 / bins
    position = np.minimum(np.floor(days_from_full_moon(dates) / width), bins - 1)
    return _binned(position, lambda at: f"{at * width:.1f}-{(at + 1) * width:.1f} days")


def grid_cell(latitude: ArrayLike, longitude: ArrayLike, size: float = 5) -> pd.Categorical:
    """The cell of `size` degrees that holds each position, named by its south-west corner.

    Longitudes may run from -180 to 180 or from 0 to 360. A cell owns its south and west edges.

    >>> list(grid_cell([-0.1, 0.1, 2], [179.9, 180.1, -179.9]))
    ['5S 175E', '0N 180W', '0N 180W']
    """
    if not 0.001 <= size <= 180 or round(360 / size, _DIGITS) % 1:
        raise InputError(
            f"The cell size (--cell-size) must divide 360 degrees, as 0.5, 1 or 5 do, not {size}."
        )
    north = _degrees("latitude", latitude)
    east = _degrees("longitude", longitude)
    if north.shape != east.shape:
        raise InputError(f"There are {north.size} latitudes but {east.size} longitudes.")
    around = round(360 / size)
    band = np.minimum(np.floor(np.round(north / size, _DIGITS)), np.ceil(90 / size) - 1)
    strip = np.floor(np.round(east / size, _DIGITS)) % around

    def corner(cell: float) -> str:
        south, west = cell // around * size, cell % around * size
        meridian = f"{west:g}E" if round(west, _DIGITS) < 180 else f"{360 - west:g}W"
        return f"{abs(south):g}{'S' if south < 0 else 'N'} {meridian}"

    return _binned(band * around + strip, corner)


def start_time_bin(times: ArrayLike, hours: float = 2) -> pd.Categorical:
    """Bins of the time of day, from times, time stamps, hhmm numbers or decimal hours.

    >>> list(start_time_bin(["05:59", "6:00 PM"]))
    ['04:00-06:00', '18:00-20:00']
    """
    return bin_hours(parse_hours(_cells("times", times)), hours)


def bin_hours(since_midnight: Floats, hours: float) -> pd.Categorical:
    """Bins of hours since midnight."""
    if not 1 / 60 <= hours <= 12 or round(24 / hours, _DIGITS) % 1:
        raise InputError(
            f"The bins (--time-bin-hours) must divide 24 hours, as 1, 2 or 6 do, not {hours}."
        )

    def clock(edge: float) -> str:
        return "{:02d}:{:02d}".format(*divmod(round(edge * hours * 60), 60))

    position = np.floor(np.round(since_midnight / hours, _DIGITS)) % round(24 / hours)
    return _binned(position, lambda at: f"{clock(at)}-{clock(at + 1)}")


def _cells(name: str, values: Any) -> Cells:
    series = pd.Series(values).reset_index(drop=True)
    return Cells(name, series, np.arange(1, len(series) + 1))


def _degrees(axis: str, values: ArrayLike) -> Floats:
    cells = _cells(axis, values)
    degrees = pd.to_numeric(cells.values, errors="coerce").to_numpy(float, na_value=np.nan)
    unreadable = np.isnan(degrees) & cells.values.notna().to_numpy()
    check_degrees(cells, np.where(unreadable, np.inf, degrees), axis)
    return degrees


def check_degrees(cells: Cells, degrees: Floats, axis: str) -> None:
    """Refuse a latitude or a longitude that is not on the globe."""
    lowest, highest = (-90, 90) if axis == "latitude" else (-180, 360)
    bad = (degrees < lowest) | (degrees > highest)
    if bad.any():
        remedy = f"Give decimal degrees from {lowest} to {highest}, negative to the south and west."
        raise cells.error(bad, f"values that are not a {axis}", remedy)


def _binned(position: Floats, label: Callable[[float], str]) -> pd.Categorical:
    codes, used = pd.factorize(position, sort=True)
    labels: pd.Index[Any] = pd.Index([label(at) for at in used])
    return pd.Categorical.from_codes(codes, labels)
