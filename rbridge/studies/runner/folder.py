"""A study's folder: one design, one run at a time, and results stored as they arrive."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from rbridge.core import storage
from rbridge.core.errors import InputError, RBridgeWarning
from rbridge.studies.runner.design import Design
from rbridge.studies.runner.replicate import Replicate

_REPLICATES, _AUDITS = "replicates", "audits"
_OUTPUTS = (_REPLICATES, _AUDITS, "fits.parquet", "claims.csv", "report.html")


@dataclass(frozen=True)
class Folder:
    path: Path
    design: Design
    versions: Mapping[str, str]
    """Those of the run that began the folder."""

    def replicate_file(self, replicate: Replicate) -> Path:
        return self.path / _REPLICATES / f"{self._stem(replicate)}.parquet"

    def audit_file(self, replicate: Replicate, species: int, model: str) -> Path:
        return self.path / _AUDITS / f"{self._stem(replicate)}-{species + 1}-{model}.parquet"

    def write_manifest(self, **outcome: Any) -> None:
        options = self.design.options()
        storage.write_manifest(
            self.path,
            command=f"reproduce {self.design.study}",
            options=options,
            seed=self.design.seed,
            input_sha256=hashlib.sha256(json.dumps(options["scenarios"]).encode()).hexdigest(),
            versions=self.versions,
            **outcome,
        )

    def _stem(self, replicate: Replicate) -> str:
        # A scenario's name is the user's text, so it stays out of paths.
        names = [scenario.name for scenario in self.design.scenarios]
        return f"{names.index(replicate.scenario.name) + 1}-{replicate.number:05d}"


@contextmanager
def open_folder(out: Path, design: Design, versions: Mapping[str, str]) -> Iterator[Folder]:
    """Hold the folder for one run. The system frees the lock however the process ends."""
    path = storage.make_folder(out)
    lock = filelock.FileLock(path / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is using {path}. Wait for it to end, or choose another folder."
        ) from None
    try:
        design = _with_first_rivals(path, design)
        folder = Folder(path, design, _first_versions(path, design) or versions)
        if not (path / storage.MANIFEST).exists():
            folder.write_manifest()
        for kind in (_REPLICATES, _AUDITS):
            for leftover in (path / kind).glob(".*.tmp"):
                leftover.unlink()
        yield folder
    finally:
        lock.release()


def store(path: Path, table: pa.Table) -> None:
    with storage.atomic_path(path) as temporary:
        pq.write_table(table, temporary)


def load(path: Path, schema: pa.Schema) -> pa.Table | None:
    """A stored result, or None if it has to be made."""
    if not path.exists():
        return None
    try:
        with pq.ParquetFile(path) as file:
            return file.read(use_threads=False).cast(schema)
    except (OSError, ValueError, pa.ArrowException):
        warnings.warn(f"{path} is damaged, so it is made again.", RBridgeWarning, stacklevel=2)
        return None


def _with_first_rivals(path: Path, design: Design) -> Design:
    """A folder keeps the rivals that it was begun with, so that all its replicates are alike."""
    if not (path / storage.MANIFEST).exists():
        return design
    began_with_mixture = "mixture" in storage.read_manifest(path).get("options", {})
    return replace(design, mixture=design.mixture and began_with_mixture)


def _first_versions(path: Path, design: Design) -> dict[str, str]:
    """Refuse a folder that holds anything but this design's results."""
    if not (path / storage.MANIFEST).exists():
        if found := [name for name in _OUTPUTS if (path / name).exists()]:
            raise InputError(f"{path} has {found[0]} but no manifest. Choose another folder.")
        return {}
    manifest = storage.read_manifest(path)
    if manifest.get("command") != f"reproduce {design.study}":
        raise InputError(
            f"{path} holds the results of `rbridge {manifest.get('command')}`. "
            "Choose another folder."
        )
    before = manifest.get("options", {})
    changes = [
        _change(name, before.get(name), value)
        for name, value in design.options().items()
        if before.get(name) != value
    ]
    if changes:
        raise InputError(
            f"{path} holds a run with other options: {'; '.join(changes)}. Nothing was changed. "
            "Give the earlier options to resume it, or choose another folder."
        )
    return {name: value for name, value in manifest.get("versions", {}).items() if value}


def _change(name: str, before: Any, now: Any) -> str:
    if name == "scenarios":
        before, now = ([scenario["name"] for scenario in given or []] for given in (before, now))
        if before == now:
            return "a scenario had other settings (manifest.json lists them)"
    return f"{name} was {before}, not {now}"
