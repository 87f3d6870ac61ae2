import numpy as np
import pandas as pd
import pytest

import rbridge


@pytest.fixture(scope="session")
def survey():
    """Simulated records with a response for each family."""
    rng = np.random.default_rng(1)
    n = 400
    data = pd.DataFrame(
        {
            "x": rng.random(n),
            "z": rng.normal(size=n),
            "u": rng.random(n),
            "w": rng.uniform(0.5, 2, n),
            "year": rng.integers(2000, 2006, n),
            "month": rng.integers(1, 13, n),
            "gear": rng.choice(list("abc"), n),
            "vessel": rng.choice([f"v{i}" for i in range(25)], n),
            "depth": pd.Categorical(rng.choice(list("lmh"), n), list("lmh"), ordered=True),
        }
    )
    skill = rng.normal(0, 0.3, 25)[pd.factorize(data.vessel)[0]]
    eta = (1 + np.sin(5 * data.x) + 0.3 * data.z + 0.1 * (data.year - 2003) + skill).to_numpy()
    mu = np.exp(eta)
    return data.assign(
        kg=rbridge.rtweedie(mu, 1.4, 2, seed=1, engine="native"),
        size=rng.gamma(3, mu / 3),
        count=rng.negative_binomial(3, 3 / (3 + mu)),
        hits=rng.binomial(5, mu / (mu + 3)),
        y=eta + rng.normal(0, 0.5, n),
    )
