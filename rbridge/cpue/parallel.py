"""Runs independent tasks in worker processes, so that one that fails loses no other."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import TypeVar

from rbridge.errors import FitError, RBridgeError

Item = TypeVar("Item")
Value = TypeVar("Value")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Long enough for the report to find the workers warm, with their smooth bases cached.
_IDLE_SECONDS = 30


def worker_count(jobs: int | None, tasks: int) -> int:
    """How many processes to use: by default, the cores that this process may have."""
    if tasks < 2:
        return 1
    from loky import cpu_count

    return min(jobs or int(cpu_count()), tasks)


def run_each(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    *,
    jobs: int | None = None,
    progress: str | None = None,
) -> list[Value | RBridgeError]:
    """Each item's result or error, in order. ``progress`` labels a bar on standard error."""
    workers = worker_count(jobs, len(items))
    results: dict[int, Value | RBridgeError] = {}
    with _progress_bar(progress, len(items)) as advance:
        if workers == 1:
            finished = ((i, _attempt(function, item)) for i, item in enumerate(items))
        else:
            finished = (pair for pair in _in_workers(function, items, workers))
        for position, result in finished:
            results[position] = result
            advance()
    return [results[position] for position in range(len(items))]


def _attempt(function: Callable[[Item], Value], item: Item) -> Value | RBridgeError:
    try:
        return function(item)
    except RBridgeError as error:
        return error
    except MemoryError:
        return FitError("The fit ran out of memory. Lower --jobs, or use --engine native.")
    except Exception as error:  # a fault in one task must not cost the others their results
        failure = FitError(f"The fit stopped unexpectedly: {type(error).__name__}: {error}")
        failure.__cause__ = error
        return failure


def _pool(workers: int) -> Executor:
    # loky starts fresh interpreters, and unlike multiprocessing does not run the caller's script
    # again in them, so a script or a notebook needs no main guard.
    from loky import get_reusable_executor

    pool: Executor = get_reusable_executor(workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
    return pool


def _in_workers(
    function: Callable[[Item], Value], items: Sequence[Item], workers: int
) -> Iterator[tuple[int, Value | RBridgeError]]:
    pool = _pool(workers)
    try:
        futures = {pool.submit(_attempt, function, item): i for i, item in enumerate(items)}
        orphans = []
        for future in as_completed(futures):
            if isinstance(future.exception(), BrokenProcessPool):
                orphans.append(futures[future])
            else:
                yield futures[future], future.result()
        # A dead worker takes down the pool. One task at a time shows which was to blame.
        for position in sorted(orphans):
            pool = _pool(workers)
            try:
                yield position, pool.submit(_attempt, function, items[position]).result()
            except BrokenProcessPool:
                advice = "It may have run out of memory: lower --jobs, or use --engine native."
                yield position, FitError(f"The process that was fitting it died. {advice}")
    except (KeyboardInterrupt, GeneratorExit):
        pool.shutdown(wait=False, kill_workers=True)  # type: ignore[call-arg]
        raise


@contextmanager
def _progress_bar(label: str | None, total: int) -> Iterator[Callable[[], None]]:
    if label is None or total < 2:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    live = console.is_terminal or console.is_jupyter
    with Progress(*columns, console=console, transient=True, disable=not live) as bar:
        task = bar.add_task(label, total=total)

        def advance() -> None:
            bar.advance(task)
            if not live:  # a log file gets lines in place of a bar
                console.print(f"{label}: {bar.tasks[0].completed:.0f} of {total}", highlight=False)

        yield advance
