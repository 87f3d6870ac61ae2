"""Each family's derivatives against finite differences of its loss."""

import numpy as np
import pytest

from rbridge.model.family import Family
from rbridge.native.families.registry import FAMILIES, likelihood_of, read_family

ARGUMENTS = {"Tweedie": "1.4, ", "negbin": "2, "}
CALLS = [
    f"{name}({ARGUMENTS.get(name, '')}link = '{link}')"
    for name, entry in FAMILIES.items()
    for link in entry.links
]
H = 1e-5


def sample(call):
    rng = np.random.default_rng(1)
    distribution = read_family(Family(call))
    weights = np.r_[0, rng.integers(1, 4, 29)].astype(float)
    y = rng.integers(0, 6, 30).astype(float)
    if distribution.of_trials or distribution.name == "betar":
        y, weights = (y + 1) / 7, 7 * weights
    elif distribution.faults(y).get("zero or negative") is not None:
        y = y + 0.5
    likelihood = likelihood_of(distribution)(distribution, y, weights, np.full(30, 7.0))
    return likelihood, likelihood.starting_eta(0.4)[::-1].copy()


def close(actual, up, down):
    expected = (np.asarray(up) - np.asarray(down)) / (2 * H)
    np.testing.assert_allclose(actual, expected, atol=1e-6 * np.abs(expected).max() + 1e-7)


@pytest.mark.parametrize("call", CALLS)
def test_derivatives_by_the_predictor_the_shape_and_the_scale(call):
    likelihood, eta = sample(call)
    shape = np.array(likelihood.start) + 0.3 * bool(likelihood.shapes)

    def at(eta, shape):
        rows = likelihood.rows(eta, tuple(shape))
        return rows, np.vstack([likelihood.slopes(rows), likelihood.higher(rows)])

    (rows, d), (up, d_up), (down, d_down) = (at(eta + step, shape) for step in (0, H, -H))
    close(d[0].sum(), up.loss, down.loss)
    for order in range(3):
        close(d[order + 1], d_up[order], d_down[order])
    for k, step in enumerate(H * np.eye(likelihood.shapes)):
        (up, d_up), (down, d_down) = at(eta, shape + step), at(eta, shape - step)
        here, above, below = map(likelihood.by_shape, (rows, up, down))
        close(here.gradient[k], up.loss, down.loss)
        close(here.hessian[k], above.gradient, below.gradient)
        close(here.first[k], d_up[:3], d_down[:3])
        close(here.second[k], above.first[:, :2], below.first[:, :2])

    def normaliser(step):
        moved = shape + step[:-1] if likelihood.shapes else shape
        return likelihood.normaliser(tuple(moved), 0.2 + step[-1])

    _, gradient, hessian = normaliser(np.zeros(likelihood.shapes + 1))
    for k, step in enumerate(H * np.eye(likelihood.shapes + 1)):
        up, down = normaliser(step), normaliser(-step)
        close(gradient[k], up[0], down[0])
        close(hessian[k], up[1], down[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("call", ["Tweedie(1.9)", "poisson", "nb"])
@pytest.mark.parametrize("kind", ["deviance", "pearson", "working"])
def test_a_mean_that_underflows_has_finite_residuals(call, kind):
    zero = np.zeros(1)
    assert np.isfinite(read_family(Family(call)).residuals(kind, zero, zero, zero + 1, True)).all()
