"""Simulated logbooks, and runs that the tests of this folder share."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run

SPECIES = ["kob", "hake", "sole", "panga"]
HOSTILE = {
    "kob": '=1+1"); file.create("ran") #\\',
    "hake": "<script>alert(1)</script>`file.create('ran')`",
    "sole": r"../_$\frac{$ 鱈 é",
    "month": '@<img src=x onerror="alert(1)"> $a^^b$',
    "vessel": "`file.create('ran')`",
}


def simulate_trips(per_year=60, years=5, seed=1, shift=0.0, decline=0.1):
    """Counts from two grounds. ``shift`` moves effort between them; only kob has a trend."""
    rng = np.random.default_rng(seed)
    year = np.repeat(np.arange(years), per_year)
    n = len(year)
    inshore = rng.random(n) < 0.5 + shift * (year / (years - 1) - 0.5)
    month, vessel = rng.integers(9, 13, n), rng.integers(0, 6, n)
    depth, hours = rng.uniform(20, 90, n) + year, rng.uniform(0.5, 2, n)
    rate = np.where(inshore[:, None], [6, 5, 1, 0.7], [1.5, 0.7, 5, 6]).astype(float)
    rate[:, 0] *= np.exp(-decline * year)
    power = hours * np.exp(0.15 * (month - 10) + 0.15 * (vessel - 2.5) + 0.3 * np.sin(depth / 15))
    catch = rng.poisson(rate * power[:, None] * rng.gamma(2, 0.5, (n, 4)))
    catch[:, 0] *= rng.random(n) > 0.2
    covariates = {"year": 2001 + year, "month": month, "vessel": [f"V{v}" for v in vessel]}
    covariates |= {"depth": depth, "hours": hours}
    return pd.concat([pd.DataFrame(covariates), pd.DataFrame(catch, columns=SPECIES)], axis=1)


def standardize_quietly(trips, target="kob", engine="native", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbridge.RBridgeWarning)
        log = rbridge.read_logbook(trips, species=SPECIES, effort="hours")
        return rbridge.standardize(log, target, engine=engine, jobs=1, **options)


@pytest.fixture(scope="session")
def trips():
    return simulate_trips


@pytest.fixture(scope="session")
def fit():
    return standardize_quietly


@pytest.fixture(scope="session")
def result():
    """Two species under DPC, with a term of every kind."""
    return standardize_quietly(
        simulate_trips(), ["kob", "hake"], factor="month", smooth="depth", random="vessel"
    )


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """The command's folder for a logbook with dangerous names and records that cannot be used."""
    table = simulate_trips()
    table["month"] = table["month"].map(
        {9: "=cmd|' /c calc'!A1", 10: r"$\oops$", 11: "</svg><script>", 12: "NA?\x01"}
    )
    table.loc[3, "hours"] = 0
    table.loc[5, "vessel"] = None
    table.loc[7, SPECIES] = 0
    table.loc[table["year"] == 2003, "kob"] = 0
    folder = tmp_path_factory.mktemp("hostile")
    table.rename(columns=HOSTILE).to_csv(folder / "log.csv", index=False)
    names = [HOSTILE.get(name, name) for name in SPECIES]
    arguments = ["standardize", str(folder / "log.csv"), "--out", str(folder / "the run")]
    arguments += ["--species", ",".join(names), "--effort", "hours", "--engine", "native"]
    arguments += ["--factor", HOSTILE["month"], "--random", HOSTILE["vessel"], "--jobs", "1"]
    arguments += [word for name in names[:3] for word in ("--target", name)]
    arguments += [word for name in ("ss3", "jabba", "spict") for word in ("--export", name)]
    assert run(arguments) == 0
    return folder / "the run"
