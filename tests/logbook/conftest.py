"""Small simulated logbooks, wide and long, and what a right reading of either is."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbridge

CASES = Path(__file__).parents[1] / "cases"
SPECIES = ["Cod", "Mérou rouge", "Hake"]


class Sample:
    """A table, the options that read it, and a check of the result."""

    def __init__(self, layout):
        rng = np.random.default_rng(1)
        day = pd.Timestamp("2009-01-13") + pd.to_timedelta(np.arange(40) * 29, unit="D")
        catch = (rng.gamma(1, 900, (40, 3)) * (rng.random((40, 3)) < 0.7)).round(2)
        catch[:, 0] += 0.25
        self.catch = pd.DataFrame(catch.round(2), columns=SPECIES)
        self.trips = pd.DataFrame(
            {
                "trip": np.arange(101, 141),
                "year": day.year,
                "date": day.strftime("%Y-%m-%d"),
                "vessel": rng.choice(["Anna", "São Pedro", "Le Goff, Y."], 40),
                "hours": rng.integers(2, 60, 40) / 4,
            }
        )
        self.table = self.trips.join(self.catch)
        self.options = {"species": SPECIES, "effort": "hours"}
        if layout == "long":
            rows = self.table.melt(list(self.trips), var_name="species", value_name="kg")
            self.table = rows[rows["kg"] > 0].sort_values("trip", kind="stable")
            self.table = self.table.reset_index(drop=True)
            self.options = {"trip": "trip", "species_column": "species", "catch": "kg"}
            self.options["effort"] = "hours"

    def read(self, source, **options):
        return rbridge.read_logbook(source, **self.options | options)

    def check(self, source, **options):
        log = self.read(source, **options)
        assert len(log.species) == len(SPECIES)
        for name in SPECIES:
            np.testing.assert_array_equal(log.catch[log.find_species(name)], self.catch[name])
        assert log.year.tolist() == self.trips["year"].tolist()
        assert log.effort.tolist() == self.trips["hours"].tolist()
        assert log.covariate("vessel").tolist() == self.trips["vessel"].tolist()
        return log


@pytest.fixture(params=["wide", "long"])
def sample(request):
    return Sample(request.param)


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="logbook.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def case():
    """Read one of the invented files in tests/cases, by default as cod with its effort."""

    def read(name, **options):
        source = CASES / name if isinstance(name, str) else name
        named = {"species", "all_but", "catch"} & set(options)
        defaults = {} if named else {"catch": "cod", "effort": "effort"}
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", rbridge.RBridgeWarning)
            return rbridge.read_logbook(source, **defaults | options)

    return read


@pytest.fixture
def clean():
    """The table that most of those files were made from."""
    return pd.read_csv(CASES / "clean.csv")


@pytest.fixture
def assert_same():
    """Assert that a logbook has the years, efforts and cod of a table."""

    def check(log, table):
        assert log.year.tolist() == table["year"].tolist()
        np.testing.assert_allclose(log.effort, table["effort"], rtol=1e-12)
        np.testing.assert_allclose(log.catch.iloc[:, 0], table["cod"], rtol=1e-12)

    return check
