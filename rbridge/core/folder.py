"""An output folder that holds one whole run: no file of an earlier run stays, and no other is lost.

The manifest lists each file of the run with its hash. That tells the next run which files it may
replace, and which of them the user has edited since.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from rbridge.core import storage
from rbridge.core.errors import InputError
from rbridge.core.folder_swap import settle, swap

_LOCK = ".rbridge.lock"


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Hold a folder for one run. The system frees the lock however the process ends."""
    with ExitStack() as stack:
        for made in reversed([path for path in (out, *out.parents) if not path.exists()]):
            stack.callback(_remove, made)  # a run that is refused leaves no folder
        path = storage.make_folder(out) / _LOCK
        busy = InputError(
            f"Another run is writing to {out}. Wait for it to end, or choose another folder."
        )
        try:
            opened = stack.enter_context(path.open("a"))
            stack.enter_context(filelock.FileLock(path, timeout=0))
            # A run removes the file as it ends, and a lock on a removed file keeps nobody out.
            if not os.path.samestat(os.fstat(opened.fileno()), path.stat()):
                raise busy
        except (filelock.Timeout, FileNotFoundError):
            raise busy from None
        stack.callback(_remove, path)
        settle(out)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()


@dataclass(frozen=True)
class ResultFolder:
    """The folder of one command. ``force`` is None if the command has no --force."""

    out: Path
    command: str
    force: bool | None = None

    def earlier_files(self, wanted: Iterable[str]) -> list[str]:
        """The last run's files. Refuses if replacing them would lose the user's work."""
        names = list(wanted)
        listed, found = self._listed(names), []
        remedy = "choose another folder" + ", or add --force" * (self.force is not None)
        for name in dict.fromkeys([*listed, *names]):
            path = self.out / name
            if not path.exists():
                continue
            if name in listed and path.is_file() and listed[name] in (None, _hash_of(path)):
                found.append(name)
            elif self.force and path.is_file():
                continue  # replaced if this run has a file of that name, and otherwise left
            elif name in listed:
                raise InputError(
                    f"{path} has been changed since rbridge wrote it, and this run would remove "
                    f"it. Rename or delete it, or {remedy}."
                )
            else:
                raise InputError(
                    f"{path} was not written by rbridge, and this run would replace it. Move it, "
                    f"or {remedy}."
                )
        return found

    def replace(self, files: Mapping[str, bytes], **manifest: Any) -> None:
        """Put these files and their manifest in the last run's place. Call it while `locked`."""
        stale = self.earlier_files(files)
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        text = storage.manifest_text(command=self.command, **manifest, files=hashes)
        swap(self.out, {**files, storage.MANIFEST: text.encode()}, stale)

    def _listed(self, wanted: list[str]) -> dict[str, str | None]:
        """The hash of each file in the manifest."""
        if not (self.out / storage.MANIFEST).exists():
            return {}
        manifest = storage.read_manifest(self.out)
        # Older manifests of the classical commands list no files. Their names never varied.
        files = manifest.get("files", dict.fromkeys(wanted))
        if manifest.get("command") != self.command or not isinstance(files, dict):
            raise InputError(
                f"{self.out} holds the results of another command. Choose another folder."
            )
        return {name: digest for name, digest in files.items() if storage.OWN_NAME.fullmatch(name)}


def _hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
