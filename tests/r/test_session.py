"""R's life inside a Python process."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import rbridge
from rbridge.core.workers import run_each
from rbridge.engines import fit_responses
from rbridge.model.spec import model_spec

pytestmark = pytest.mark.r


def python(code, cwd, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_starting_r_leaves_the_library_path_of_later_programs_alone(tmp_path):
    code = """
import subprocess, rbridge
rbridge.rtweedie([1.0], engine="r")
subprocess.run("echo $LD_LIBRARY_PATH", shell=True)
"""
    assert python(code, tmp_path, LD_LIBRARY_PATH=str(tmp_path)).stdout.strip() == str(tmp_path)


def test_starting_r_leaves_the_callers_handler_and_environment(tmp_path):
    code = """
import os, signal, subprocess, rbridge
def inherited():
    return set(subprocess.check_output(["env"], text=True).splitlines())
def own(*_): pass
signal.signal(signal.SIGINT, own)
os.environ.pop("PAGER", None)
before = inherited()
rbridge.rtweedie([1.0], engine="r")
assert signal.getsignal(signal.SIGINT) is own
print(*{line.partition("=")[0] for line in before ^ inherited()})
"""
    changed = python(code, tmp_path, EDITOR="nano").stdout.split()
    assert set(changed) <= {"R_HOME", "R_ARCH", "R_DOC_DIR", "R_INCLUDE_DIR", "R_SHARE_DIR"}


ASK_FOR_R = """
import sys, rbridge
assert not [name for name in sys.modules if name.startswith(("rpy2", "numba"))]
from rbridge.cli.main import run
from rbridge.engines import resolve_engine
assert resolve_engine("auto") == "native"
assert run(["doctor"]) == 1
try:
    rbridge.rtweedie([1.0], engine="r")
except rbridge.EngineError as error:
    print("ERROR", error)
"""


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ("no R", "R is not installed, or not on PATH. Install it: "),
        ("wrong R_HOME", "where there is no working R. Unset it"),
        (
            "unsuitable rpy2",
            f"(undefined symbol: R_getVar). Build the rpy2 that suits it: {sys.executable} -m pip",
        ),
    ],
)
def test_when_r_does_not_start_the_error_and_doctor_give_the_remedy(tmp_path, fault, remedy):
    (tmp_path / "broken/rpy2").mkdir(parents=True)
    (tmp_path / "broken/rpy2/__init__.py").write_text(
        "raise ImportError('undefined symbol: R_getVar')"
    )
    environment = {
        "no R": {"PATH": str(tmp_path), "R_HOME": ""},
        "wrong R_HOME": {"R_HOME": str(tmp_path)},
        "unsuitable rpy2": {"PYTHONPATH": str(tmp_path / "broken")},
    }[fault]
    done = python(ASK_FOR_R, tmp_path, **environment)
    doctor, error = done.stdout.split("ERROR")
    assert remedy in error
    assert remedy in doctor
    assert "Traceback" not in done.stderr


def test_a_profile_a_locale_and_other_users_of_r_change_nothing(survey, tmp_path):
    data = survey.assign(gear=survey.gear.map({"line": "b", "net": "Z", "trap": "é"}))
    fit = rbridge.gam("cpue ~ gear + s(x, k = 5)", data, "tw", engine="r")
    (tmp_path / "saved.pickle").write_bytes(pickle.dumps((data, fit)))
    (tmp_path / ".Rprofile").write_text('cat("profile ran"); q(status = 3)\n')
    done = python(
        """
import json, pickle, rbridge
data, saved = pickle.load(open("saved.pickle", "rb"))
predicted = saved.predict(data)
import rpy2.rinterface as r
r.evalr('options(contrasts = c("contr.sum", "contr.sum"), warn = 2, OutDec = ","); x <- 1')
fit = rbridge.gam("cpue ~ gear + s(x, k = 5)", data, "tw", engine="r")
assert r.evalr('getOption("contrasts")')[0] == "contr.sum"
print(json.dumps([fit.coef.to_dict(), list(predicted)]))
""",
        tmp_path,
        HOME=str(tmp_path),
        LC_ALL="C",
    )
    coef, predicted = json.loads(done.stdout)
    assert done.stderr == ""
    assert coef == pytest.approx(fit.coef.to_dict(), rel=1e-12)
    np.testing.assert_allclose(predicted, fit.fitted)


@pytest.mark.parametrize(("family", "columns"), [("tw", "cpue size"), ("nb", "count bycatch")])
def test_species_sharing_a_set_up_get_their_own_fits_in_any_order(survey, family, columns):
    first, second = columns.split()
    model = "~ gear + s(x, k = 5) + offset(log(hooks))"
    spec = model_spec("gam", f"catch {model}", family, method="REML")
    order = [second, "y", first]
    after, failed, before = fit_responses(spec, survey, order, "r")
    assert isinstance(failed, rbridge.InputError)
    for name, shared in ((first, before), (second, after)):
        alone = rbridge.gam(f"{name} {model}", survey, family, method="REML", engine="r")
        np.testing.assert_array_equal(shared.coef, alone.coef)
        np.testing.assert_array_equal(shared.cov, alone.cov)
        np.testing.assert_array_equal(shared.residuals(), alone.residuals())
        assert (shared.aic, shared.family_parameters) == (alone.aic, alone.family_parameters)


def test_fits_from_several_threads_equal_fits_from_one(survey):
    def aic(k):
        return rbridge.gam(f"y ~ s(x, k = {k})", survey, engine="r").aic

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(aic, range(4, 12))) == [aic(k) for k in range(4, 12)]


def test_ctrl_c_stops_a_long_fit_and_the_next_one_works(survey, tmp_path):
    before = rbridge.gam("y ~ s(x)", survey, engine="r").aic
    started, finished = tmp_path / "started", tmp_path / "finished"
    work = "replicate(3e4, sum(sort(runif(1e4))))"
    slow = f"c(file.create('{started}'), {work}, file.create('{finished}'))"

    def press_ctrl_c():
        for _ in range(3000):
            if started.exists():
                return os.kill(os.getpid(), signal.SIGINT)
            threading.Event().wait(0.01)
        return None

    threading.Thread(target=press_ctrl_c).start()
    with pytest.raises(KeyboardInterrupt):
        rbridge.gam(f"y ~ s(x) + I(z + 0 * sum({slow}))", survey, engine="r")
    assert not finished.exists()
    assert rbridge.gam("y ~ s(x)", survey, engine="r").aic == before


def test_memory_stays_flat_over_hundreds_of_fits(survey):
    data = survey[["y", "x"]].sample(3000, replace=True, random_state=1)

    def memory_after(fits):
        for _ in range(fits):
            stored = len(rbridge.glm("y ~ x", data, engine="r")._backend.stored)
        return psutil.Process().memory_info().rss, stored

    warm, stored = memory_after(100)
    assert memory_after(300)[0] - warm < 300 * stored / 3


def test_warnings_and_errors_of_r_reach_python_and_not_the_console(survey, capfd):
    with pytest.warns(rbridge.RBridgeWarning, match="non-integer #successes"):
        rbridge.glm("share ~ I(print(x))", survey, "binomial", engine="r")
    with pytest.raises(rbridge.FitError, match="y values must be 0 <= y <= 1"):
        rbridge.gam("size ~ s(x)", survey, "binomial", engine="r")
    with pytest.raises(rbridge.InputError, match=r"smooth\.construct"):
        rbridge.gam("y ~ s(x, bs = 'nonesuch')", survey, engine="r")
    with pytest.raises(rbridge.InputError, match=r"tweedy\(\) is not a family"):
        rbridge.gam("y ~ s(x)", survey, "tweedy", engine="r")
    assert capfd.readouterr() == ("", "")


def test_tweedie_draws_equal_those_of_r_for_the_same_seed(survey, rscript):
    expected = rscript("set.seed(7); sprintf('%a', rTweedie(d$size, p = 1.3, phi = 10))", d=survey)
    draws = rbridge.rtweedie(survey["size"], p=1.3, phi=10, seed=7, engine="r")
    np.testing.assert_array_equal(draws, [float.fromhex(value) for value in expected])
    unseeded = [rbridge.rtweedie(survey["size"], engine="r") for _ in range(2)]
    assert not np.array_equal(*unseeded)
    with pytest.raises(rbridge.InputError, match="whole seeds"):
        rbridge.rtweedie([1.0], seed=2**40, engine="r")


def test_workers_start_an_r_of_their_own_and_are_not_forked_from_this_one(monkeypatch):
    def draw(mu):
        return list(rbridge.rtweedie(mu, seed=1, engine="r")), hasattr(sys, "seen_by_a_fork")

    monkeypatch.setattr(sys, "seen_by_a_fork", True, raising=False)
    means = [[1.0, 5.0], [2.0, 9.0]]
    here = [draw(mu)[0] for mu in means]
    assert run_each(draw, means, jobs=2) == [(values, False) for values in here]
