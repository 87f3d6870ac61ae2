"""What an earlier release stored still opens. Never write these files again: add a folder."""

import gzip
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbridge

FORMAT_1 = Path(__file__).with_name("format-1")
FORMAT_2 = Path(__file__).with_name("format-2")
SAVED = json.loads((FORMAT_2 / "expected.json").read_text())
EXPECTED = json.loads((FORMAT_1 / "expected.json").read_text())


@pytest.fixture(scope="module")
def fits():
    """Fits to simulated trips. R's is without its serialised model, which holds mgcv's code."""
    return pickle.loads((FORMAT_1 / "fits.pickle").read_bytes())


@pytest.mark.parametrize("name", ["native", "glm"])
def test_a_pickled_fit_predicts_what_it_fitted(fits, name):
    fit = fits[name]
    np.testing.assert_allclose(fit.predict(se=True)["fit"], fit.fitted, rtol=1e-10)
    assert (fit.residuals() ** 2).sum() == pytest.approx(fit.deviance)
    assert list(fit.summary().smooths.index) == list(fit.check().basis.index) == list(fit.edf.index)


def test_a_pickled_fit_from_r_keeps_its_numbers(fits):
    assert f"{fits['r'].aic:.2f}" in repr(fits["r"])


@pytest.mark.filterwarnings("ignore:This folder was begun with")
def test_a_study_is_extended_without_losing_a_replicate(tmp_path):
    out = shutil.copytree(FORMAT_1 / "study", tmp_path / "study")
    before = {path: path.stat().st_mtime_ns for path in (out / "replicates").iterdir()}
    options = {"generator": "numpy", "audit": 0, "jobs": 1, "report": False, "progress": False}
    fits = rbridge.run_study(FORMAT_1 / "bay.toml", out=out, replicates=3, **options).fits
    assert {path: path.stat().st_mtime_ns for path in before} == before
    stored = pd.read_parquet(FORMAT_1 / "study/fits.parquet")
    pd.testing.assert_frame_equal(fits[fits["replicate"] < 3], stored)


def sample(name):
    return pickle.loads(gzip.decompress((FORMAT_1 / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("engine", ["native", pytest.param("r", marks=pytest.mark.r)])
def test_pickled_models_predict_and_test_as_they_did(engine):
    new = pd.read_csv(FORMAT_1 / "new.csv")
    fits = sample(f"models-{engine}")
    for name, expected in EXPECTED[engine].items():
        fit = fits[name]
        found = {
            **fit.predict(new, se=True),
            "residuals": fit.residuals()[:5],
            "p_value": fit.summary().smooths["p_value"],
        }
        for quantity, values in expected.items():
            np.testing.assert_allclose(
                np.float64(found[quantity]), values, rtol=1e-10, err_msg=name
            )


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
@pytest.mark.parametrize("name", EXPECTED["index"])
def test_a_pickled_standardisation_keeps_its_index_and_its_logbook(name):
    result = sample("standardizations")[name]
    np.testing.assert_array_equal(result.index["index"], EXPECTED["index"][name])
    assert result.logbook.covariate("boat").nunique() == 6
    assert "The index" in result._repr_html_()
    if result.options.bayes is None:
        assert len(rbridge.diagnose(result, next(iter(result.species))).checklist)


def test_a_pickled_count_fit_keeps_its_index():
    np.testing.assert_array_equal(sample("count-fit").index["index"], EXPECTED["index"]["zinb"])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.r] * name.startswith("r-")) for name in SAVED]
)
def test_a_result_of_format_2_gives_the_numbers_that_it_gave(name):
    path = FORMAT_2 / name
    result = pickle.loads(path.read_bytes()) if path.suffix == ".pickle" else rbridge.load(path)
    if isinstance(result, rbridge.Fit):
        table = result.predict(pd.read_csv(FORMAT_1 / "new.csv"), se=True)
        assert len(result.summary().parametric)
    else:
        table = result.index[["index", "se_log"]]
    np.testing.assert_allclose(table, SAVED[name], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
@pytest.mark.parametrize("name", ["spatial", "mixture"])
def test_a_standardisation_of_format_2_can_still_be_diagnosed(name):
    result = rbridge.load(FORMAT_2 / f"{name}.rbridge")
    steps = rbridge.diagnose(result).steps
    np.testing.assert_allclose(steps.iloc[:, -1], result.index["index"], rtol=1e-9)


def test_every_released_name_argument_and_option_is_still_there():
    described = subprocess.check_output([sys.executable, FORMAT_1.with_name("interface.py")])
    today = json.loads(described)
    records = [json.loads((each / "interface.json").read_text()) for each in (FORMAT_1, FORMAT_2)]
    for name, released in [entry for record in records for entry in record.items()]:
        assert name in today
        if name.startswith("rbridge "):
            required, default = today[name]
            assert required <= released[0], name
            assert released[0] or default == released[1], name
        elif released is not None:
            positional = [each for each in released if "POSITIONAL" in each[1]]
            assert today[name][: len(positional)] == positional, name
            assert [each for each in released if each not in today[name]] == [], name
            added = [each for each in today[name] if each not in released]
            assert all(default is not None or "VAR" in kind for _, kind, default in added), name
