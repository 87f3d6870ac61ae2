"""rbridge doctor and the lock that it reads. Failed starts are in test_session.py."""

import json
import re

import pytest

import rbridge
from rbridge.cli.main import run
from rbridge.r import session

pytestmark = pytest.mark.r

LOCK = json.loads(session.shipped("renv.lock").read_text())


def test_doctor_lists_the_versions_that_r_reports_and_marks_those_unlike_the_lock(
    rscript, tmp_path, monkeypatch, capsys
):
    mgcv, mass = rscript('sapply(c("mgcv", "MASS"), packageDescription, fields = "Version")')
    versions = {"mgcv": "1.0-0", "MASS": mass, "absentPackage": "1"}
    lock = LOCK | {"Packages": {name: {"Version": v} for name, v in versions.items()}}
    (tmp_path / "renv.lock").write_text(json.dumps(lock))
    shipped = session.shipped
    monkeypatch.setattr(
        session, "shipped", lambda name: tmp_path / name if name == "renv.lock" else shipped(name)
    )
    assert run(["doctor"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert f"ok MASS {mass}" in lines
    assert any(line.startswith(f"differs mgcv {mgcv}; renv.lock has 1.0-0.") for line in lines)
    assert any(re.match("missing absentPackage .*Install it: ", line) for line in lines)


def test_a_missing_r_package_is_an_engine_error_with_its_remedy():
    with pytest.raises(rbridge.EngineError, match=r"absentPackage.*Install it: "):
        session.require("absentPackage")


def test_the_lock_holds_every_package_that_the_scripts_use_and_all_that_those_need():
    code = "".join(path.read_text() for path in session.shipped("r_scripts").glob("*.R"))
    used = set(re.findall(r"(\w+)::", code)) - {"base", "datasets", "splines", "stats", "utils"}
    needed = {name for entry in LOCK["Packages"].values() for name in entry["Requirements"]}
    assert set(LOCK["Packages"]) == used | needed
