"""Tells the user when R will take minutes, and that it is still at work."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rbridge.index.identify import coefficients
from rbridge.index.result import Design

SLOW = 60.0
# Rough seconds of mgcv for each record, and for each record times the squared coefficients.
_PER_RECORD, _PER_PRODUCT = 5e-4, 8e-8
_RELATIVE_COST = {"tw": 1.0, "nb": 0.7, "gaussian": 0.05, "lognormal": 0.05}
_BEAT = 30.0


def seconds_in_r(design: Design, rounds: int) -> float:
    """A rough guess at the time that mgcv takes to fit so many species in turn."""
    if not design.options.is_regression:
        return 0.0
    size = coefficients(design.data, design.terms)
    cost = _RELATIVE_COST.get(design.options.family, 0.4)
    return rounds * cost * len(design.data) * (_PER_RECORD + _PER_PRODUCT * size**2)


def hint(seconds: float) -> str:
    """What to say before a slow fit, where R was not asked for by name."""
    return (
        f"R may take {max(round(seconds / 60), 1)} min or so to fit this model. "
        "--engine native gives the same index much sooner."
    )


@contextmanager
def still_fitting(seconds: float, every: float = _BEAT) -> Iterator[None]:
    """Print a line now and then while the block runs. mgcv does not say how far it has come."""
    done, started = threading.Event(), time.monotonic()

    def beat() -> None:
        while not done.wait(max(every, (time.monotonic() - started) / 10)):
            spent = time.monotonic() - started
            guess = f", of roughly {timedelta(seconds=round(seconds))}" * (spent < seconds)
            so_far = timedelta(seconds=round(spent))
            print(f"Fitting in R: {so_far} so far{guess}.", file=sys.stderr, flush=True)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
