"""The worker pool: tasks run here or in local workers, and one that dies loses no other."""

import atexit
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from rbridge.core.errors import FitError, RBridgeError
from rbridge.core.progress import progress_of

Key = TypeVar("Key")
Task = TypeVar("Task")
Result = TypeVar("Result")

ATTEMPTS = 3
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


# Long enough for a report to find the workers of its fits warm, with their smooth bases cached.
_IDLE_SECONDS = 30
_idle: list["Processes"] = []
atexit.register(_idle.clear)  # loky complains of a pool that outlives its own module


class Died:
    """Stands for the result of a task that killed every worker it was given to."""


class Workers(Protocol):
    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Key, Task]
    ) -> Iterator[tuple[Key, Result | Died]]:
        """Give each task's key with its result, in the order they finish."""

    def close(self) -> None:
        """Abandon what is still running."""


def worker_count(jobs: int | None, tasks: int) -> int:
    """How many processes to use: by default, the cores that this process may have."""
    return min(jobs or _cores(), tasks) if tasks > 1 else 1


def _cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def local_workers(jobs: int | None) -> Workers:
    jobs = jobs or _cores()
    return ThisProcess() if jobs == 1 else Processes(jobs)


def run_each(
    function: Callable[[Task], Result],
    items: Sequence[Task],
    *,
    jobs: int | None = None,
    progress: str | None = None,
) -> list[Result | RBridgeError]:
    """Each item's result or error, in order. ``progress`` labels a bar on standard error."""
    count, attempt = worker_count(jobs, len(items)), partial(_attempt, function)
    results: dict[int, Result | RBridgeError] = {}
    with progress_of(progress if len(items) > 1 else None, 0, len(items)) as advance:
        for position, result in _finished(attempt, dict(enumerate(items)), count):
            advice = "It may have run out of memory: lower --jobs, or use --engine native."
            died = FitError(f"The process that was fitting it died. {advice}")
            results[position] = died if isinstance(result, Died) else result
            advance()
    return [results[position] for position in range(len(items))]


def _finished(
    function: Callable[[Task], Result], tasks: Mapping[Key, Task], count: int
) -> Iterator[tuple[Key, Result | Died]]:
    if count == 1:
        yield from ((key, function(task)) for key, task in tasks.items())
        return
    workers = _idle.pop() if _idle else Processes(count)
    workers.jobs = count
    try:
        yield from workers.run(function, tasks)
    except BaseException:
        workers.close()
        raise
    _idle.append(workers)


def _attempt(function: Callable[[Task], Result], item: Task) -> Result | RBridgeError:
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


class ThisProcess:
    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Key, Task]
    ) -> Iterator[tuple[Key, Result | Died]]:
        # BLAS threads would add in another order than a worker's one thread does.
        with threadpool_limits(1):
            for key, task in tasks.items():
                yield key, function(task)

    def close(self) -> None:
        """Nothing outlives a call."""


class Processes:
    """One pool for each worker, so that a death costs only that worker's task."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._pools: dict[int, Any] = {}

    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Key, Task]
    ) -> Iterator[tuple[Key, Result | Died]]:
        waiting = deque((key, 1) for key in tasks)
        running: dict[Future[Result], tuple[int, Key, int]] = {}

        def start(slot: int) -> None:
            if waiting:
                key, attempt = waiting.popleft()
                running[self._submit(slot, function, tasks[key])] = slot, key, attempt

        for slot in range(self.jobs):
            start(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, key, attempt = running.pop(future)
                died = isinstance(future.exception(), BrokenExecutor)
                if died and attempt < ATTEMPTS:
                    waiting.appendleft((key, attempt + 1))
                start(slot)
                if not died or attempt == ATTEMPTS:
                    yield key, Died() if died else future.result()

    def close(self) -> None:
        while self._pools:
            self._pools.popitem()[1].shutdown(kill_workers=True)

    def _submit(self, slot: int, function: Callable[[Task], Result], task: Task) -> Any:
        from loky import ProcessPoolExecutor

        if slot in self._pools:
            try:
                return self._pools[slot].submit(function, task)
            except BrokenExecutor:
                self._pools.pop(slot).shutdown(kill_workers=True)
        # loky spawns, which R needs, and does not run the user's script again in each worker.
        self._pools[slot] = ProcessPoolExecutor(
            1,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            timeout=_IDLE_SECONDS,
            env=_ONE_THREAD,
        )
        with _interrupts_held():
            return self._pools[slot].submit(function, task)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started inside inherits the block, so that Ctrl-C reaches only its parent."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
