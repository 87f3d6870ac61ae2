"""One R session per process: started on first use, used by one thread at a time."""

import functools
import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rbridge.core.errors import EngineError, FitError, InputError
from rbridge.r import remedies

if TYPE_CHECKING:
    from rbridge.r.embedded import Interpreter

_PROFILES = ("R_PROFILE", "R_PROFILE_USER")
# A running R looks up where its files are each time that it needs them.
_READ_LATER = {"R_HOME", "R_ARCH", "R_DOC_DIR", "R_INCLUDE_DIR", "R_SHARE_DIR"}
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):  # a user's fork must not copy R in the middle of a call
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


@dataclass(frozen=True)
class Reply:
    """What an R function returned, and the text of its warnings."""

    value: Any
    warnings: tuple[str, ...]


def call(script: str, function: str, /, **arguments: Any) -> Reply:
    """Call a function of r_scripts/SCRIPT.R. An error in R is raised as a FitError."""
    with _LOCK:
        outcome = _interpreter().call(script_path(f"{script}.R"), function, arguments)
    if "input_error" in outcome:
        raise InputError(outcome["input_error"][0])
    if "error" in outcome:
        raise FitError(f"R stopped: {outcome['error'][0].strip()}")
    return Reply(outcome["value"], tuple(text.strip() for text in outcome["warnings"]))


def available() -> bool:
    """Whether R really starts, with mgcv."""
    try:
        require()
    except EngineError:
        return False
    return True


def require(*packages: str) -> None:
    """Start R and load these packages, or raise an EngineError that gives the remedy."""
    versions(*packages)


def versions(*packages: str) -> dict[str, str]:
    """The versions of R, mgcv and the named packages."""
    return {"R": _r_version()} | {name: _load(name) for name in ("mgcv", *packages)}


def script_path(name: str) -> Path:
    """A file of r_scripts/."""
    return shipped("r_scripts") / name


def shipped(name: str) -> Path:
    """A path that lies inside an installed package, and beside a checked-out one."""
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).exists() else package.parent / name


@functools.cache
def _r_version() -> str:
    return str(call("bridge", "r_version").value[0])


@functools.cache
def _load(package: str) -> str:
    try:
        return str(call("bridge", "load_package", package=package).value[0])
    except FitError as error:
        raise EngineError(_missing_package(package, str(error))) from None


def _missing_package(package: str, cause: str) -> str:
    remedy = remedies.install_package(package)
    return f"R cannot load the package {package} ({cause}). Install it: {remedy}"


def _interpreter() -> "Interpreter":
    started = _start()
    if isinstance(started, str):
        raise EngineError(started)
    return started


@functools.cache
def _start() -> "Interpreter | str":
    """The interpreter, or why there is none: R cannot be started twice in one process."""
    try:
        with _undisturbed():
            from rbridge.r.embedded import Interpreter

            interpreter = Interpreter(script_path("bridge.R"))
    except Exception as error:  # rpy2 fails in many ways, from ImportError to cffi's own
        return remedies.why_r_failed(error)
    outcome = interpreter.call(script_path("bridge.R"), "attach_mgcv", {})
    return _missing_package("mgcv", outcome["error"][0]) if "error" in outcome else interpreter


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Start R without a trace on the caller: its log, its Ctrl-C handler and its environment.

    rpy2 exports all of R's settings, among them a pager and R's library path, which would make a
    Python started from here load the system's libpython in place of its own.
    """
    logger = logging.getLogger("rpy2")
    level, handler, environment = logger.level, signal.getsignal(signal.SIGINT), dict(os.environ)
    logger.setLevel(logging.CRITICAL + 1)
    # rpy2 starts with calls of Rscript, which would run the user's profiles.
    os.environ.update(dict.fromkeys(_PROFILES, os.devnull))
    try:
        yield
    finally:
        logger.setLevel(level)
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
        for name in os.environ.keys() - environment.keys() - _READ_LATER:
            del os.environ[name]
        os.environ.update({k: v for k, v in environment.items() if k not in _READ_LATER})
