import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def survey():
    """Simulated rows with a response for every kind of family."""
    rng = np.random.default_rng(2)
    n = 200
    d = pd.DataFrame({name: rng.random(n) for name in ("x", "z", "u")})
    d["year"] = rng.integers(2001, 2005, n)
    d["month"] = rng.integers(1, 13, n)
    d["gear"] = rng.choice(["line", "net", "trap"], n)
    d["boat"] = rng.choice(list("abcdefgh"), n)
    d["hooks"] = rng.uniform(0.5, 2, n)
    eta = np.sin(5 * d.x) + d.z**2 + 0.1 * (d.year - 2002) + 0.3 * d.boat.isin(["a", "c", "d"])
    mu = np.exp(eta)
    d["y"] = eta + rng.normal(0, 0.4, n)
    d["y2"] = d.z + 0.3 * d.y + rng.standard_t(4, n) * 0.3
    d["size"] = rng.gamma(4, mu / 4)
    d["cpue"] = rng.gamma(2 * rng.poisson(mu**0.7), 0.5 * mu**0.3)
    d["count"] = rng.negative_binomial(2, 2 / (2 + 2 * mu * d.hooks))
    d["bycatch"] = rng.poisson(2 * mu) * (rng.random(n) < 0.7)
    d["present"] = (rng.random(n) < 1 / (1 + np.exp(0.5 - eta))).astype(int)
    d["share"] = rng.beta(3 * mu, 4)
    d["grade"] = np.digitize(eta + rng.logistic(0, 0.5, n), [0, 1]) + 1
    return d
