"""A study's tasks on Dask distributed. Results come back over the network, so no disk is shared."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from functools import partial
from uuid import uuid4

from threadpoolctl import threadpool_limits

from rbridge.core.errors import EngineError, InputError
from rbridge.core.workers import Died, Key, Result, Task

Versions = Callable[[], dict[str, str]]

_CONNECT_SECONDS = 15


class Cluster:
    def __init__(self, address: str, versions: Versions) -> None:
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
        self._versions = versions, versions()
        if not self._client.nthreads():
            print(f"Waiting for a worker to join {address}.", file=sys.stderr)

    def run(
        self, function: Callable[[Task], Result], tasks: Mapping[Key, Task]
    ) -> Iterator[tuple[Key, Result | Died]]:
        """The scheduler itself gives a dead worker's task to another."""
        from distributed import KilledWorker, as_completed

        # A partial is opaque to Dask, which would otherwise take each dataclass apart.
        futures = {
            self._client.submit(
                partial(_checked, *self._versions, function, task), key=f"rbridge-{uuid4().hex}"
            ): key
            for key, task in tasks.items()
        }
        for future in as_completed(list(futures), loop=self._client.loop):
            key = futures.pop(future)
            try:
                result = future.result()
            except KilledWorker:
                result = Died()
            except (CancelledError, OSError) as error:
                raise EngineError(
                    f"The Dask cluster was lost during {tasks[key]}. Finished replicates are kept: "
                    "start it again and run the same command."
                ) from error
            future.release()
            yield key, result

    def close(self) -> None:
        self._client.close()


def _checked(
    versions: Versions, expected: dict[str, str], function: Callable[[Task], Result], task: Task
) -> Result:
    """Checked with every task, since workers may join at any time."""
    found = versions()
    if found != expected:
        raise EngineError(
            f"A Dask worker has {found}, and this machine has {expected}. "
            "Install the same versions everywhere."
        )
    threadpool_limits(1)  # not restored: another of the worker's threads may be in mid-fit
    return function(task)
