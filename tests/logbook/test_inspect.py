"""`rbridge inspect` needs no options, and the command that it ends with works."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

from rbridge.cli.main import run

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def inspect(capsys):
    def printed(*arguments, code=0):
        assert run(["inspect", *map(str, arguments)]) == code
        return " ".join(capsys.readouterr().out.split())

    return printed


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("clean.csv", "--catch cod --effort effort --factor vessel --out"),
        ("rare_taxa.csv", "--species c0:r29 --out"),
        ("yyyyq.csv", "--catch fish --year yrqtr --out"),
        ("species_renamed.csv", "--trip trip --species-column species --catch kg --effort hours"),
    ],
)
def test_the_columns_are_guessed(inspect, name, options):
    assert f"{name} {options}" in inspect(CASES / name)


def test_the_command_to_try_gives_the_index(inspect, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = inspect(CASES / "two_sheets.xlsx")
    assert "assumed --sheet all" in printed and "assumed --rename hrs=effort" in printed
    command = printed.partition("A command to try rbridge")[2].replace("--factor vessel", "")
    assert run([*shlex.split(command), "--engine", "native"]) == 0
    assert pd.read_csv("results/index.csv")["index"].round(2).tolist() == [1.26, 1.33, 0.88, 0.68]


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("depth_-999.csv", "--missing depth=-999"),
        ("ditto.csv", "--fill-down vessel"),
        ("date_half_converted.xlsx", "swapped"),
        ("clean.csv", "Nothing was found."),
    ],
)
def test_columns_that_no_model_uses_yet_are_checked(inspect, name, found):
    assert found in inspect(CASES / name)


def test_the_key_of_two_tables_is_guessed(inspect, saved):
    sets = saved("haul_id,year,hooks\n1,2001,10\n2,2001,12\n3,2002,9\n", "sets.csv")
    catches = saved("haul_id,species,weight\n1,cod,4\n1,hake,2\n3,cod,6\n", "catches.csv")
    assert "--trip haul_id --species-column species --catch weight" in inspect(
        sets, "--catches", catches
    )


def test_a_table_that_is_no_logbook_is_still_described(inspect, saved):
    printed = inspect(saved("day,catch\n1,4\n2,50\n"), code=2)
    assert "no column 'year'" in printed and "catch numbers 0 4 to 50" in printed


def test_records_by_year_include_those_that_were_dropped(case):
    log = case("years_without_effort.csv", catch="birds", effort="hooks")
    years = log.inspect().years.set_index("year")
    table = pd.read_csv(CASES / "years_without_effort.csv").groupby("year")
    assert years["records"].to_dict() == table["hooks"].count().to_dict()
    assert (years["records"] + years["dropped"]).to_dict() == table.size().to_dict()
