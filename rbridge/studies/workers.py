"""Where a study's tasks run: in this process, in local workers, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from rbridge.errors import FitError

Task = TypeVar("Task")
Result = TypeVar("Result")

ATTEMPTS = 3
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Workers(Protocol):
    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Path, Task]
    ) -> Iterator[tuple[Path, Result]]:
        """Give each task's key with its result, in the order they finish."""

    def close(self) -> None:
        """Abandon what is still running."""


def open_workers(jobs: int | None, scheduler: str | None, needs_r: bool) -> Workers:
    if scheduler is not None:
        from rbridge.studies.cluster import Cluster

        return Cluster(scheduler, needs_r)
    from loky import cpu_count

    jobs = jobs or cpu_count()
    return ThisProcess() if jobs == 1 else Processes(jobs)


def died_too_often(task: object) -> FitError:
    return FitError(
        f"Every worker given {task} died. Finished replicates are kept: check the machine's "
        "memory, lower --jobs, and run the same command again."
    )


class ThisProcess:
    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Path, Task]
    ) -> Iterator[tuple[Path, Result]]:
        # BLAS threads would add in another order than a worker's one thread does.
        with threadpool_limits(1):
            for key, task in tasks.items():
                yield key, function(task)

    def close(self) -> None:
        """Nothing outlives a call."""


class Processes:
    """One pool for each worker, so that a death costs only that worker's task."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pools: dict[int, Any] = {}

    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Path, Task]
    ) -> Iterator[tuple[Path, Result]]:
        waiting = deque((key, 1) for key in tasks)
        running: dict[Future[Result], tuple[int, Path, int]] = {}

        def start(slot: int) -> None:
            if waiting:
                key, attempt = waiting.popleft()
                running[self._submit(slot, function, tasks[key])] = slot, key, attempt

        for slot in range(self._jobs):
            start(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, key, attempt = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    if attempt == ATTEMPTS:
                        raise died_too_often(tasks[key])
                    waiting.appendleft((key, attempt + 1))
                    start(slot)
                else:
                    start(slot)
                    yield key, future.result()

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
            1, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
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
