"""Formulas are read, and names are written, as R does."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbridge
from rbridge.model.formula import parse_formula
from rbridge.model.formula.expression import Name, deparse, number_text, parse, quote

EXPRESSIONS = [
    "y~-a^-2^3+s(`a b`,k=6,bs='cr')",
    "I(x/2*100000)+a%in%b-1",
    "log(x+.5,base=10):(a>=1e-4&!b)",
    "x%%12L+x%/%0.0001+123456789012+x**2",
]


@pytest.mark.r
def test_expressions_and_numbers_are_written_as_r_writes_them(rscript):
    numbers = [0.1 + 0.2, 1e5, 123456.0, 1e-4, 0.00012, -1 / 3, 1e15, 2.5e-300, -0.0]
    expected = rscript(
        f"""list(vapply(expression({", ".join(EXPRESSIONS)}), deparse1, ""),
                 as.character(c({", ".join(map(repr, numbers))})))"""
    )
    assert [deparse(parse(text)) for text in EXPRESSIONS] == expected[0]
    assert list(map(number_text, numbers)) == expected[1]


@settings(derandomize=True, max_examples=200, database=None)
@given(st.text(min_size=1) | st.sampled_from(["TRUE", "if", "a`b", "a\\", "system('x')", "1a"]))
def test_any_quoted_column_name_is_read_back_as_that_name(name):
    assert parse(quote(name)) == Name(name)


def test_settings_are_not_taken_for_columns_but_r_s_own_variables_are():
    formula = parse_formula("y ~ s(x, fx=T, by=g) + sin(pi * t) + F")
    assert formula.predictor_columns == ("x", "g", "pi", "t", "F")


@pytest.mark.parametrize("text", ["y ~ s(x", "y ~ catch kg", "y ~ x +", "y + x", "y ~ d$x"])
def test_a_malformed_formula_is_an_input_error(text):
    with pytest.raises(rbridge.InputError, match=r"Cannot read|not a formula"):
        parse_formula(text)
