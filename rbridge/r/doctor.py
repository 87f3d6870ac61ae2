"""The state of R on this machine, beside the versions in renv.lock."""

import json
import platform
from dataclasses import dataclass
from typing import Literal

from rbridge.core.errors import EngineError, RBridgeError
from rbridge.core.version import __version__
from rbridge.r import remedies, session

# What is lost without each package. The lock's other packages are mgcv's and these ones' own needs.
_NEEDED_FOR = {
    "MASS": "glm with the family nb",
    "pscl": "the family zinb",
    "rjags": "Bayesian fits",
    "coda": "Bayesian fits",
}


@dataclass(frozen=True)
class Finding:
    """Only a fault stops the R engine."""

    status: Literal["ok", "differs", "missing", "fault"]
    subject: str
    detail: str


def examine() -> list[Finding]:
    """Start R, fit a model, and load each package of the lock."""
    lock = json.loads(session.shipped("renv.lock").read_text(encoding="utf-8"))
    findings = [Finding("ok", "rbridge", f"{__version__} on Python {platform.python_version()}")]
    if rpy2 := remedies.rpy2_version():
        findings.append(Finding("ok", "rpy2", rpy2))
    try:
        findings.append(_against_lock("R", session.versions()["R"], lock["R"]["Version"]))
        session.call("bridge", "trial_fit")
    except RBridgeError as error:
        return [*findings, Finding("fault", "R", str(error))]
    findings += [_package(name, entry["Version"]) for name, entry in lock["Packages"].items()]
    blas = session.call("bridge", "blas_library").value[0]
    return [*findings, Finding("ok", "BLAS", blas or "built into R")]


def _package(name: str, locked: str) -> Finding:
    try:
        return _against_lock(name, session.versions(name)[name], locked)
    except EngineError as error:
        use = f"Needed only for {_NEEDED_FOR[name]} on R. " if name in _NEEDED_FOR else ""
        return Finding("missing", name, f"{use}{error}")


def _against_lock(name: str, found: str, locked: str) -> Finding:
    if found == locked:
        return Finding("ok", name, found)
    remedy = "Check this version with `rbridge validate`"
    if name != "R":
        remedy += ", or get that one with renv::restore()"
    return Finding("differs", name, f"{found}; renv.lock has {locked}. {remedy}.")
