"""Models that other tools fit without a word, and get wrong."""

import numpy as np
import pytest

import rbridge
from rbridge import FitError, InputError

ENGINES = ["native", pytest.param("r", marks=pytest.mark.r)]


def said(result):
    return "\n".join(result.warnings)


@pytest.mark.parametrize("role", ["factor", "linear", "smooth", "random"])
def test_a_term_confounded_with_year_is_named_before_fitting(trips, standardize, role):
    trips["new gear"] = (trips["year"] - 2000) ** 2
    with pytest.raises(InputError, match="'new gear' is confounded with year"):
        standardize(trips, **{role: "new gear"})


def test_two_fleets_that_never_overlap_are_named(trips, standardize):
    trips["vessel"] += np.where(trips["year"] < 2005, "old", "new")
    with pytest.raises(InputError, match="'vessel' is confounded with year:"):
        standardize(trips, factor=["area", "vessel"])


def test_a_factor_nested_in_another_is_named_without_blaming_year(trips, standardize):
    trips["port"] = trips["vessel"] < "V4"
    with pytest.raises(InputError, match="'port' is confounded with 'vessel':"):
        standardize(trips, factor=["vessel", "area", "port"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_year_without_catch_is_empty_named_and_outside_the_scaling(trips, standardize, engine):
    trips.loc[trips["year"] == 2003, "kob"] = 0
    result = standardize(trips, targeting="none", engine=engine)
    without = standardize(trips[trips["year"] != 2003], targeting="none", engine=engine)
    table = result.index.set_index("year")
    assert table.loc[2003, ["index", "se_log", "lower", "upper"]].isna().all()
    assert table.loc[2003, ["n", "nominal"]].tolist() == [100, 0]
    columns = ["nominal", "index", "se_log"]
    np.testing.assert_allclose(table.drop(2003)[columns], without.index[columns], rtol=1e-8)
    assert "No catch in 2003" in said(result)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_delta_year_without_zeros_has_probability_one(trips, standardize, engine):
    trips.loc[trips["year"] == 2002, "kob"] += 1
    result = standardize(trips, targeting="none", family="delta-gamma", engine=engine)
    # With year alone, the share caught times the mean positive rate is the mean rate.
    np.testing.assert_allclose(result.index["index"], result.index["nominal"], rtol=1e-6)
    assert result.fits["kob"]["presence"].coef.abs().max() < 3
    assert "No zeros in 2002" in said(result)


def test_a_delta_model_without_any_zero_is_its_positive_part(trips, standardize):
    trips["kob"] += 1
    delta = standardize(trips, family="delta-lognormal")
    assert delta.index.equals(standardize(trips, family="lognormal").index)
    assert "probability of catch is 1 in every year" in said(delta)


def test_a_delta_level_without_zeros_is_not_the_reference(trips, standardize):
    trips.loc[trips["area"] == "south", "kob"] += 1
    result = standardize(trips, targeting="none", factor="area", family="delta-gamma")
    references = {part.reference["area"].iloc[0] for part in result.species["kob"].parts}
    assert references == {trips["area"][trips["area"] != "south"].mode()[0]}
    assert "No zeros where 'area' is 'south'" in said(result)


@pytest.mark.parametrize("family", ["tw", "delta-lognormal"])
def test_a_level_without_catch_is_named_and_the_index_stays_finite(trips, standardize, family):
    trips.loc[trips["area"] == "east", "kob"] = 0
    options = {"targeting": "none", "factor": "area", "family": family}
    result = standardize(trips, **options)
    without = standardize(trips[trips["area"] != "east"], **options)
    columns = ["n", "index", "se_log"]
    np.testing.assert_allclose(result.index[columns], without.index[columns], equal_nan=False)
    assert "No catch where 'area' is 'east'" in said(result)
    assert len(result.species["kob"].dropped) == (trips["area"] == "east").sum()


def test_a_target_caught_at_one_level_only_is_fitted_there(trips, standardize):
    trips.loc[trips["area"] != "west", "kob"] = 0
    result = standardize(trips, targeting="none", factor="area")
    west = standardize(trips[trips["area"] == "west"], targeting="none")
    np.testing.assert_allclose(result.index["index"], west.index["index"], equal_nan=False)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_year_caught_only_on_its_own_ground_has_no_finite_index(trips, standardize, engine):
    trips.loc[(trips["year"] == 2005) & (trips["kob"] > 0), "area"] = "new ground"
    with pytest.raises(FitError, match="no finite estimate for 2005"):
        standardize(trips, targeting="none", factor="area", engine=engine)


def test_k_above_the_distinct_values_names_term_k_and_count(trips, standardize):
    trips["quarter"] = np.arange(len(trips)) % 4
    with pytest.raises(InputError, match="'quarter' has k = 6 but only 4 distinct values"):
        standardize(trips, smooth="quarter")


def test_a_factor_with_one_level_is_named(trips, standardize):
    with pytest.raises(InputError, match="'gear' has only one level, 'line'"):
        standardize(trips.assign(gear="line"), factor="gear")


def test_one_year_is_not_an_index(trips, standardize):
    with pytest.raises(InputError, match="two years or more"):
        standardize(trips.assign(year=2001))


def test_years_with_gaps_keep_their_calendar_numbers(trips, standardize):
    table = standardize(trips, targeting="none").index
    means = (trips["kob"] / trips["hours"]).groupby(trips["year"]).mean()
    assert table["year"].tolist() == [2001, 2002, 2003, 2005, 2006, 2010]
    np.testing.assert_allclose(table["index"], means / np.exp(np.log(means).mean()), rtol=1e-6)


def test_records_without_a_covariate_or_any_catch_are_counted(trips, standardize):
    empty = trips.iloc[:, :5].sum(axis=1) == 0
    gaps = trips.index[~empty][:7]
    trips.loc[gaps, "depth"] = np.nan
    result = standardize(trips, linear="depth")
    assert "7 records with no value of 'depth'" in said(result)
    assert result.design.dropped.value_counts().to_dict() == {
        "no value of 'depth'": 7,
        "no catch of any species": empty.sum(),
    }
    assert result.index["n"].sum() == len(trips) - 7 - empty.sum()


def test_a_year_that_loses_every_record_is_named(trips, standardize):
    trips.loc[trips["year"] == 2006, "depth"] = np.nan
    assert "No record is left in 2006" in said(standardize(trips, linear="depth"))


def test_zeros_under_a_lognormal_model_are_counted_in_a_warning(trips):
    zeros = (trips["kob"] == 0).sum()
    with pytest.warns(rbridge.RBridgeWarning, match=f"Left out {zeros} records .* zero catch"):
        rbridge.standardize(
            rbridge.read_logbook(trips, catch="kob"), family="lognormal", engine="native"
        )


def test_a_negative_gaussian_prediction_is_an_error(trips, standardize):
    trips["kob"] = np.where(trips["area"] == "east", 50.0, 0.01) * trips["hours"]
    trips.loc[trips["year"] == 2010, "kob"] *= 0.001
    with pytest.raises(FitError, match="no positive catch rate in 2010"):
        standardize(trips, targeting="none", factor="area", family="gaussian")


def test_fractions_are_not_counts(trips, standardize):
    with pytest.raises(InputError, match=r"kob.*row"):
        standardize(trips, family="nb")


@pytest.mark.parametrize("role", ["factor", "random"])
def test_a_trip_id_as_a_factor_is_refused(trips, standardize, role):
    with pytest.raises(InputError, match="'trip' has 600 levels in 600 records"):
        standardize(trips.assign(trip=range(len(trips))), **{role: "trip"})


def test_the_limits_on_levels_and_coefficients_are_stated(trips, standardize):
    many = trips.loc[trips.index.repeat(10)].reset_index(drop=True)
    many = many.assign(a=many.index % 2001, b=many.index % 1999, c=many.index % 1500)
    with pytest.raises(InputError, match="'a' has 2,001 levels, and the limit is 2,000"):
        standardize(many, factor="a")
    with pytest.raises(InputError, match=r"\(1,998 for 'b'\), and the limit is 3,000"):
        standardize(many, factor="b", random="c")


@pytest.mark.parametrize("engine", ENGINES)
def test_names_that_look_like_code_stay_text(trips, standardize, engine):
    names = {
        "kob": "=1+1",
        "area": '`); stop("ran") #',
        "depth": "PC1",
        "vessel": "<script>船",
    }
    hostile = trips.assign(area=trips["area"] + '"`); stop(1) #').rename(columns=names)
    plain = standardize(trips, factor="area", smooth="depth", random="vessel", engine=engine)
    result = standardize(
        hostile,
        "=1+1",
        list(hostile.columns[:5]),
        factor=names["area"],
        smooth="PC1",
        random=names["vessel"],
        engine=engine,
    )
    assert set(result.index["species"]) == {"=1+1"}
    np.testing.assert_allclose(result.index["index"], plain.index["index"], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "tweedy"}, "--family cannot be 'tweedy'"),
        ({"power": 1.5}, "Add --family tweedie"),
        ({"family": "tweedie", "power": float("nan")}, "between 1 and 2"),
        ({"pcs": 0}, "--targeting none"),
        ({"pcs": 1.5}, "--pcs cannot be"),
        ({"k": 2}, "--k must be a whole number from 3"),
        ({"clusters": 3}, "needs --targeting cluster"),
        ({"bayes": True}, "--bayes fits counts"),
        ({"zero_factor": "area"}, "need --family zinb"),
        ({"effort_as": "covariate"}, "models catch per effort"),
        ({"factor": "depth", "smooth": "depth"}, "names records"),
        ({"factor": "area", "random": "Area"}, "in the model twice"),
        ({"factor": "aera"}, "Did you mean 'area'"),
        ({"target": "kobb"}, "Did you mean 'kob'"),
        ({"species": ["kob"], "targeting": "dpc"}, "several species"),
        ({"jobs": 0}, "--jobs"),
    ],
)
def test_a_bad_option_names_its_remedy(trips, standardize, options, message):
    with pytest.raises(InputError, match=message):
        standardize(trips, **options)
