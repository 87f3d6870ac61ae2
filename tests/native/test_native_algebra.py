"""The engine's parts against brute force: dense matrices and finite differences."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbridge.model.frame import model_frame
from rbridge.model.spec import model_spec
from rbridge.native.columns.blocks import Grouped, Indicators, as_array
from rbridge.native.columns.variables import response
from rbridge.native.design import build_design, model_matrix
from rbridge.native.families.registry import read_family
from rbridge.native.families.sample import bind
from rbridge.native.families.tweedie import SeriesSum, log_density
from rbridge.native.fitting import selection
from rbridge.native.fitting.problem import Problem
from rbridge.native.fitting.profile import Quadratic
from rbridge.native.linalg.elementary import exp, log
from rbridge.native.linalg.panels import PanelMatrix
from rbridge.native.linalg.penalty import Penalty, tangle
from rbridge.native.linalg.symmetric import COLUMNS, Symmetric


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(
    rows=st.sampled_from([1, 7, 300, 2500]),
    intercept=st.booleans(),
    kinds=st.lists(st.tuples(st.sampled_from("cng"), st.integers(1, 9)), min_size=1, max_size=5),
    store=st.sampled_from([model_matrix, PanelMatrix]),
)
def test_products_with_coded_factors_equal_those_of_the_full_matrix(rows, intercept, kinds, store):
    rng = np.random.default_rng(rows)
    blocks = [
        {
            "c": Indicators(rng.integers(-1, width, rows), width),
            "n": rng.normal(size=(width, rows)),
            "g": Grouped(rng.integers(-1, width, rows), width, rng.normal(size=(3, rows))),
        }[kind]
        for kind, width in kinds
    ]
    matrix = store(rows, intercept, blocks)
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


def test_the_vectorised_logarithm_equals_numpys_over_its_whole_range():
    rng = np.random.default_rng(0)
    x = np.r_[
        np.exp(rng.uniform(-706, 709, 5000)), rng.uniform(0.5, 2, 5000), 1, 1 + 1e-12, 0.5**0.5
    ]
    np.testing.assert_allclose([log(value) for value in x], np.log(x), rtol=4.5e-16)


@pytest.mark.parametrize("size", [1, 127, 128, 129, 384, 401])
def test_a_symmetric_matrix_in_tiles_multiplies_as_the_whole_does(size):
    rng = np.random.default_rng(size)
    half, columns = rng.normal(size=(size, size)), rng.normal(size=(size, COLUMNS))
    whole = half + half.T
    tiled = Symmetric(lambda rows, others: whole[rows, others], size)
    np.testing.assert_allclose(tiled.times(columns), whole @ columns, atol=1e-12)


PLAIN = "s(x, k=6) + s(vessel, bs='re')"
OVERLAPPING = "te(x, z, k=c(4, 3)) + s(u, by=gear, k=4, id=1)"
TANGLED = "te(x, z, u, k=3, bs='cs')"


def solved(survey, formula, family, method):
    spec = model_spec("gam", formula, family)
    data = model_frame(survey, spec.columns).data
    design = build_design(spec, data)
    assert bool(design.penalty.tangles) == (TANGLED in formula)
    y = response(spec.formula.response, data)
    likelihood = bind(read_family(spec.family), "y", y, survey.w.to_numpy(), design.matrix)
    problem = Problem(design, likelihood, method, 1.2)
    with np.errstate(all="ignore"):
        return problem, selection.select(problem).point


@pytest.mark.parametrize("right", [PLAIN, OVERLAPPING, TANGLED])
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
        ("y", "scat", "REML"),
        ("y", "gaussian", "REML"),
        ("y", "gaussian", "GCV"),
    ],
)
def test_the_criteria_have_exact_derivatives(survey, left, family, method, right):
    problem, optimum = solved(survey, f"{left} ~ factor(year) + {right}", family, method)

    def at(parameters):
        return selection.evaluate(problem, parameters, optimum.beta, 1e-22)

    centre, h = np.clip(optimum.parameters, -5, 5) + 0.4, 1e-4
    gradient, hessian = at(centre).derivatives
    for k, step in enumerate(h * np.eye(len(centre))):
        up, down = at(centre + step), at(centre - step)
        rounding = up.unit * up.rounding / h
        slope = (up.score - down.score) / (2 * h)
        assert gradient[k] == pytest.approx(slope, rel=1e-5, abs=rounding)
        np.testing.assert_allclose(
            hessian[k],
            (up.derivatives[0] - down.derivatives[0]) / (2 * h),
            atol=1e-6 * np.abs(hessian[k]).max() + rounding / 10,
        )


@pytest.mark.parametrize("right", [PLAIN, OVERLAPPING, TANGLED])
@pytest.mark.parametrize("method", ["GCV", "UBRE", "REML", "ML"])
def test_a_profile_gives_the_criterion_of_least_squares(survey, method, right):
    problem, optimum = solved(survey, f"y ~ {right}", "gaussian", method)
    middle = np.clip(optimum.parameters, -5, 5)

    def at(log_sp):
        parameters = np.r_[log_sp, middle[1:]]
        if problem.scales:  # a profile keeps the scale at its best
            gradient, hessian = selection.evaluate(problem, parameters, optimum.beta).derivatives
            parameters[-1] -= np.log1p(gradient[-1] / hessian[-1, -1])
        return selection.evaluate(problem, parameters, optimum.beta)

    start = at(middle[0] + 3)
    valley = Quadratic(problem, start.mode, middle).valleys(start.parameters, 0)[0]
    reached = at(valley.log_sp)
    assert reached.score < start.score
    change = reached.score - start.score
    if method != "REML" and method != "ML":
        ratio = reached.score / start.score
        change = len(survey) / 2 * (np.log(ratio) if method == "GCV" else change)
    # The valley's height is that of the nearest point of the grid.
    assert valley.height == pytest.approx(change, abs=0.1)


@pytest.mark.parametrize("log_sp", [(0, 0, 0), (25, 0, -10), (-12, 22, 20), (30, 30, -8)])
def test_the_log_determinant_of_overlapping_penalties_survives_very_different_sp(log_sp):
    rng = np.random.default_rng(0)
    roots = rng.integers(-3, 4, (3, 2, 5))
    matrices = roots.transpose(0, 2, 1) @ roots
    penalty = Penalty(np.zeros((3, 5)), -np.ones(3), (tangle(0, np.arange(3), 1.0 * matrices),))
    exact = sum(
        Fraction(math.exp(x)) * m.astype(object) for x, m in zip(log_sp, matrices, strict=True)
    )
    expected = 0.0
    for j in range(5):  # Gaussian elimination in rational numbers
        expected += math.log(exact[j, j])
        exact = exact - np.outer(exact[:, j], exact[j]) / exact[j, j]
    assert penalty.at(np.array(log_sp)).log_determinant() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("p", [1.02, 1.2, 1.3, 1.5, 1.9, 1.99])
@pytest.mark.parametrize("phi", [0.01, 1, 30])
def test_a_few_nodes_give_the_tweedie_sum_of_all_rows(p, phi):
    rng = np.random.default_rng(0)
    y, weights = rng.lognormal(1, 1.5, 4000), rng.uniform(0.5, 2, 4000)
    kernel = (y / (1 - p) - 1 / (2 - p)) / phi
    row_by_row = weights @ (log_density(y, 1.0, p, phi) - kernel)
    assert SeriesSum(y, weights)(p, np.log(phi))[0] == pytest.approx(row_by_row, rel=1e-12)
