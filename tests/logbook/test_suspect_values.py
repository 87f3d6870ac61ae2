"""A value that cannot be right is named, and the option in the warning puts it right."""

import re

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run

LONG = {"trip": "trip", "species_column": "species", "catch": "kg"}


def only(warnings):
    assert len(warnings) == 1, warnings
    return warnings[0]


def test_a_clean_file_has_no_warning(case):
    log = case("clean.csv")
    assert log.warnings == log.covariate("vessel").attrs["warnings"] == ()


def test_a_catch_in_grams_is_named(case, clean, assert_same):
    told = only(case("catch_1000x.csv").warnings)
    assert re.search(r"'cod' is 435,000.*\(row 82\).*2020 would fall.*--missing cod=435000", told)
    assert_same(case("catch_1000x.csv", missing="cod=435000"), clean.drop(80))


@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
@pytest.mark.parametrize(
    ("name", "rule"), [("catch_9999.csv", "cod=9999"), ("effort_999.csv", "effort=999")]
)
def test_the_effect_that_a_warning_states_is_that_on_the_fitted_index(case, name, rule):
    logs = case(name), case(name, missing=rule)
    before, after = (rbridge.standardize(log, engine="native").index["index"] for log in logs)
    change = (after[3] / after[0]) / (before[3] / before[0]) - 1
    way = "rise" if change > 0 else "fall"
    assert f"the index of 2020 would {way} by about {abs(change):.0%}" in only(logs[0].warnings)


def test_years_that_lose_every_record_are_named(case):
    log = case("years_without_effort.csv", catch="birds", effort="hooks")
    assert log.warnings[0] == "Every record of 2001, 2002 was dropped."


@pytest.mark.parametrize(
    ("column", "rows", "factor"),
    [("cod", [3, 30, 60], 1000), ("effort", [30], 60), ("effort", [30], 0.001)],
)
def test_a_few_records_in_another_unit(case, clean, column, rows, factor):
    clean[column] = clean[column].astype(float)
    clean.loc[rows, column] *= factor
    assert ", ".join(str(row + 1) for row in rows) + ")" in only(case(clean).warnings)


@pytest.mark.parametrize(
    ("name", "rule", "dropped"),
    [("catch_9999.csv", "cod=9999", 4), ("effort_999.csv", "effort=999", 8)],
)
def test_a_code_for_a_missing_value(case, clean, assert_same, name, rule, dropped):
    assert re.search(
        rf"in {dropped} records.*of 2020.*--missing {rule}\.", only(case(name).warnings)
    )
    log = case(name, missing=rule)
    assert not log.suspects
    assert log.dropped_years == {2020: dropped}
    assert_same(log, clean.drop(log.dropped["row"] - 2))


def test_a_code_in_one_column_is_a_number_in_another(case, clean):
    clean.loc[5, "cod"] = 999
    assert case(clean, missing="effort=999").catch["cod"][5] == 999
    with pytest.raises(rbridge.InputError, match="Did you mean 'effort'"):
        case(clean, missing="efort=999")


def test_a_code_inside_the_range_is_known_by_its_frequency(case, clean):
    clean.loc[::8, "cod"] = 999
    assert "--missing cod=999." in only(case(clean).warnings)


def test_a_code_in_a_covariate(case):
    assert case("depth_clean.csv").covariate("depth", "number").attrs["warnings"] == ()
    told = case("depth_-999.csv").covariate("depth", "number").attrs["warnings"]
    assert "(rows 77, 82, 87, 92)" in only(told)
    assert (
        case("depth_-999.csv", missing="depth=-999").covariate("depth", "number").isna().sum() == 4
    )


def test_only_blanks_are_zeros(case, clean, assert_same):
    log = case("blank_and_-999.csv", missing="-999", empty_catch="zero")
    assert log.dropped_years == {2020: 12}
    assert_same(log, clean.drop(log.dropped["row"] - 2))


@pytest.mark.parametrize("name", ["thousands_point.csv", "thousands_point.xlsx"])
def test_a_point_that_may_part_thousands(case, clean, assert_same, name):
    assert "--decimal comma" in only(case(name).warnings)
    assert case(name, decimal="point").warnings == ()
    assert_same(case(name, decimal="comma"), clean)


def test_thousands_that_another_program_took_for_decimals(case, clean):
    clean["cod"] = clean["cod"].where(clean["cod"] < 1000, clean["cod"] / 1000)
    assert "1,000 times too small" in only(case(clean).warnings)


def test_a_step_in_effort_or_in_rate(case, clean):
    assert "rises 74-fold from 2018 to 2019" in only(case("units_minutes.csv").warnings)
    late = clean["year"] > 2018
    tonnes = clean.assign(cod=clean["cod"].mask(late, clean["cod"] / 1000))
    assert re.search("'cod' falls .* from 2018 to 2019", only(case(tonnes).suspects))
    longer = clean.assign(**{n: clean[n].mask(late, clean[n] * 60) for n in ("cod", "effort")})
    assert case(longer).warnings == ()


def test_pounds_show_as_a_step_in_every_species(case):
    year = np.repeat([2001, 2002, 2003], 300)
    catch = np.random.default_rng(1).gamma(4, 9, (900, 5)) * np.where(year > 2002, 2.2, 1)[:, None]
    frame = pd.DataFrame(catch, columns=[*"abcde"]).assign(year=year)
    assert "every species rises 2." in only(case(frame, species="a:e").warnings)


def test_a_column_of_units(case, clean, assert_same):
    assert re.search(r"'kg', 'lb'.*factor of 2\.205", only(case("units_lb.csv").warnings))
    log = case("units_lb.csv", units="unit")
    assert log.warnings == ()
    np.testing.assert_allclose(log.catch["cod"], clean["cod"], atol=0.25)
    late = clean["year"] > 2018
    minutes = clean.assign(
        effort=clean["effort"] * np.where(late, 60, 1), u=np.where(late, "min", "h")
    )
    assert_same(case(minutes, units="u"), clean)
    with pytest.raises(rbridge.InputError, match="cannot convert, such as 'boxes'"):
        case(clean.assign(unit="boxes"), units="unit")


def test_species_may_each_have_their_own_unit(case):
    rows = {"trip": [1, 1, 2, 2], "year": 2001, "species": ["cod", "tuna"] * 2, "kg": [4, 5, 6, 7]}
    assert case(pd.DataFrame(rows | {"unit": ["kg", "t"] * 2}), **LONG).warnings == ()
    assert "--units" in only(
        case(pd.DataFrame(rows | {"unit": ["kg", "t", "t", "t"]}), **LONG).warnings
    )


def test_rows_entered_twice(case, clean, assert_same):
    assert re.search("96 rows of 192.*29% too small", only(case("dup_rows.csv").warnings))
    assert_same(case("dup_rows.csv", duplicates="drop"), clean)
    kept = case("dup_rows.csv", duplicates="keep")
    assert (len(kept), kept.warnings) == (192, ())


def test_a_year_entered_twice_in_a_file_of_nothing_but_catches(case, clean):
    twice = pd.concat([clean, clean[-24:]])[["year", "cod"]]
    assert "--duplicates drop" in only(case(twice, catch="cod").warnings)


def test_small_counts_repeat_by_chance(case):
    rng = np.random.default_rng(1)
    boat = rng.integers(0, 5, 3000)
    counts = {"year": rng.integers(2001, 2005, 3000), "boat": boat, "n": rng.poisson(1 + 2 * boat)}
    assert case(counts, catch="n").warnings == ()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("date_1900.csv", "The year is 1900 in 24 records.*--keep 'year != 1900'"),
        ("year_2109.csv", r"The year is 2109 in 1 record \(row 62\)"),
        ("two_digit_year.csv", "run from 17 to 20"),
        ("year_vs_date.csv", r"in 12 rows \(rows 74.*--year date"),
    ],
)
def test_stray_years(case, name, message):
    assert re.search(message, only(case(name).warnings))


def test_a_warning_ends_with_its_cause(case, clean, assert_same):
    log = case("year_2109.csv")
    assert log.drop(log.year == 2109, "a slip").checked().warnings == ()
    assert_same(case("year_vs_date.csv", year="date"), clean)


def test_fishing_years_may_differ_from_their_dates(case):
    date = pd.date_range("2001-07-01", periods=36, freq="MS")
    seasons = {"year": np.repeat([2001, 2002, 2003], 12), "date": date, "n": np.arange(36) + 9}
    assert case(seasons, catch="n").warnings == ()
    assert case(seasons, catch="n", season_start=7).warnings == ()
    told = only(case(seasons, catch="n", season_start=10).warnings)
    assert "only part of fishing year 2000 and of 2003" in told


def test_quarters_are_not_days_of_1954(case):
    assert case("yyyyq.csv", year="yrqtr", catch="fish").year.min() == 2005
    years = case("quarters.csv", catch="fish").year.tolist()
    for column in ("yrqtr", "yq", "yq2", "yq3"):
        assert case("quarters.csv", catch="fish", year=column).year.tolist() == years


def test_dates_that_a_spreadsheet_half_converted_give_years_but_no_months(case, clean, assert_same):
    log = case("date_half_converted.xlsx")
    assert_same(log, clean)
    with pytest.raises(rbridge.InputError, match="spreadsheet seems to have swapped"):
        log.covariate("month")


def test_two_spellings_of_a_month_are_one_level(case):
    months = [case(f"month_{name}.csv").covariate("month") for name in ("spelling", "clean")]
    assert months[0].str[:3].tolist() == months[1].tolist()
    assert months[0].nunique() == 12


def test_a_change_of_fleet_that_few_records_link(case, clean):
    new = (clean["year"] > 2018) & (clean.index % 24 > 1)
    clean["vessel"] = clean["vessel"].mask(new, clean["vessel"] + " II")
    told = only(case(clean).covariate("vessel").attrs["warnings"])
    assert "between 2018 and 2019: only 4 records (8%), all of 'Anna'" in told
    assert rbridge.nominal_cpue(case(clean), by="vessel").warnings == ()
    assert case(clean.assign(trip=clean.index // 2)).covariate("trip").attrs["warnings"] == ()


def test_a_ditto_mark_is_no_vessel(case, clean):
    assert "--fill-down vessel" in only(case("ditto.csv").covariate("vessel").attrs["warnings"])
    assert case("ditto.csv", fill_down="vessel").covariate("vessel").tolist() == [*clean["vessel"]]


def test_an_effort_column_that_is_not_used(case, clean):
    assert "--effort effort" in only(case("clean.csv", catch="cod").warnings)
    assert "--effort nHooks" in only(
        case(clean.rename(columns={"effort": "nHooks"}), catch="cod").warnings
    )
    assert case("clean.csv", catch="cod", effort="none").warnings == ()
    assert case(clean.rename(columns={"cod": "cpue"}), catch="cpue").warnings == ()


def test_a_species_that_changes_its_name(case):
    log = case("species_renamed.csv", **LONG, effort="hours")
    assert "--pool 'Atlantic cod=cod'" in only(log.warnings)
    pooled = case("species_renamed.csv", **LONG, effort="hours", pool="Atlantic cod=cod")
    assert (pooled.species, pooled.warnings) == (("Atlantic cod", "hake", "ling"), ())
    assert pooled.catch["Atlantic cod"].equals(log.catch["cod"] + log.catch["Atlantic cod"])


def test_another_species_blanks_cost_the_target_nothing(case):
    options = {**LONG, "trip": "set", "catch": "n", "empty_catch": "drop"}
    log = case("other_species_blank.csv", **options)
    alone = case("other_species_blank.csv", **options, species="cod")
    assert 2001 not in log.year
    whole = log.with_blanks()
    assert whole.catch["cod"].equals(alone.catch["cod"])
    assert (whole.rows.tolist(), whole.warnings, len(whole.dropped)) == (alone.rows.tolist(), (), 0)
    table = rbridge.nominal_cpue(log).table.set_index(["species", "year"])
    assert (2001 in table.loc["cod"].index, 2001 in table.loc["skate"].index) == (True, False)


def test_warnings_are_folded_over_species_and_the_weightiest_is_first(case, clean):
    for at, name in enumerate("abc"):
        clean[name] = clean["cod"].mask(clean.index == at, 99999)
    clean.loc[9, "effort"] = 0
    log = case(pd.concat([clean, clean[20:26]]), species="a:c", effort="effort")
    code, repeats, dropped = log.warnings
    assert "99999" in code and code.count("Likewise") == 1
    assert "repeat an earlier row" in repeats
    assert dropped.startswith("Dropped 1 record")
    assert "Likewise" not in log.checked("a").warnings[0]


def test_the_real_files_have_only_their_known_faults(case, shared_data):
    long = {"trip": "unique.id", "species_column": "Species", "catch": "cpue"}
    assert case(shared_data / "seychelles_trips_long.csv.gz", **long).warnings == ()
    survey = case(
        shared_data / "ebs_trawl_wide.csv.gz", species="gadus chalcogrammus:", effort="effort"
    )
    assert "'lepidopsetta sp.' is last caught in 1995" in only(survey.warnings)
    path = shared_data / "sdmtmb_yelloweye.csv"
    sets = case(path, catch="catch_count", effort="hook_count")
    assert only(sets.warnings).startswith(f"{pd.read_csv(path).duplicated().sum()} rows")


@pytest.mark.parametrize("command", ["nominal-cpue", "fishing-power", "cpue-glm", "inspect"])
def test_every_command_checks_and_takes_the_remedy(clean, saved, capsys, command):
    clean.loc[9, "year"] = 2109
    words = [command, str(saved(clean.to_csv(index=False))), "--catch", "cod", "--effort", "effort"]
    words += ["--engine", "native"] * (command == "cpue-glm")
    assert run(words) == 0
    assert "The year is 2109" in "".join(capsys.readouterr())
    assert run([*words, "--keep", "year != 2109"]) == 0
    assert "The year is 2109" not in "".join(capsys.readouterr())
