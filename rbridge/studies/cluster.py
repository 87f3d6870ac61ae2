"""A study's tasks on Dask distributed. Results come back over the network, so no disk is shared."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from uuid import uuid4

from threadpoolctl import threadpool_limits

from rbridge import storage
from rbridge.errors import EngineError, InputError
from rbridge.r import session
from rbridge.studies.workers import Result, Task, died_too_often

_CONNECT_SECONDS = 15


class Cluster:
    def __init__(self, address: str, needs_r: bool) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise EngineError(
                '--scheduler needs Dask. Install it: pip install ".[cluster]"'
            ) from error
        if not address.strip():
            raise InputError("--scheduler is empty. Give an address such as tcp://HOST:8786.")
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error}. "
                "Start `dask scheduler` and give the address that it prints."
            ) from error
        self._versions = _versions(needs_r)
        if not self._client.nthreads():
            print(f"Waiting for a worker to join {address}.", file=sys.stderr)

    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Path, Task]
    ) -> Iterator[tuple[Path, Result]]:
        """The scheduler itself gives a dead worker's task to another."""
        from distributed import KilledWorker, as_completed

        # A partial is opaque to Dask, which would otherwise take each dataclass apart.
        futures = {
            self._client.submit(
                partial(_checked, self._versions, function, task), key=f"rbridge-{uuid4().hex}"
            ): key
            for key, task in tasks.items()
        }
        for future in as_completed(list(futures), loop=self._client.loop):
            key = futures.pop(future)
            try:
                result = future.result()
            except KilledWorker as error:
                raise died_too_often(tasks[key]) from error
            except (CancelledError, OSError) as error:
                raise EngineError(
                    f"The Dask cluster was lost during {tasks[key]}. Finished replicates are kept: "
                    "start it again and run the same command."
                ) from error
            future.release()
            yield key, result

    def close(self) -> None:
        self._client.close()


def _versions(needs_r: bool) -> dict[str, str]:
    """What decides a replicate's numbers."""
    packages = storage.package_versions()
    mgcv = {"mgcv": session.versions()["mgcv"]} if needs_r else {}
    return {"rbridge": packages["rbridge"], "numpy": packages["numpy"], **mgcv}


def _checked(expected: dict[str, str], function: Callable[[Task], Result], task: Task) -> Result:
    """Checked with every task, since workers may join at any time."""
    found = _versions("mgcv" in expected)
    if found != expected:
        raise EngineError(
            f"A Dask worker has {found}, and this machine has {expected}. "
            "Install the same versions everywhere."
        )
    threadpool_limits(1)  # not restored: another of the worker's threads may be in mid-fit
    return function(task)
