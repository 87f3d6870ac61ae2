"""`save` and `load`."""

from os import PathLike
from pathlib import Path
from typing import Any

from rbridge.core import stored
from rbridge.core.errors import InputError
from rbridge.core.storage import atomic_path


def save(result: object, path: str | PathLike[str]) -> None:
    """Keep a result in one file, which later releases and other versions of pandas can open.

    Args:
        result: A `Fit`, a count fit or a `Standardization`. The file holds its data too.
        path: The file to write. An earlier file is replaced only when the new one is whole.
    """
    if not stored.is_stored(result):
        raise InputError(
            f"save takes a Fit, a count fit or a Standardization, not a {type(result).__name__}. "
            "The result comes first and the path second."
        )
    with atomic_path(Path(path)) as temporary:
        stored.write(result, temporary, compress=True)


def load(path: str | PathLike[str]) -> Any:
    """Open a file that `save` wrote.

    Opening runs no code from the file. A fit made by R holds R's serialised model, and R runs
    code from that when the fit predicts, so use such a fit only if you trust its source.

    Args:
        path: The file to read.
    """
    try:
        with Path(path).open("rb") as file:
            return stored.read(file, str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
