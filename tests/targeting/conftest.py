"""A simulated fleet that turns from the shelf to the slope."""

import numpy as np
import pandas as pd
import pytest

from rbridge.model.draws import rtweedie

TRENDS = pd.Series({"cod": -0.08, "haddock": 0.0, "ling": 0.05, "tusk": -0.03})
CATCHABILITY = np.array([[1.0, 0.8, 0.05, 0.1], [0.1, 0.05, 1.0, 0.9]])


def turning_fleet(seed, trips=150, terms=False):
    """With ``terms``, the fleet also moves east and renews its vessels, and effort rises."""
    rng = np.random.default_rng(seed)
    time = np.arange(8).repeat(trips)
    slope = rng.random(len(time)) < 0.15 + 0.1 * time
    mean = 40 * np.exp(np.outer(time, TRENDS)) * CATCHABILITY[slope.astype(int)]
    table = pd.DataFrame({"year": 2001 + time})
    if terms:
        vessel = np.clip(rng.normal(3 + 2 * time, 5), 0, 19).astype(int)
        x, y = rng.normal(0.2 * time - 0.7, 1), rng.normal(size=len(time))
        gear = rng.random(len(time)) < 0.2 + 0.08 * time
        mean *= np.exp(np.outer(np.sin(x), [0.6, -0.6, 0.5, 0]) + np.outer(gear, [0.5, 0, 0, -0.5]))
        mean *= np.exp(np.linspace(-0.5, 0.5, 20)[vessel] + 0.2 * y)[:, None]
        table = table.assign(vessel=vessel, x=x, y=y, gear=np.where(gear, "new", "old"))
        table["days"] = rng.integers(1, 3 + time)
    table[list(TRENDS.index)] = rtweedie(mean, 1.3, 2.0, rng)
    if terms:
        table[list(TRENDS.index)] = table[list(TRENDS.index)].mul(table["days"], axis=0)
    return table


@pytest.fixture(scope="session")
def fleet():
    return turning_fleet


@pytest.fixture(scope="session")
def trends():
    return TRENDS
