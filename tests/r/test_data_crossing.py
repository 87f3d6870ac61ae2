"""Columns and names arrive in R with their meaning."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rbridge
from rbridge.model.formula.expression import quote
from rbridge.r.session import call

pytestmark = pytest.mark.r


def glm(formula, data, **options):
    return rbridge.glm(formula, data, engine="r", **options)


@pytest.mark.parametrize(
    ("column", "dtype"),
    [
        ("gear", object),
        ("gear", "str"),
        ("gear", "string[python]"),
        ("gear", "string[pyarrow]"),
        ("gear", "category"),
        ("gear", pd.ArrowDtype(pa.string())),
        ("gear", pd.CategoricalDtype(["dredge", "line", "net", "trap", "unused"])),
        ("year", "Int64"),
        ("year", "uint16"),
        ("year", "float32"),
        ("year", "int64[pyarrow]"),
        ("year", "category"),
        ("x", "Float64"),
        ("x", "double[pyarrow]"),
        ("deep", "boolean"),
        ("deep", "bool[pyarrow]"),
        ("deep", object),
    ],
    ids=str,
)
def test_a_column_stored_another_way_gives_the_same_fit(survey, column, dtype):
    data = survey.assign(deep=survey.z > 0.5)
    formula = "y ~ gear + factor(year) + x + deep"
    stored = data.assign(**{column: data[column].astype(dtype)}).set_axis(data.index[::-1] * 7)
    coef = glm(formula, stored).coef
    pd.testing.assert_series_equal(coef, glm(formula, data).coef)
    assert {"gearnet", "factor(year)2002", "deepTRUE"} <= set(coef.index)


@pytest.mark.parametrize("convert", [pa.Table.from_pandas, pl.from_pandas])
def test_arrow_and_polars_tables_fit_and_predict_as_pandas_does(survey, convert):
    fit = glm("y ~ gear + x", convert(survey))
    np.testing.assert_allclose(fit.predict(convert(survey)), glm("y ~ gear + x", survey).fitted)


def test_an_arrow_dictionary_keeps_its_order_of_levels(survey):
    levels = pd.Categorical(survey.gear, ["trap", "line", "net"])
    data = survey.assign(gear=pd.arrays.ArrowExtensionArray(pa.array(levels)))
    assert list(glm("y ~ gear", data).coef.index[1:]) == ["gearline", "gearnet"]


def test_an_ordered_categorical_keeps_its_order_and_gets_polynomial_contrasts(survey, rscript):
    order = pd.CategoricalDtype(["trap", "line", "net"], ordered=True)
    data = survey.assign(gear=survey.gear.astype(order), year=survey.year.astype("category"))
    expected = rscript("as.list(coef(glm(y ~ gear + year, data = d)))", d=data)
    assert "gear.L" in expected
    assert glm("y ~ gear + year", data).coef.to_dict() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("unit", ["s", "ns", "date", "zoned"])
def test_dates_are_days_since_1970_as_in_r(survey, unit):
    days = np.arange(len(survey)) * 3 + 12_000
    dates = pd.Series(pd.to_datetime(days, unit="D"))
    if unit == "date":
        dates = pd.Series([dt.date(1970, 1, 1) + dt.timedelta(int(day)) for day in days])
    elif unit == "zoned":
        dates = dates.dt.tz_localize("UTC").dt.tz_convert("Indian/Mahe")
    else:
        dates = dates.dt.as_unit(unit)
    fit = glm("y ~ day", survey.assign(day=dates))
    np.testing.assert_allclose(fit.coef, np.polyfit(days, survey.y, 1)[::-1])


@pytest.mark.parametrize("base", [2**40, 10**15, 2**62])
def test_vessel_codes_past_32_bits_stay_distinct(survey, base):
    fit = glm("y ~ factor(code)", survey.assign(code=survey.year + base))
    assert fit.coef.index[1] == f"factor(code){base + 2002}"
    np.testing.assert_allclose(fit.coef, glm("y ~ factor(year)", survey).coef)


def test_codes_too_long_for_r_are_never_merged(survey):
    with pytest.raises(rbridge.InputError, match="text"):
        glm("y ~ factor(code + 0)", survey.assign(code=survey.year + 2**62))


def test_a_missing_integer_comes_back_from_r_as_nan():
    integers = call("bridge", "with_seed", seed=1, expr=pd.Series(pd.Categorical(["a", None])))
    np.testing.assert_array_equal(integers.value, [1, np.nan])


def test_text_levels_sort_by_code_point_whatever_the_locale(survey):
    names = {"line": "b", "net": "Z", "trap": "é"}
    data = survey.assign(gear=survey.gear.map(names))
    for engine in ("r", "native"):
        assert list(rbridge.glm("y ~ gear", data, engine=engine).coef.index[1:]) == [
            "gearb",
            "gearé",
        ]


@pytest.mark.parametrize(
    "name",
    ["sea depth", "profondeur é", "km²", 'say "x"', "a`b", "a\\b", "if", "=1+1", "stop('run')"],
)
def test_awkward_names_and_levels_stay_data(survey, name):
    levels = {"line": "NA", "net": f"`{name}`); stop('run')", "trap": "水"}
    data = survey.assign(gear=survey.gear.map(levels))
    data = data.rename(columns={"x": name, "gear": f"{name} 2", "hooks": f"{name} 3"})
    x, gear = quote(name), quote(f"{name} 2")
    formula = f"y ~ {gear} + s({x}, by = {gear}, k = 4)"
    fit = rbridge.gam(formula, data, weights=f"{name} 3", engine="r")
    plain = rbridge.gam("y ~ gear + s(x, by = gear, k = 4)", survey, weights="hooks", engine="r")
    np.testing.assert_allclose(fit.predict(data), plain.fitted, rtol=1e-9)
    assert list(fit.edf.index) == [f"s({x}):{gear}{level}" for level in levels.values()]
    assert list(fit.summary().smooths.index) == list(fit.edf.index)


@pytest.mark.parametrize("name", ["T", "pi", "t", "letters"])
def test_an_absent_column_never_finds_a_variable_of_r(survey, name):
    with pytest.raises(rbridge.InputError, match=f"no column '{name}'"):
        rbridge.gam(f"y ~ s(x) + I(z * {name})", survey, engine="r")


def test_rows_with_gaps_are_counted_and_predictions_stay_aligned(survey):
    data = survey.set_axis(survey.index + 100).astype({"year": "Int64"})
    data.loc[101, "x"], data.loc[103, "year"], data.loc[104, "gear"] = np.nan, pd.NA, None
    data.loc[105, "u"] = np.nan  # not in the model
    with pytest.warns(rbridge.RBridgeWarning, match="3 of 200 rows"):
        fit = rbridge.gam("y ~ s(x) + factor(year) + gear", data, engine="r")
    predicted = fit.predict(data, se=True)
    assert list(predicted.index[predicted.fit.isna()]) == [101, 103, 104]
    np.testing.assert_allclose(predicted.fit.dropna(), fit.fitted)
    assert np.isnan(fit.predict(data.loc[[101]])).all()


@pytest.mark.parametrize("fitter", [rbridge.gam, rbridge.bam, rbridge.glm])
def test_rows_that_a_transform_makes_undefined_are_not_dropped_silently(survey, fitter):
    count = (survey.y < 0).sum()
    with pytest.raises(rbridge.InputError, match=rf"log\(y\) is undefined .* in {count} rows"):
        fitter("size ~ log(y)", survey, engine="r")


def test_a_constant_in_a_formula_keeps_all_its_digits(survey):
    fit = glm("y ~ I((x - 1000000.0000000012 + 1000000) * 1e6)", survey)
    x = (survey.x - 1000000.0000000012 + 1000000) * 1e6
    np.testing.assert_allclose(fit.coef, np.polyfit(x, survey.y, 1)[::-1], rtol=1e-11)
