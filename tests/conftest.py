"""Fixtures that every test may use: real data, and plain R as the reference."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pandas as pd
import pytest

os.environ.setdefault("MPLBACKEND", "agg")
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Reads the frames, runs the test's code and writes its last value as JSON.
DRIVER = Path(__file__).with_name("reference.R")


def pytest_configure(config):
    config.addinivalue_line("markers", "r: needs R; a failure in CI without it, a skip elsewhere")


def need_r():
    if shutil.which("Rscript") is None:
        if os.environ.get("CI"):
            pytest.fail("R is missing, and CI must test against it.")
        pytest.skip("R is not installed; `make test` installs it.")


def pytest_runtest_setup(item):
    if item.get_closest_marker("r"):
        need_r()


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("RBRIDGE_DATA")
    if not folder:
        pytest.skip("The real data sets are not in the repository; set RBRIDGE_DATA to them.")
    return Path(folder)


def describe(column):
    """A column in a form that reference.R rebuilds exactly."""
    missing = column.isna().tolist()
    values = [None if gap else v for v, gap in zip(column.tolist(), missing, strict=True)]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {
            "kind": "ordered" if column.cat.ordered else "factor",
            "values": [None if v is None else str(v) for v in values],
            "levels": [str(level) for level in column.cat.categories],
        }
    if pd.api.types.is_bool_dtype(column):
        return {"kind": "logical", "values": values}
    if pd.api.types.is_numeric_dtype(column):
        return {"kind": "number", "values": [None if v is None else float(v).hex() for v in values]}
    return {"kind": "factor", "values": values, "levels": sorted(set(values) - {None})}


@pytest.fixture(scope="session")
def rscript(tmp_path_factory):
    """Run R code in a separate process that never touches the bridge; return its last value."""
    need_r()

    def run(code, **frames):
        folder = tmp_path_factory.mktemp("rscript")
        described = {
            name: {column: describe(frame[column]) for column in frame}
            for name, frame in frames.items()
        }
        (folder / "frames.json").write_text(json.dumps(described), encoding="utf-8")
        (folder / "code.R").write_text(code, encoding="utf-8")
        done = subprocess.run(
            ["Rscript", "--vanilla", str(DRIVER)],
            cwd=folder,
            env={**os.environ, "LC_ALL": "C.UTF-8"},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return json.loads((folder / "value.json").read_text(encoding="utf-8"))

    return run
