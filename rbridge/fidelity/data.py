"""The data of the validation cases: simulated here, or shipped with R."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from rbridge.r import session


@cache
def simulated_trips(rows: int = 500, seed: int = 1) -> pd.DataFrame:
    """Simulated trips with a response for each family. Do not change the frame."""
    random = np.random.RandomState(seed)
    trips = pd.DataFrame(
        {
            "year": random.randint(2001, 2007, rows),
            "month": random.randint(1, 13, rows),
            "gear": random.choice(["line", "net", "trap"], rows),
            "depth": random.gamma(6, 20, rows),
            "lon": random.uniform(54, 57, rows),
            "lat": random.uniform(-6, -3, rows),
            "pc": random.normal(size=rows),
            "hours": random.uniform(0.5, 2, rows),
            "night": random.uniform(size=rows) < 0.3,
        }
    )
    vessel = random.randint(0, 15, rows)
    eta = (
        random.normal(0, 0.3, 6)[trips["year"] - 2001]
        + random.normal(0, 0.3, 15)[vessel]
        + 0.4 * np.sin(trips["month"] * np.pi / 6)
        + 0.6 * np.sin(trips["depth"] / 40)
        + 0.3 * np.sin(2 * trips["lon"]) * np.cos(2 * trips["lat"])
        + 0.6 * np.tanh(2 * trips["pc"])
        + 0.3 * (trips["gear"] == "net")
    ).to_numpy()
    mu, expected = np.exp(eta), 2 * np.exp(eta) * trips["hours"].to_numpy()
    return trips.assign(
        vessel=[f"V{number:02}" for number in vessel],
        length=5 + eta + random.normal(0, 0.5, rows),
        weight=random.gamma(3, mu / 3),
        # Tweedie with power 1.4 and dispersion 1.5, as a Poisson sum of gammas.
        cpue=random.gamma(1.5 * random.poisson(mu**0.6 / 0.9), 0.6 * mu**0.4),
        fish=random.poisson(expected),
        sharks=random.negative_binomial(1.5, 1.5 / (1.5 + expected)),
        present=random.binomial(1, expit(eta)),
        share=random.beta(8 * expit(eta), 8 * expit(-eta)),
        girth=5 + eta + 0.3 * random.standard_t(4, rows),
        soak=random.wald(mu, 8),
        anomaly=mu + random.normal(0, 0.6, rows),
        trust=random.randint(0, 4, rows),
        grade=pd.Categorical(trips["gear"], ordered=True),
        area=np.array(list("ABCDEF"))[(2 * (trips["lon"].to_numpy() - 54)).astype(int)],
    )


def shipped_with_r(name: str) -> pd.DataFrame:
    """A data set such as 'datasets::trees'."""
    package, _, table = name.partition("::")
    return pd.DataFrame(session.call("validate", "shipped_data", package=package, name=table).value)
