"""What an earlier release stored still opens. Never write these files again: add a folder."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbridge

FORMAT_1 = Path(__file__).with_name("format-1")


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
