"""The R interpreter inside this process. Importing this module loads rpy2 and R's library."""

import ctypes
import platform
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rpy2 import rinterface as ri
from rpy2 import situation
from rpy2.rinterface_lib import callbacks, embedded, openrlib

from rbridge.r.convert import from_r, to_r

# .Renviron is still read: it is where users say where their packages are.
_ARGUMENTS = ("rbridge", "--quiet", "--no-save", "--no-restore", "--no-init-file", "--no-site-file")


class Interpreter:
    """R with bridge.R loaded. The caller holds the session's lock."""

    def __init__(self, bridge_script: Path) -> None:
        home = Path(openrlib.R_HOME)
        if not (home / "library" / "base").is_dir():  # R would end the whole process
            raise RuntimeError(f"{home} is not a complete R installation")
        if not embedded.isinitialized():
            embedded.set_initoptions(_ARGUMENTS)
            with _silence():
                ri.initr()
        library = ctypes.CDLL(situation.get_rlib_path(str(home), platform.system()))
        flag = "UserBreak" if platform.system() == "Windows" else "R_interrupts_pending"
        self._interrupt = ctypes.c_int.in_dll(library, flag)
        self._bridge = ri.baseenv["new.env"](parent=ri.baseenv["asNamespace"]("stats"))
        ri.baseenv["sys.source"](to_r(str(bridge_script)), envir=self._bridge)
        self._scripts = {bridge_script: self._bridge}

    def call(self, script: Path, function: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The outcome of `guarded_call`: a value or an error, and warnings."""
        with openrlib.rlock, _silence(), self._interruptible():
            if script not in self._scripts:
                self._scripts[script] = self._bridge["load_script"](to_r(str(script)))
            outcome = self._bridge["guarded_call"](self._scripts[script][function], to_r(arguments))
            return dict(from_r(outcome))

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        """Pass Ctrl-C on to R. Raised inside one of rpy2's callbacks, it would be swallowed."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return
        raised: list[BaseException] = []

        def forward(number: int, frame: Any) -> None:
            try:
                previous(number, frame)
            except BaseException as error:
                raised.append(error)
                self._interrupt.value = 1

        signal.signal(signal.SIGINT, forward)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
            self._interrupt.value = 0
            if raised:
                raise raised[0] from None


@contextmanager
def _silence() -> Iterator[None]:
    saved = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
    callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
    try:
        yield
    finally:
        callbacks.consolewrite_print, callbacks.consolewrite_warnerror = saved
