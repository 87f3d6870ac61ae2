"""Simulated logbooks for the tests of standardize."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rbridge

SPECIES = ["kob", "geelbek", "hake", "panga", "shark"]
YEARS = np.array([2001, 2002, 2003, 2005, 2006, 2010])


@pytest.fixture
def trips():
    """600 simulated trips to two habitats, in years with gaps. Effort moves deeper over time."""
    rng = np.random.default_rng(1)
    year = np.repeat(YEARS, 100)
    size = len(year)
    deep = rng.random(size) < np.where(year < 2005, 0.3, 0.7)
    vessel, area = rng.integers(8, size=size), rng.choice(3, size, p=[0.25, 0.5, 0.25])
    depth, hours = rng.uniform(10, 90, size), rng.uniform(2, 8, size)
    log_rate = rng.normal(0, 0.3, 8)[vessel] + 0.2 * area + 0.3 * np.sin(depth / 15)
    rate = np.exp(log_rate - 0.05 * (year - 2001))[:, None] * np.where(
        deep[:, None], [0.1, 0.1, 0.6, 0.5, 0.2], [0.6, 0.5, 0.1, 0.1, 0.2]
    )
    fish = rng.poisson(rate * hours[:, None] * rng.gamma(3, 1 / 3, rate.shape))
    return pd.DataFrame(rng.gamma(2.0 * fish), columns=SPECIES).assign(
        year=year,
        hours=hours,
        depth=depth,
        area=np.array(["east", "south", "west"])[area],
        vessel=[f"V{each}" for each in vessel],
    )


@pytest.fixture(scope="session")
def standardize():
    """Read a frame and standardise it, natively unless told otherwise, without the noise."""

    def run(frame, target="kob", species=SPECIES, effort="hours", engine="native", **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rbridge.RBridgeWarning)
            log = rbridge.read_logbook(frame, species=species, effort=effort)
            return rbridge.standardize(log, target, engine=engine, **options)

    return run


@pytest.fixture(scope="session")
def seychelles(shared_data):
    return pd.read_csv(shared_data / "seychelles_trips_long.csv.gz")


@pytest.fixture(scope="session")
def read_seychelles():
    def read(frame):
        return rbridge.read_logbook(frame, trip="unique.id", species_column="Species", catch="cpue")

    return read


@pytest.fixture(scope="session")
def fishery():
    """500 simulated tows and their grid, both also with x and y on a plane and with three zones."""
    sim = rbridge.simulate("spatial", seed=1, years=5, trips=100)
    edges = sim.trips["latitude"].quantile([0.35, 0.65])

    def placed(frame):
        zone = np.array(["south", "middle", "north"])[np.searchsorted(edges, frame["latitude"])]
        x, y = 83 * (frame["longitude"] + 37), 111 * (frame["latitude"] - 42)
        return frame.assign(x=x, y=y, zone=zone)

    return placed(sim.trips), placed(sim.grid)


@pytest.fixture(scope="session")
def index_of(fishery):
    """Standardise those tows, or others, without targeting and without the noise."""

    def run(target="redfish", tows=None, engine="native", reading=None, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rbridge.RBridgeWarning)
            log = rbridge.read_logbook(
                fishery[0] if tows is None else tows,
                species=["cod", "haddock", "redfish", "shark"],
                effort="hours",
                **reading or {},
            )
            options = {"targeting": "none", "jobs": 1} | options
            return rbridge.standardize(log, target, engine=engine, **options)

    return run
