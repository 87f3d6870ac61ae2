"""Quarters, months and fishing years, however they are written."""

import numpy as np
import pytest

import rbridge

pytestmark = pytest.mark.filterwarnings("ignore:The records cover only part")


def read(**columns):
    options = {key: columns.pop(key) for key in ("season_start",) if key in columns}
    size = len(next(iter(columns.values())))
    return rbridge.read_logbook({**columns, "cod": range(1, size + 1)}, catch="cod", **options)


@pytest.mark.parametrize(
    "written",
    [
        [2001.125, 2001.875, 2002.375],
        [2001.0, 2001.75, 2002.25],
        [2001.1, 2001.4, 2002.2],
        [20011, 20014, 20022],
        ["2001Q1", "2001 q4", "2002-Q2"],
        ["Q1 2001", "Q4 2001", "Q2 2002"],
        ["2001-1", "2001-4", "2002-2"],
    ],
)
def test_a_year_with_its_quarter(written):
    log = read(year=written)
    assert log.year.tolist() == [2001, 2001, 2002]
    assert log.periods("quarter").tolist() == [1, 4, 2]
    assert log.covariate("quarter").tolist() == ["1", "4", "2"]
    with pytest.raises(rbridge.InputError, match="holds only quarters"):
        log.periods("month")


@pytest.mark.parametrize(
    "columns",
    [
        {"year": [200102, 200110, 200204]},
        {"year": ["2001-02", "2001-10", "2002-04"]},
        {"year": ["2001-2", "2001-10", "2002-4"]},
        {"year": ["2001M02", "2001M10", "2002M04"]},
        {"year": [2001.02, 2001.10, 2002.04]},
        {"year": [2001.083, 2001.75, 2002.25]},
        {"year": [2001.125, 2001.792, 2002.292]},
        {"year": [2001.1, 2001.81, 2002.31]},
        {"date": ["2001-02-13", "2001-10-01", "2002-04-30"]},
        {"year": [2001, 2001, 2002], "Month": ["Feb", "octobre", "4"]},
    ],
)
def test_a_year_with_its_month(columns):
    log = read(**columns)
    assert log.year.tolist() == [2001, 2001, 2002]
    assert log.periods("month").tolist() == [2, 10, 4]
    assert log.periods("quarter").tolist() == [1, 4, 2]
    log = read(**columns, season_start=4)
    assert log.year.tolist() == [2000, 2001, 2002]
    assert log.periods("month").tolist() == [11, 7, 1]
    assert log.periods("quarter").tolist() == [4, 3, 1]


@pytest.mark.parametrize(
    "columns",
    [
        {"year": ["2000/01", "2001/02"], "month": [2, 10]},
        {"year": [2000, 2001], "date": ["2001-02-13", "2001-10-01"]},
    ],
)
def test_years_that_are_fishing_years_already_are_not_moved_again(columns):
    log = read(**columns, season_start=7)
    assert log.year.tolist() == [2000, 2001]
    assert log.periods("month").tolist() == [8, 4]


def test_a_missing_month_is_unknown_and_a_wrong_one_is_refused():
    np.testing.assert_array_equal(read(year=[1, 2], month=[3, None]).periods("month"), [3, np.nan])
    with pytest.raises(rbridge.InputError, match=r"not months, such as '13' \(row 2\)"):
        read(year=[1, 2], month=[3, 13]).periods("month")


def test_quarters_cannot_be_split_by_a_season():
    assert read(year=["2001Q2", "2001Q3"], season_start=7).year.tolist() == [2000, 2001]
    with pytest.raises(rbridge.InputError, match="month is needed"):
        read(year=["2001Q2", "2001Q3"], season_start=8)


@pytest.mark.parametrize("years", [[20051, 20052, 20053, 20054, 20055], [2001] * 4 + [2001.5]])
def test_one_slip_does_not_change_how_a_column_is_read(years):
    with pytest.raises(rbridge.InputError, match=r"\(row 5\)"):
        read(year=years)
