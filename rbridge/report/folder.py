"""An output folder that holds one run: no file of an earlier run stays, and no other is lost.

The manifest lists each file of the run with its hash, and is written before them, so even an
interrupted run leaves nothing that the next cannot recognise.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rbridge.core import storage
from rbridge.core.errors import InputError

COMMAND = "standardize"
_OWN_NAME = re.compile(r"([a-z]+/)?[\w-][\w.-]*", re.ASCII)
_LONGEST_STEM = 40


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A distinct name for each species that is safe on any file system, and in R."""
    stems: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = re.sub("[^a-z0-9]+", "-", letters)[:_LONGEST_STEM].strip("-") or f"species-{number}"
        while stem in stems.values():
            stem += f"-{number}"
        stems[name] = stem
    return stems


def earlier_files(out: Path, wanted: Iterable[str]) -> list[Path]:
    """The files of the folder's last run. Refuses if replacing them would lose the user's work."""
    listed = _listed(out)
    present = [name for name in dict.fromkeys([*listed, *wanted]) if (out / name).exists()]
    for name in present:
        path = out / name
        if name not in listed:
            raise InputError(
                f"{path} was not written by rbridge, and this run would replace it. Move it, or "
                "choose another folder."
            )
        if not path.is_file() or _hash(path.read_bytes()) != listed[name]:
            raise InputError(
                f"{path} has been changed since rbridge wrote it, and this run would remove it. "
                "Rename or delete it, or choose another folder."
            )
    return [out / name for name in present]


def _listed(out: Path) -> dict[str, str]:
    if not (out / storage.MANIFEST).exists():
        return {}
    manifest = storage.read_manifest(out)
    files = manifest.get("files")
    if manifest.get("command") != COMMAND or not isinstance(files, dict):
        raise InputError(f"{out} holds the results of another command. Choose another folder.")
    return {name: digest for name, digest in files.items() if _OWN_NAME.fullmatch(name)}


class RunFolder:
    """Takes the place of the folder's last run with ``start``, and grows with ``add``."""

    def __init__(self, out: Path, manifest: Mapping[str, Any]) -> None:
        self.out, self._manifest = storage.make_folder(out), dict(manifest)
        self.files: dict[str, str] = {}

    def start(self, files: Mapping[str, bytes], later: Iterable[str]) -> None:
        """Remove the last run and write these files. ``later`` names others that will follow."""
        for path in earlier_files(self.out, [*files, *later]):
            try:
                path.unlink()
            except OSError as error:
                raise InputError(
                    f"Cannot remove {path}: {error.strerror}. Close any program that has it open."
                ) from error
            if path.parent != self.out:
                with suppress(OSError):  # it still holds something
                    path.parent.rmdir()
        self._write(files)

    def add(self, files: Mapping[str, bytes], **manifest: Any) -> None:
        """Write more files, and perhaps more of the manifest."""
        earlier_files(self.out, files)
        self._manifest |= manifest
        self._write(files)

    def _write(self, files: Mapping[str, bytes]) -> None:
        self.files |= {name: _hash(content) for name, content in files.items()}
        storage.write_manifest(self.out, command=COMMAND, **self._manifest, files=self.files)
        for name, content in files.items():
            storage.write_bytes(self.out / name, content)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
