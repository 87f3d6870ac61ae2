"""Handing an index to Stock Synthesis, JABBA or SPiCT."""

import io

import numpy as np
import pandas as pd
import pytest

from rbridge.cli.main import run
from rbridge.index.exports import ExportOptions, export_files, export_warnings


@pytest.fixture(scope="module")
def kob(trips, fit):
    """No catch in 2002 and no records in 2004."""
    table = trips()
    table.loc[table["year"] == 2002, "kob"] = 0
    return fit(table[table["year"] != 2004], targeting="none").species["kob"]


def test_stock_synthesis_gets_a_row_for_each_estimate_and_its_terminator(kob):
    (text,) = export_files(kob, "kob", ExportOptions(("ss3",), fleet=3, month=4.5)).values()
    rows, estimated = np.loadtxt(io.StringIO(text)), kob.index.dropna()
    assert rows[:-1, :3].tolist() == [[2001, 4.5, 3], [2003, 4.5, 3], [2005, 4.5, 3]]
    np.testing.assert_allclose(rows[:-1, 3:], estimated[["index", "se_log"]], rtol=1e-9)
    assert rows[-1, 0] == -9999


@pytest.mark.parametrize(
    ("years", "first", "last"), [(None, 2001, 2005), ("1998-2007", 1998, 2007)]
)
def test_jabba_gets_every_catch_year_and_never_a_value_without_its_error(kob, years, first, last):
    files = export_files(kob, "kob", ExportOptions(("jabba",), years))
    for name, column in (("cpue", "index"), ("se", "se_log")):
        text = files[f"jabba-kob-{name}.csv"]
        table = pd.read_csv(io.StringIO(text))
        assert table["year"].tolist() == list(range(first, last + 1))
        assert table.dropna()["year"].tolist() == [2001, 2003, 2005]
        np.testing.assert_allclose(table.dropna()["index"], kob.index[column].dropna())
        assert "2002,NA\n" in text


def test_a_year_range_that_cuts_the_index_is_a_warning(kob):
    (warning,) = export_warnings(kob, ExportOptions(("jabba",), (2002, 2010)))
    assert "2001" in warning


def test_spict_gets_mid_years_and_relative_errors(kob):
    (text,) = export_files(kob, "kob", ExportOptions(("spict",))).values()
    table, estimated = pd.read_csv(io.StringIO(text)), kob.index.dropna()
    assert table["timeI"].tolist() == [2001.5, 2003.5, 2005.5]
    np.testing.assert_allclose(table["obsI"], estimated["index"])
    np.testing.assert_allclose(table["stdevfacI"], estimated["se_log"] / estimated["se_log"].mean())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--export casal", "ss3, jabba, spict"),
        ("--export jabba --export-years 2010-2000", "first and the last"),
        ("--export jabba --export-years recent", "first and the last"),
        ("--export jabba --export-years 1950-1960", "none of the logbook's years"),
        ("--export ss3 --export-years 2000-2010", "needs --export jabba"),
        ("--export ss3 --export-fleet 0", "whole number"),
        ("--export ss3 --export-month 13", "under 13"),
        ("--export-fleet 2", "need --export ss3"),
    ],
)
def test_bad_export_options_are_refused_before_fitting(trips, tmp_path, capsys, options, cause):
    # Fitting this logbook would be another error, so the message shows which came first.
    trips().assign(kob=0).to_csv(tmp_path / "log.csv", index=False)
    command = ["standardize", str(tmp_path / "log.csv"), "--catch", "kob"]
    assert run([*command, "--out", str(tmp_path / "out"), *options.split()]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "out").exists()
