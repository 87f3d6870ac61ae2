"""A tensor product held a year at a time is the same matrix, and gives mgcv's fit."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.model.frame import model_frame
from rbridge.model.spec import model_spec
from rbridge.native.columns.blocks import as_array
from rbridge.native.design import build_design
from rbridge.native.linalg.sliced import SlicedMatrix
from rbridge.native.recipe import assemble


@pytest.fixture(scope="module")
def tows():
    rng, rows = np.random.default_rng(0), 4000
    data = pd.DataFrame(
        {
            "year": rng.integers(2001, 2009, rows),
            "x": rng.integers(0, 19, rows) + rng.integers(0, 2, rows) / 3,
            "z": rng.integers(0, 14, rows) ** 1.1,
            "gear": pd.Categorical(rng.choice(list("abc"), rows)),
            "boat": pd.Categorical(rng.integers(0, 9, rows)),
        }
    )
    return data.assign(y=rng.poisson(np.exp(np.sin(data.x / 5 + data.year / 3) + data.z / 20)))


def assembled(formula, data, fitter="gam"):
    spec = model_spec(fitter, formula, "poisson")
    return assemble(spec, model_frame(data, spec.columns).data)


@pytest.mark.parametrize(
    "terms",
    [
        "te(x, year)",
        "te(year, x, z, k=3) + s(boat, bs='re') - 1",
        "gear + te(x, year, z, k=c(3, 4, 5)) + s(z, boat, bs='fs', k=4)",
        "s(x, z, k=12) + ti(x, z, year, d=c(2, 1), k=c(9, 4)) + s(x, by=gear, k=4)",
        "t2(x, year, k=4)",
        "te(x, gear, bs=c('cr', 're'))",
    ],
)
def test_products_equal_those_of_the_full_matrix(tows, terms):
    assembly, rng = assembled(f"y ~ {terms}", tows), np.random.default_rng(1)
    intercept, ((at, slicing),) = assembly.recipe.intercept, assembly.slicings.items()
    matrix = SlicedMatrix(len(tows), intercept, assembly.blocks, at, slicing)
    columns = [np.ones((int(intercept), len(tows))), *map(as_array, assembly.blocks)]
    full = matrix.arrange(np.vstack(columns).T)
    weights, beta = rng.normal(size=(2, len(tows))), rng.normal(size=(2, matrix.size))
    square, moved = beta.T @ beta, beta @ full.T * weights[0] + [weights[1], 0 * weights[1]]
    leverage = (full @ square * full).sum(1)
    found = (
        matrix.times(beta),
        *matrix.moments(weights, weights),
        *matrix.changes(beta, weights[0], weights[1:], square),
    )
    expected = (
        beta @ full.T,
        [full.T * w @ full for w in weights],
        weights @ full,
        beta @ full.T,
        [full.T * w @ full for w in moved],
        leverage,
        leverage * weights[0] @ full,
    )
    for ours, right in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, right, rtol=0, atol=1e-12 * np.abs(right).max())


@pytest.mark.parametrize(
    ("fitter", "terms"),
    [
        ("gam", "te(x, year, by=z)"),
        ("gam", "te(x, year, by=gear)"),
        ("gam", "te(x, year, id=1) + te(z, year, id=1)"),
        ("gam", "s(x) + te(x, year)"),
        ("bam", "te(x, year)"),
    ],
)
def test_columns_that_are_no_longer_the_plain_product_are_not_sliced(tows, fitter, terms):
    assert assembled(f"y ~ {terms}", tows, fitter).slicings == {}


def test_a_model_large_enough_to_be_sliced_has_the_fit_of_mgcv(tows, rscript):
    formula = "y ~ gear + te(x, z, year, d=c(2, 1), k=c(20, 6))"
    spec = model_spec("gam", formula, "poisson")
    assert isinstance(build_design(spec, model_frame(tows, spec.columns).data).matrix, SlicedMatrix)
    fit = rbridge.gam(formula, tows, "poisson", method="REML", engine="native")
    theirs = rscript(
        f"""g <- mgcv::gam({formula}, poisson, tows, method = "REML",
                           control = list(newton = list(conv.tol = 1e-10)))
        list(fitted = unname(fitted(g)), score = unname(g$gcv.ubre), edf = sum(g$edf))""",
        tows=tows,
    )
    np.testing.assert_allclose(fit.fitted, theirs["fitted"], rtol=1e-5)
    assert fit.score == pytest.approx(theirs["score"], rel=1e-9)
