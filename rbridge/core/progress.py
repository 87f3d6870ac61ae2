"""Progress with the time left: a bar on a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from itertools import count

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_LINES = 20


@contextmanager
def progress_of(label: str | None, done: int, total: int) -> Iterator[Callable[[], None]]:
    """Give the function to call after each task. Without a label nothing is shown."""
    console = Console(stderr=True, highlight=False)
    if label is None or done == total:
        yield lambda: None
    elif console.is_terminal or console.is_jupyter:
        columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
        with Progress(*columns, console=console, speed_estimate_period=600) as bar:
            yield partial(bar.advance, bar.add_task(label, total=total, completed=done))
    else:
        started, counter = time.monotonic(), count(done + 1)

        def line() -> None:
            now = next(counter)
            if now * _LINES // total > (now - 1) * _LINES // total:
                left = (time.monotonic() - started) / (now - done) * (total - now)
                console.print(f"{label} {now}/{total}, {timedelta(seconds=round(left))} left")

        yield line
