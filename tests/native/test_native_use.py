"""What a user of the native engine meets: refusals, bad data, repeatability."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rbridge
from rbridge.engines import fit_responses
from rbridge.model.spec import model_spec
from rbridge.native.fitting import trust_region
from rbridge.native.smooths.term import forget_bases

MODEL = "kg ~ factor(year) + s(x, k=6) + s(vessel, bs='re')"


def fit(formula, data, family="tw", **settings):
    return rbridge.gam(formula, data, family, engine="native", **settings)


@pytest.mark.parametrize(
    ("formula", "settings", "named"),
    [
        ("kg ~ s(x):z", {}, "s(x):z"),
        ("kg ~ offset(x) + offset(z)", {}, "several offsets"),
        ("kg ~ s(x)", {"family": "ziP"}, "ziP"),
        ("kg ~ s(x)", {"family": "tw(link=sqrt)"}, "tw(link=sqrt)"),
        ("kg ~ s(x)", {"method": "GACV.Cp"}, "GACV.Cp"),
    ],
)
def test_what_only_r_can_fit_is_refused_by_name(survey, formula, settings, named):
    with pytest.raises(rbridge.UnsupportedError, match=re.escape(named) + '.*engine="r"'):
        fit(formula, survey, **settings)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("kg ~ factor(year) + I(year > 2002)", "tw", r"factor\(year\) and I\(year > 2002\)"),
        ("kg ~ x + s(x)", "tw", r"x and s\(x\)"),
        ("kg ~ z + x + I(2 * x + 1)", "tw", r"effects of x and I\(2 \* x \+ 1\)"),
        ("kg ~ s(year)", "tw", "k = 10 but only 6 distinct"),
        ("kg ~ s(log(month), k=20)", "tw", "k = 20 but only 12 distinct"),
        ("kg ~ log(z)", "tw", r"log\(z\) is not a finite number"),
        ("z ~ x", "tw", "negative at positions"),
        ("kg ~ x", "Gamma", "zero or negative"),
        ("kg ~ x", "poisson", "a fraction"),
        ("hits ~ x", "binomial", "above 1"),
        ("I(0 * kg) ~ x", "tw", "zero in every row"),
        ("gear ~ x", "gaussian", "numbers"),
        ("kg ~ x", "Tweedie(2.5)", "between 1 and 2"),
    ],
)
def test_data_that_cannot_give_an_answer_are_named(survey, formula, family, message):
    with pytest.raises(rbridge.InputError, match=message):
        fit(formula, survey, family)


def test_a_search_cut_short_says_that_it_did_not_converge(survey, monkeypatch):
    monkeypatch.setattr(trust_region, "_MOST_STEPS", 1)
    with pytest.warns(rbridge.RBridgeWarning, match="did not converge"):
        assert not fit(MODEL, survey).converged


def test_row_order_and_units_do_not_matter(survey):
    first = fit(MODEL, survey, "Tweedie(1.3)", sp=[0.1, 2])
    shuffled = survey.sample(frac=1, random_state=0).assign(x=lambda d: 1e6 + 1000 * d.x)
    second = fit(MODEL, shuffled, "Tweedie(1.3)", sp=[0.1, 2])
    np.testing.assert_allclose(second.fitted, first.fitted[shuffled.index], rtol=1e-8)


def test_counts_with_an_offset_equal_rates_with_weights(survey):
    data = survey.assign(rate=survey.kg / survey.w, weight=survey.w**0.7)
    offset = rbridge.glm("kg ~ gear + x + offset(log(w))", data, "Tweedie(1.3)", engine="native")
    rates = rbridge.glm("rate ~ gear + x", data, "Tweedie(1.3)", weights="weight", engine="native")
    np.testing.assert_allclose(offset.coef, rates.coef, atol=1e-4)


@pytest.mark.parametrize("empty", ["a", "c"])
# REML counts the lost coefficient, which moves the power a little.
@pytest.mark.parametrize(("family", "tolerance"), [("Tweedie(1.3)", 1e-7), ("tw", 1e-3)])
def test_a_level_without_catch_leaves_the_other_rows_as_if_it_were_absent(
    survey, empty, family, tolerance
):
    data = survey.assign(kg=survey.kg.where(survey.gear != empty, 0))
    with pytest.warns(rbridge.RBridgeWarning, match=f"always zero where gear is {empty},"):
        whole = fit("kg ~ gear + x", data, family)
    rest = fit("kg ~ gear + x", data[data.gear != empty], family)
    assert whole.converged
    np.testing.assert_allclose(whole.fitted[data.gear != empty], rest.fitted, rtol=tolerance)
    assert whole.fitted[data.gear == empty].max() < 1e-8


def test_a_fit_is_the_same_alone_shared_cached_threaded_or_unpickled(survey):
    forget_bases()
    alone = fit(MODEL, survey)
    data = survey.assign(none=0.0)
    other, failed, shared = fit_responses(
        model_spec("gam", MODEL, "tw"), data, ["size", "none", "kg"], "native"
    )
    assert isinstance(failed, rbridge.InputError)
    assert other.power != alone.power
    with ThreadPoolExecutor(2) as pool:
        threaded = list(pool.map(fit, [MODEL] * 2, [survey] * 2))
    for same in (shared, *threaded, pickle.loads(pickle.dumps(alone))):
        np.testing.assert_array_equal(same.predict(survey), alone.predict(survey))


def test_the_prediction_matrix_gives_the_predictions(survey):
    model = fit(MODEL + " + gear * z + offset(log(w))", survey)
    matrix = model.predict(survey, type="lpmatrix")
    link = model.predict(survey, type="link", se=True)
    np.testing.assert_allclose(matrix @ model.coef + np.log(survey.w), link.fit, atol=1e-12)
    np.testing.assert_allclose((matrix @ model.cov * matrix).sum(axis=1), link.se**2, rtol=1e-9)
    np.testing.assert_allclose(np.exp(link.fit), model.fitted, rtol=1e-10)
