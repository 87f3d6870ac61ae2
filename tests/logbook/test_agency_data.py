"""Data as agencies keep it: a file a year, sets apart from catches, many species, two efforts."""

import pickle

import numpy as np
import pandas as pd
import pytest

import rbridge

JOIN = {"trip": "set", "species_column": "species", "catch": "kg", "effort": "effort"}


@pytest.fixture
def tables(clean):
    sets = clean.drop(columns="cod").assign(set=clean.index + 1)
    catches = pd.DataFrame({"set": sets["set"], "species": "cod", "kg": clean["cod"]})
    return sets, catches[catches["kg"] > 0].sample(frac=1, random_state=1)


def test_a_file_a_year_each_saved_in_its_own_way(case, clean, assert_same, tmp_path):
    clean["effort"] += 0.5
    years = [rows for _, rows in clean.groupby("year")]
    paths = [tmp_path / name for name in ("a.csv", "b.csv", "c.xlsx", "d.parquet")]
    years[0].to_csv(paths[0], index=False)
    years[1].iloc[:, ::-1].rename(columns=str.upper).to_csv(
        paths[1], sep=";", decimal=",", index=False
    )
    years[2].to_excel(paths[2], index=False)
    years[3].assign(note="x").to_parquet(paths[3], index=False)
    log = case(paths)
    assert_same(log, clean)
    assert (log.warnings, log.sources) == ((), ("a.csv", "b.csv", "c.xlsx", "d.parquet"))
    assert log.covariate("vessel").tolist() == clean["vessel"].tolist()
    assert log.locate(log.rows[[0, 24, 71]]).to_numpy().tolist() == [
        ["a.csv", 2],
        ["b.csv", 2],
        ["c.xlsx", 25],
    ]
    assert pickle.loads(pickle.dumps(log)).where(log.rows[24:26]) == "rows 2, 3 of 'b.csv'"


def test_a_fault_is_named_with_its_own_file_and_row(case, saved):
    first = saved("year,cod\n2001,4\n2001,5\nTotal,9\n", "a.csv")
    with pytest.raises(rbridge.InputError, match=r"'x' \(row 3 of 'b.csv'\)"):
        case([first, saved("year,cod\n2002,4\n2002,x\n", "b.csv")], catch="cod")
    with pytest.raises(rbridge.InputError, match=r"In c.csv: The file is empty"):
        case([first, saved("", "c.csv")], catch="cod")
    with pytest.raises(rbridge.InputError, match="are the same"):
        case([first, first], catch="cod")


def test_a_species_that_one_file_lacks_is_never_a_silent_zero(case, saved):
    paths = [
        saved("year,cod,hake\n2001,4,1\n", "a.csv"),
        saved("year,cod,merlu\n2002,5,2\n", "b.csv"),
    ]
    assert "--rename merlu=hake" in case(paths, species="cod,hake", empty_catch="zero").warnings[0]
    assert case(paths, species="cod,hake", rename="merlu=hake").catch["hake"].tolist() == [1, 2]


def test_sheets_named_by_their_year(case, clean, assert_same, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"about": ["invented"]}).to_excel(book, sheet_name="notes")
        for year, rows in clean.groupby("year"):
            rows.drop(columns="year").to_excel(book, sheet_name=f"Log {year}", index=False)
    assert_same(case(tmp_path / "a.xlsx", sheet="all"), clean)
    assert_same(case(tmp_path / "a.xlsx", sheet=["log 2017", 3]), clean[:48])


def test_a_set_without_a_catch_row_is_a_zero(case, clean, assert_same, tables, tmp_path):
    sets, catches = tables
    log = case(sets, catches=catches, **JOIN)
    assert_same(log, clean)
    assert (log.layout, log.warnings) == ("joined", ())
    wide = catches.drop(columns="species").rename(columns={"kg": "cod", "set": "haul"})
    assert_same(case(sets, catches=wide, trip="set", rename="haul=set"), clean)
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        sets.to_excel(book, sheet_name="sets", index=False)
        catches.to_excel(book, sheet_name="catches", index=False)
    log = case(tmp_path / "a.xlsx", catches=tmp_path / "a.xlsx", **JOIN)
    assert_same(log, clean)
    assert log.warnings == ()


def test_catch_rows_that_match_no_set_are_counted_and_named(case, saved):
    sets = saved("set,year,effort\n7,2001,1\n8,2001,1\n9,2002,1\n", "sets.csv")
    catches = saved("set,species,kg\n007,cod,4\n80,cod,5\n9,cod,6\n", "catches.csv")
    log = case(sets, catches=catches, **JOIN)
    assert log.catch["cod"].tolist() == [4, 0, 6]
    told = " ".join(log.warnings)
    assert "1 catch row of 3 whose key matches no set: '80' (row 3 of 'catches.csv')" in told
    assert "'007' and '7'" in told
    assert log.locate(log.dropped["row"]).to_numpy().tolist() == [["catches.csv", 3]]


def test_a_key_of_two_columns(case, clean, assert_same, tables):
    sets, catches = (t.assign(trip=t["set"] // 10, set=t["set"] % 10) for t in tables)
    assert_same(case(sets, catches=catches, **JOIN | {"trip": ["trip", "set"]}), clean)
    with pytest.raises(rbridge.InputError, match="key that more than one set has"):
        case(sets, catches=catches, **JOIN)


def test_catches_that_are_missing_for_a_year_or_altogether(case, tables):
    sets, catches = tables
    (told,) = case(sets, catches=catches[catches["set"] <= 72], **JOIN).warnings
    assert told.startswith("No set of 2020 has a catch row")
    with pytest.raises(rbridge.InputError, match=r"No row of .* matches a set"):
        case(sets, catches=catches.assign(set=catches["set"] + 500), **JOIN)


def test_catch_rows_entered_twice(case, clean, assert_same, tables):
    sets, catches = tables
    twice = pd.concat([catches, catches[:3]])
    assert "3 repeat a row in every column" in case(sets, catches=twice, **JOIN).warnings[0]
    assert_same(case(sets, catches=twice, duplicates="drop", **JOIN), clean)


def test_species_as_a_range_or_as_all_but_some(case):
    table = {"year": [1, 2], "boat": ["a", "b"], "depth": [9, 8], "cod": [1, 2], "hake": [3, 4]}
    table |= {"ling": [5, 6], "days": [1, 2]}
    for options, expected in (
        ({"species": "cod:ling"}, ("cod", "hake", "ling")),
        ({"species": "cod:ling", "all_but": "hake"}, ("cod", "ling")),
        ({"all_but": "boat:depth"}, ("cod", "hake", "ling")),
        ({"species": "cod:ling", "pool": "other=hake:ling"}, ("cod", "other")),
    ):
        log = case(table, effort="days", **options)
        assert (log.species, log.warnings) == (expected, ())
    assert log.catch["other"].tolist() == [8, 10]
    assert (
        "'depth' was taken as a species" in case(table, effort="days", all_but="boat").warnings[0]
    )
    with pytest.raises(rbridge.InputError, match="'boat' would be taken as species"):
        case(table, all_but="depth")
    with pytest.raises(rbridge.InputError, match="Write the range as cod:ling"):
        case(table, species="ling:cod")


@pytest.mark.parametrize(
    ("effort", "start", "end", "expected"),
    [
        ("net length * haul-time", None, [1.5, 4], [150, 800]),
        ("haul-time", None, ["5:30", "26:15:00"], [5.5, 26.25]),
        ("haul-time", None, pd.to_timedelta([90, 1500], "min"), [1.5, 25]),
        ("haul-time - set", ["06:00", "22:30"], ["11:30", "01:00"], [5.5, 2.5]),
        ("haul-time-set", [600, 2230], [1130, 100], [5.5, 2.5]),
        (
            "net length*(haul-time - set)",
            ["13/01/2001 06:00", "14/01/2001"],
            ["15/01/2001 07:30", "14/01/2001 3:00 PM"],
            [4950, 3000],
        ),
        (
            "haul-time - set",
            ["2001-03-25T00:00+01:00", "2001-01-01T00:00Z"],
            ["2001-03-25T06:00+02:00", "2001-01-01T06:00-03:30"],
            [5, 9.5],
        ),
    ],
)
def test_effort_as_a_product_or_a_duration(case, effort, start, end, expected):
    table = {"year": 2001, "cod": [1, 2], "net length": [100, 200], "set": start, "haul-time": end}
    np.testing.assert_allclose(case(table, effort=effort).effort, expected)


def test_codes_in_a_product_make_no_effort(case):
    table = {"year": 2001, "cod": range(8), "a": [-9, 999, *range(1, 7)], "b": [-9, *range(1, 8)]}
    log = case(table, effort="a*b")
    assert log.dropped["row"].tolist() == [1]
    assert any("--missing a=999" in told for told in log.warnings)
