"""What could be read in two ways, or is wrong, gets its cause and the option that settles it."""

import gzip
import re

import numpy as np
import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.logbook.reading import options

LONG = {"trip": "trip", "species_column": "species", "catch": "kg"}


def test_a_date_in_two_orders_gives_its_year_but_not_its_month(saved):
    path = saved("date,cod\n03/04/2010,4\n05/06/2011,5\n")
    log = rbridge.read_logbook(path, catch="cod")
    assert log.year.tolist() == [2010, 2011]
    with pytest.raises(rbridge.InputError, match=r"'03/04/2010'.*--date-order dmy or .* mdy"):
        log.covariate("month")
    for order, months in (("dmy", ["4", "6"]), ("mdy", ["3", "5"])):
        log = rbridge.read_logbook(path, catch="cod", date_order=order)
        assert log.covariate("month").tolist() == months


def test_1_234_is_not_guessed(saved):
    path = saved("year;cod\n2001;1,234\n2002;17\n")
    with pytest.raises(rbridge.InputError, match=r"'1,234' \(row 2\).*--decimal"):
        rbridge.read_logbook(path, catch="cod")
    for decimal, value in (("comma", 1.234), ("point", 1234)):
        assert rbridge.read_logbook(path, catch="cod", decimal=decimal).catch["cod"][0] == value


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001,4\n2002,-3\n", "'cod' has negative catch, such as '-3' (row 3)"),
        ("2001,Inf\n2002,3\n", "'cod' has infinite catch, such as 'Inf' (row 2)"),
        ("2001,4\n2002,<5\n", "'cod' has values that are not numbers, such as '<5' (row 3)"),
        ("2001,4\n2002,1,234\n2003,5\n", "more fields than the header's 2 in row 3"),
        ('2001,"4\n2002,5\n2003,6\n', "quotation mark"),
        ("2001,4\n2002,5\n202,6\n", "years far from the others, such as '202' (row 4)"),
        ("98,4\n99,5\n00,6\n", "two-digit years from two centuries"),
        ("2001,4\n2002,5\n2003", "fewer fields than the header's 2 in row 4"),
        ("", "no records below its header"),
    ],
)
def test_a_fault_is_named_with_its_column_and_row(saved, rows, message):
    with pytest.raises(rbridge.InputError, match=re.escape(message)):
        rbridge.read_logbook(saved(f"year,cod\n{rows}"), catch="cod")


def test_an_empty_catch_cell_is_the_users_to_decide(saved):
    path = saved("year,cod,hake\n2001,4,1\n2001,,2\n2002,5,3\n")
    with pytest.raises(rbridge.InputError, match=r"row 3.*--empty-catch zero or .* drop"):
        rbridge.read_logbook(path, species="cod,hake")
    log = rbridge.read_logbook(path, species="cod,hake", empty_catch="zero")
    assert log.catch["cod"].tolist() == [4, 0, 5]
    with pytest.warns(rbridge.RBridgeWarning, match="Dropped 1 record: catch not recorded"):
        log = rbridge.read_logbook(path, species="cod,hake", empty_catch="drop")
    assert log.catch["hake"].tolist() == [1, 3]


def test_records_without_usable_effort_are_dropped_and_counted(saved):
    path = saved("year,cod,days\n2001,1,2\n2001,2,0\n2001,3,-1\n2002,4,\n2002,5,999\n2002,6,3\n")
    with pytest.warns(rbridge.RBridgeWarning) as told:
        log = rbridge.read_logbook(path, catch="cod", effort="days", missing="999")
    assert [str(each.message) for each in told] == [
        "Dropped 2 records: no effort in 'days' (rows 5, 6).",
        "Dropped 2 records: zero or negative effort in 'days' (rows 3, 4).",
    ]
    assert log.catch["cod"].tolist() == [1, 6]
    assert sorted(log.dropped["row"]) == [3, 4, 5, 6]


def test_a_repeated_trip_and_species_is_summed_and_an_absent_one_is_zero(saved):
    path = saved("trip,year,species,kg\na,2001,cod,4\nb,2002,hake,1\na,2001,cod,3\n")
    with pytest.warns(rbridge.RBridgeWarning, match=r"Added 1 row .*\(row 4\)"):
        log = rbridge.read_logbook(path, **LONG)
    assert log.catch.to_dict("list") == {"cod": [7, 0], "hake": [0, 1]}


@pytest.mark.parametrize(("second", "column"), [("2002,2", "year"), ("2001,3", "days")])
def test_a_trip_with_two_years_or_efforts_is_an_error(saved, second, column):
    path = saved(f"trip,year,days,species,kg\na,2001,2,cod,4\na,{second},hake,1\n")
    with pytest.raises(rbridge.InputError, match=rf"'{column}' differs.*'a' \(rows 2, 3\)"):
        rbridge.read_logbook(path, **LONG, effort="days")


def test_trip_numbers_that_a_spreadsheet_rounded_are_refused(saved):
    path = saved("trip,year,species,kg\n1.23457E+17,2001,cod,4\n1.23457E+17,2001,hake,1\n")
    with pytest.raises(rbridge.InputError, match="identifiers that have been rounded"):
        rbridge.read_logbook(path, **LONG)


def test_a_misspelt_column_or_species_gets_the_nearest(sample):
    with pytest.raises(rbridge.InputError, match="Did you mean 'hours'"):
        sample.read(sample.table, effort="houres")
    with pytest.raises(rbridge.InputError, match="Did you mean 'Mérou rouge'"):
        sample.read(sample.table, species=["Cod", "merou rouge"])


def test_two_columns_of_one_name_are_not_chosen_between(saved):
    with pytest.raises(rbridge.InputError, match="More than one column is called 'cod'"):
        rbridge.read_logbook(saved("year,cod,cod\n2001,4,5\n"), catch="cod")


def test_the_limits_on_size_are_stated(saved, monkeypatch):
    names = ",".join(f"c{n}" for n in range(options.MAX_COLUMNS))
    with pytest.raises(rbridge.InputError, match="limits are 5,000 columns"):
        rbridge.read_logbook(saved(f"year,{names}\n2001{',1' * 5000}\n"), catch="c1")
    codes = np.arange(options.MAX_COLUMNS + 1)
    with pytest.raises(rbridge.InputError, match="5,001 species"):
        rbridge.read_logbook({"trip": codes, "species": codes, "year": 2001, "kg": 1}, **LONG)
    monkeypatch.setattr(options, "MAX_BYTES", 10_000)
    with pytest.raises(rbridge.InputError, match="limit of 10,000 bytes"):
        rbridge.read_logbook(saved(gzip.compress(b"year,cod\n" + b"2001,4\n" * 9000)), catch="cod")


@pytest.mark.parametrize(
    "content", [b"", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\1\2", b"PK\x03\x04cut", b"PAR1\0cut", None]
)
def test_a_file_that_is_no_table_exits_2_and_writes_nothing(saved, tmp_path, capsys, content):
    path = tmp_path / "absent.csv" if content is None else saved(content)
    assert run(["standardize", str(path), "--catch", "cod", "--out", str(tmp_path / "out")]) == 2
    assert "Traceback" not in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
