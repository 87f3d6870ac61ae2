"""The engine's parts against brute force: dense matrices and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbridge.model.frame import model_frame
from rbridge.model.spec import model_spec
from rbridge.native.columns.blocks import Indicators, as_array
from rbridge.native.columns.variables import response
from rbridge.native.design import build_design
from rbridge.native.families.distribution import read_family
from rbridge.native.families.exponential import exp
from rbridge.native.families.sample import bind
from rbridge.native.families.tweedie import SeriesSum, log_density
from rbridge.native.fitting import selection
from rbridge.native.fitting.problem import Problem
from rbridge.native.linalg.matrix import ModelMatrix


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    rows=st.sampled_from([1, 7, 300, 2500]),
    intercept=st.booleans(),
    kinds=st.lists(st.tuples(st.booleans(), st.integers(1, 9)), min_size=1, max_size=5),
)
def test_products_with_coded_factors_equal_those_of_the_full_matrix(rows, intercept, kinds):
    rng = np.random.default_rng(rows)
    blocks = [
        Indicators(rng.integers(-1, width, rows), width)
        if coded
        else rng.normal(size=(width, rows))
        for coded, width in kinds
    ]
    matrix = ModelMatrix(rows, intercept, blocks)
    full = matrix.arrange(np.vstack([np.ones((int(intercept), rows)), *map(as_array, blocks)]).T)
    weights, beta = rng.normal(size=(2, rows)), rng.normal(size=(2, matrix.size))
    grams, sums = matrix.moments(weights, weights)
    np.testing.assert_allclose(grams, [full.T * w @ full for w in weights], atol=1e-10)
    np.testing.assert_allclose(sums, weights @ full, atol=1e-10)
    np.testing.assert_allclose(matrix.times(beta), beta @ full.T, atol=1e-10)
    square = beta.T @ beta
    eta, changes, leverage, pulled = matrix.changes(beta, weights[0], weights[1:], square)
    moved = beta @ full.T * weights[0] + [weights[1], np.zeros(rows)]
    np.testing.assert_allclose(eta, beta @ full.T, atol=1e-10)
    np.testing.assert_allclose(changes, [full.T * w @ full for w in moved], atol=1e-10)
    np.testing.assert_allclose(leverage, (full @ square * full).sum(1), atol=1e-10)
    np.testing.assert_allclose(pulled, leverage * weights[0] @ full, atol=1e-10, rtol=1e-10)


def test_the_vectorised_exponential_equals_numpys_over_its_whole_range():
    x = np.r_[np.random.default_rng(0).uniform(-708, 709, 5000), 0, -1e-300, 1e-9]
    np.testing.assert_allclose([exp(value) for value in x], np.exp(x), rtol=4.5e-16)
    beyond = [exp(value) for value in (-np.inf, -1e9, 1e9, np.inf, np.nan)]
    np.testing.assert_array_equal(beyond, [0, 0, np.inf, np.inf, np.nan])


@pytest.mark.parametrize(
    ("left", "family", "method"),
    [
        ("kg", "tw", "REML"),
        ("kg", "tw", "ML"),
        ("kg", "Tweedie(1.3)", "GCV"),
        ("count", "nb", "REML"),
        ("count", "negbin(2)", "UBRE"),
        ("count", "poisson(link=sqrt)", "ML"),
        ("size", "Gamma(link=log)", "REML"),
        ("size", "gaussian(link=log)", "GCV"),
        ("cbind(hits, 5 - hits)", "binomial(link=cloglog)", "REML"),
        ("cbind(hits, 5 - hits)", "binomial(link=probit)", "UBRE"),
        ("y", "gaussian", "REML"),
        ("y", "gaussian", "GCV"),
    ],
)
def test_the_criteria_have_exact_derivatives(survey, left, family, method):
    spec = model_spec("gam", f"{left} ~ factor(year) + s(x, k=6) + s(vessel, bs='re')", family)
    data = model_frame(survey, spec.columns).data
    design = build_design(spec, data)
    y = response(spec.formula.response, data)
    likelihood = bind(read_family(spec.family), left, y, survey.w.to_numpy(), design.matrix)
    problem = Problem(design, likelihood, method, 1.2)
    with np.errstate(all="ignore"):
        optimum = selection.select(problem)[1]

    def at(parameters):
        return selection._evaluate(problem, parameters, optimum.mode.beta, 1e-22)

    centre, h = optimum.parameters + 0.4, 1e-4
    gradient, hessian = at(centre).derivatives
    np.testing.assert_allclose(at(centre).gradient(), gradient, rtol=1e-8)
    for k, step in enumerate(h * np.eye(len(centre))):
        up, down = at(centre + step), at(centre - step)
        assert gradient[k] == pytest.approx((up.score - down.score) / (2 * h), rel=1e-5)
        np.testing.assert_allclose(
            hessian[k],
            (up.derivatives[0] - down.derivatives[0]) / (2 * h),
            atol=1e-6 * np.abs(hessian[k]).max(),
        )


@pytest.mark.parametrize("p", [1.02, 1.2, 1.3, 1.5, 1.9, 1.99])
@pytest.mark.parametrize("phi", [0.01, 1, 30])
def test_a_few_nodes_give_the_tweedie_sum_of_all_rows(p, phi):
    rng = np.random.default_rng(0)
    y, weights = rng.lognormal(1, 1.5, 4000), rng.uniform(0.5, 2, 4000)
    kernel = (y / (1 - p) - 1 / (2 - p)) / phi
    row_by_row = weights @ (log_density(y, 1.0, p, phi) - kernel)
    assert SeriesSum(y, weights)(p, np.log(phi))[0] == pytest.approx(row_by_row, rel=1e-12)
