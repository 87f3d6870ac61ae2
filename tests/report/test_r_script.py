"""A reviewer with R and no Python gets the same index."""

import io
import os
import subprocess

import numpy as np
import pandas as pd
import pytest

from rbridge.index.options import FAMILIES
from rbridge.index.rscript import r_string, script_files

pytestmark = pytest.mark.r

COLUMNS = ["index", "se_log", "lower", "upper"]
CASES = {
    f"{family}, {targeting}": {"family": family, "targeting": targeting, "factor": "month"}
    for family in FAMILIES
    for targeting in ("dpc", "cluster", "subset", "none")
} | {
    "every kind of term": {"smooth": "depth", "random": "vessel", "scale": "arithmetic"},
    "delta with a random effect": {
        "family": "delta-gamma",
        "random": "vessel",
        "targeting": "none",
    },
    "free effort": {"family": "nb", "effort_as": "covariate", "linear": "depth", "basis": "cr"},
    "zero part": {"family": "zinb", "zero_factor": "month", "targeting": "none"},
}


@pytest.fixture(scope="module")
def both(trips, fit, rscript, tmp_path_factory):
    """Each case's index from the R engine and from its script. One R process runs them all."""
    inflated = trips(per_year=50, years=6)
    table = inflated.copy()
    table.loc[table["year"] == 2002, "kob"] = 0  # no estimate
    table.loc[table["year"] == 2004, "kob"] += 1  # no zeros
    table = table[table["year"] != 2005]  # no records
    ours, scripts = [], []
    for options in CASES.values():
        result = fit(inflated if options.get("family") == "zinb" else table, engine="r", **options)
        folder = tmp_path_factory.mktemp("script")
        for name, content in script_files(result, {"kob": "kob"}).items():
            (folder / name).write_bytes(content)
        ours.append(result.index.dropna(subset="index"))
        scripts.append(r_string(str(folder / "refit.R")))
    theirs = rscript(
        f"lapply(c({', '.join(scripts)}), function(path) {{"
        "  session <- new.env(); source(path, local = session); as.list(session$index[-1]) })"
    )
    return dict(zip(CASES, zip(ours, theirs, strict=True), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_the_script_gives_the_index_of_the_r_engine(both, case):
    ours, theirs = both[case]
    assert theirs["year"] == ours["year"].tolist()
    for column in COLUMNS:
        np.testing.assert_allclose(theirs[column], ours[column], rtol=1e-8)


def test_a_reviewer_runs_it_from_another_folder_and_names_stay_text(hostile_run, tmp_path):
    done = subprocess.run(
        ["Rscript", "--vanilla", hostile_run / "refit.R"],
        cwd=tmp_path,
        env={**os.environ, "LC_ALL": "C.UTF-8"},
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    theirs = pd.read_csv(io.StringIO(done.stdout))
    ours = pd.read_csv(hostile_run / "index.csv").dropna(subset="index")
    assert theirs["species"].tolist() == ours["species"].tolist()
    np.testing.assert_allclose(theirs["index"], ours["index"], rtol=1e-4)  # the run was native
    assert "Largest relative difference" in done.stderr
    assert not list(tmp_path.iterdir())
    assert not (hostile_run / "ran").exists()
