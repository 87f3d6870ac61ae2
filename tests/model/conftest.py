import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session", params=[pytest.param("r", marks=pytest.mark.r), "native"])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def hauls():
    """Simulated hauls, with a surface, a boat effect and effort."""
    rng = np.random.default_rng(4)
    n = 240
    d = pd.DataFrame({name: rng.random(n) for name in ("x", "z", "u")})
    d["depth"], d["hours"] = rng.uniform(20, 200, n), rng.uniform(1, 3, n)
    d["boat"], d["gear"] = rng.choice(list("abcdef"), n), rng.choice(["line", "net"], n)
    d["year"] = rng.integers(2001, 2005, n)
    boat = d.boat.map(dict(zip("abcdef", [0.5, -0.4, 0, 0.3, -0.5, 0.1], strict=True)))
    eta = np.sin(5 * d.x) * np.cos(4 * d.z) + 0.6 * np.sin(d.depth / 30) + boat
    mu = d.hours * np.exp(eta)
    d["y"] = eta + rng.normal(0, 0.4, n)
    d["kg"] = rng.gamma(5, mu / 5)
    d["count"] = rng.negative_binomial(4, 4 / (4 + 3 * mu))
    d["cpue"] = rng.gamma(2 * rng.poisson(2 * mu**0.6), 0.25 * mu**0.4)
    return d
