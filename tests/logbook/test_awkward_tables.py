"""Tables that are laid out for the eye, and R's files with their own classes."""

import numpy as np
import pandas as pd
import pytest

import rbridge


def test_a_sheet_with_nearly_the_same_columns_is_named_and_can_be_read(case, clean, assert_same):
    (told,) = case("two_sheets.xlsx").warnings
    assert "'2017-18'" in told and "--sheet all" in told
    assert case("two_sheets.xlsx", sheet="2019-20").warnings == ()
    with pytest.raises(rbridge.InputError, match="--rename hrs=effort"):
        case("two_sheets.xlsx", sheet="all")
    assert_same(case("two_sheets.xlsx", sheet="all", rename="hrs=effort"), clean)


def test_a_merged_heading_names_both_of_its_columns(case, clean, assert_same):
    with pytest.raises(rbridge.InputError, match=r"Did you mean 'cod kg' or 'cod number'"):
        case("two_row_header.csv")
    assert_same(case("two_row_header.csv", catch="cod kg", effort="effort"), clean)


def test_headings_above_repeated_names(case, saved):
    path = saved(",cod,,hake,\nyear,n,kg,n,kg\n2001,1,2,3,4\n2002,5,6,7,8\n")
    assert case(path, species="cod kg,hake n").catch.to_numpy().tolist() == [[2, 3], [6, 7]]


def test_rows_that_add_up_their_year(case, clean, assert_same):
    log = case("subtotals.csv")
    assert_same(log, clean)
    assert log.dropped["row"].tolist() == [26, 51, 76, 101]
    assert log.dropped_years == {}


@pytest.mark.parametrize("place", ["below", "above", "apart"])
@pytest.mark.parametrize("effort", ["sum", "mean"])
def test_rows_that_add_up_their_group_wherever_they_stand(case, clean, assert_same, place, effort):
    by = ["year"] if place == "apart" else ["year", "vessel"]
    sums = clean.groupby(by, as_index=False).agg({"effort": effort, "cod": "sum"})
    table = pd.concat([sums, clean] if place == "above" else [clean, sums])
    assert_same(case(table if place == "apart" else table.sort_values(by, kind="stable")), clean)


def test_small_counts_that_add_up_by_chance_are_records(case):
    rng = np.random.default_rng(1)
    for size in rng.integers(3, 30, 150):
        counts = {"year": np.sort(rng.integers(1, 4, size)), "cod": rng.geometric(0.4, size) - 1}
        assert len(case(counts | {"effort": rng.integers(1, 4, size)})) == size


def test_a_word_in_a_note_makes_no_total(case, saved):
    log = case("note_average.csv", catch="fish")
    assert (len(log), log.warnings) == (60, ())
    assert (
        len(case(saved("year,n,sea\n2001,4,calm\n2001,9,rough\n2002,3,average\n"), catch="n")) == 3
    )


@pytest.mark.parametrize("name", ["bold_header_row.xlsx", "stray_other_sheet.xlsx"])
def test_formatting_and_other_sheets_make_no_table_too_large(case, clean, assert_same, name):
    assert_same(case(name), clean)


def test_a_stray_value_on_the_chosen_sheet_is_still_refused(case):
    with pytest.raises(rbridge.InputError, match="stray cell"):
        case("stray_other_sheet.xlsx", sheet="notes")


def test_a_year_written_once_can_be_filled_down(case, clean, assert_same):
    with pytest.raises(rbridge.InputError, match="--fill-down year"):
        case("filldown_year.csv")
    assert_same(case("filldown_year.csv", fill_down="year"), clean)


def test_hours_and_minutes(case, clean, assert_same):
    assert_same(case("effort_hhmm.csv"), clean.assign(effort=clean["effort"] + 0.5))


def test_a_trace_gets_the_value_that_the_user_gives(case, clean):
    with pytest.raises(rbridge.InputError, match=r"'<1' \(rows 5, 11\).*--trace"):
        case("trace.csv")
    clean["cod"] = clean["cod"].mask(clean.index.isin([3, 9]), 0.25)
    assert case("trace.csv", trace=0.25).catch["cod"].tolist() == clean["cod"].tolist()


def test_a_lubridate_period_is_read_whole(case):
    log = case("period_seconds.rda", catch="fish", effort="soak")
    np.testing.assert_allclose(np.unique(log.effort), [1 + 30 / 3600, 4 + 30 / 3600])


def test_latin_1_text_in_an_old_r_file(case):
    assert "Oslo" in " ".join(case("latin1_v2.rda", catch="fish").covariate("flag"))


def test_an_unknown_r_class_is_refused_and_much_text_is_announced(case, rscript, tmp_path, capsys):
    rscript(f"""
    d <- data.frame(year = 2001:2002, fish = c(4, 5), port = c("S\\xe8te", "Oslo"))
    d$soak <- structure(c(1, 2), class = "packed_time")
    d$hooks <- I(c(10, 20))
    class(d) <- c("tbl_df", "tbl", "data.frame")
    saveRDS(d, "{tmp_path}/a.rds", version = 2)
    saveRDS(data.frame(year = 2001, fish = 1:50000, boat = "Anna"), "{tmp_path}/b.rds")
    """)
    log = case(tmp_path / "a.rds", catch="fish", effort="hooks")
    assert (log.effort.tolist(), log.covariate("port").tolist()) == ([10, 20], ["Sète", "Oslo"])
    with pytest.raises(rbridge.InputError, match="'soak' has the R class 'packed_time'"):
        case(tmp_path / "a.rds", catch="fish", effort="soak")
    assert capsys.readouterr().err == ""
    assert len(case(tmp_path / "b.rds", catch="fish")) == 50_000
    assert "pieces of text" in capsys.readouterr().err
