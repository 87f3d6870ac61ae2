"""`save`, `load` and pickles."""

import datetime
import io
import json
import pickle
import pickletools
import subprocess
import sys
import zipfile
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.core import stored

pytestmark = pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
TRIPS = Path(__file__).parents[1] / "stored" / "format-1" / "trips.csv"
FORMULA = 'cod ~ factor(year) + s(x, k=5) + s(boat, bs="re") + poly(z, 2)'


@pytest.fixture(scope="module")
def trips():
    return pd.read_csv(TRIPS).astype({"boat": "category"})


@pytest.fixture(scope="module")
def fit(trips):
    return rbridge.gam(FORMULA, trips, "tw", engine="native")


def saved_and_loaded(result, folder):
    rbridge.save(result, folder / "result.rbridge")
    return rbridge.load(folder / "result.rbridge")


@pytest.mark.parametrize("engine", ["native", pytest.param("r", marks=pytest.mark.r)])
def test_a_saved_fit_predicts_the_same_numbers(trips, engine, tmp_path):
    fit = rbridge.gam(FORMULA, trips, "tw", engine=engine)
    again = saved_and_loaded(fit, tmp_path)
    pd.testing.assert_frame_equal(
        again.predict(trips[:9], se=True), fit.predict(trips[:9], se=True), check_exact=True
    )
    assert repr(again.summary()) == repr(fit.summary())


@pytest.mark.parametrize(
    "options",
    [{"target": "cod", "k": 4}, {"target": "fish", "family": "zinb", "targeting": "subset"}],
)
def test_a_saved_standardisation_is_whole(options, tmp_path):
    log = rbridge.read_logbook(TRIPS, species=["cod", "hake", "ling", "fish"], effort="hours")
    result = rbridge.standardize(log, factor="boat", engine="native", **options)
    again = saved_and_loaded(replace(result, failures={"ling": rbridge.FitError("no")}), tmp_path)
    pd.testing.assert_frame_equal(again.index, result.index, check_exact=True)
    pd.testing.assert_series_equal(
        again.logbook.covariate("day", "number"), log.covariate("day", "number")
    )
    assert repr(again.failures) == "{'ling': FitError('no')}"
    (model,) = result.fits.values()
    np.testing.assert_array_equal(saved_and_loaded(model, tmp_path).fitted, model.fitted)


@pytest.mark.parametrize("rows", [3, 3000])
def test_any_column_of_a_users_frame_survives(rows):
    columns = {
        "text": pd.Series(["a", None, "=1"], dtype="string[pyarrow]"),
        "plain": ["a", "b", "\N{FISH}"],
        "gaps": pd.array([1, None, 2**60], dtype="Int64"),
        "factor": pd.Categorical(["b", None, "a"], ["b", "a"], ordered=True),
        "when": pd.to_datetime(["2001-01-01", None, "2002-01-01"], utc=True),
        "mixed": [datetime.time(5, 30), Decimal("1.10"), datetime.timedelta(hours=30)],
        "numbers": [np.nan, np.inf, 0.1],
    }
    frame = pd.concat([pd.DataFrame(columns)] * (rows // 3))
    buffer = io.BytesIO()
    stored.write(frame, buffer)
    pd.testing.assert_frame_equal(stored.read(buffer, ""), frame, check_exact=True)


def test_a_pickle_names_one_loader_and_opens_in_a_new_process(fit):
    content = pickle.dumps(fit)
    names = [text for _, text, _ in pickletools.genops(content) if isinstance(text, str)]
    assert names == ["rbridge", "_restore"]
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).predict()[0].hex())"
    printed = subprocess.check_output([sys.executable, "-c", code], input=content, text=False)
    assert float.fromhex(printed.decode()) == fit.predict()[0]


def test_the_file_holds_no_pickle_and_no_module(fit, tmp_path):
    rbridge.save(fit, tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        assert {Path(name).suffix for name in archive.namelist()} <= {".json", ".npy", ".parquet"}
        assert b"rbridge." not in archive.read("rbridge.json")


def test_a_damaged_file_is_refused(fit, tmp_path):
    path = tmp_path / "fit"
    rbridge.save(fit, path)
    whole = path.read_bytes()
    flipped = whole[:100] + bytes([whole[100] ^ 1]) + whole[101:]
    for content in (b"", whole[: len(whole) // 2], flipped, b"year,cod\n"):
        path.write_bytes(content)
        with pytest.raises(rbridge.InputError, match="is damaged, or was not written by"):
            rbridge.load(path)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "fit", "w") as archive:
        archive.writestr("rbridge.json", json.dumps({"format": stored.FORMAT + 1}))
    with pytest.raises(rbridge.InputError, match="Upgrade rbridge"):
        rbridge.load(tmp_path / "fit")


def test_wrong_arguments_are_named(fit, tmp_path):
    with pytest.raises(rbridge.InputError, match="result comes first"):
        rbridge.save("fit.rbridge", fit)
    with pytest.raises(rbridge.InputError, match="Cannot read"):
        rbridge.load(tmp_path / "none")
