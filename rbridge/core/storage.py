"""Output files: never half written, and safe to open in a spreadsheet."""

import dataclasses
import json
import math
import os
import platform
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError

FORMAT = 1
MANIFEST = "manifest.json"
# The names that a run gives its files. No other name in a manifest is acted on.
OWN_NAME = re.compile(r"([a-z]+/)?[\w-][\w.-]*", re.ASCII)

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def make_folder(path: str | Path) -> Path:
    """Create an output folder if need be, and check that it can be written to."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if folder.is_file() else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {cause}. Choose another.") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"The folder {folder} cannot be written to. Choose another.")
    return folder


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Give a temporary path that takes the place of `path` once the block has succeeded."""
    final = Path(path)
    # Hidden and with another suffix, so that what a crash leaves is never taken for a result.
    temporary = make_folder(final.parent) / f".{final.name}.{secrets.token_hex(4)}.tmp"
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(final)
    except OSError as error:
        raise InputError(
            f"Cannot write {final}: {error.strerror or error}. "
            "Close any program that has it open, free some space, or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: str | Path, content: bytes) -> None:
    """Write bytes atomically."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode())


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def csv_text(frame: pd.DataFrame) -> str:
    """A frame as CSV in which text stays text."""
    safe = frame.rename(columns=as_text)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(as_text).array)
    # The writer quotes a cell with a carriage return only if lines end in one.
    parts = safe.to_csv(index=False, lineterminator="\r\n").split('"')
    parts[::2] = [outside.replace("\r\n", "\n") for outside in parts[::2]]
    return '"'.join(parts)


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    """Write a spreadsheet-safe CSV atomically, with numbers at full precision."""
    write_text(path, csv_text(frame))


def write_parquet(path: str | Path, frame: pd.DataFrame) -> None:
    """Write Parquet atomically."""
    with atomic_path(path) as temporary:
        frame.to_parquet(temporary, index=False)


def _plain(value: Any) -> Any:
    """Reduce a value to what strict JSON can hold."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _json_text(content: Any) -> str:
    return json.dumps(_plain(content), indent=2, default=str) + "\n"


def write_json(path: str | Path, content: Any) -> None:
    """Write strict JSON atomically. Numbers that are not finite become null."""
    write_text(path, _json_text(content))


def package_versions() -> dict[str, str]:
    """Versions of Python, rbridge and the libraries that its numbers depend on."""
    versions = {"python": platform.python_version()}
    for package in ("rbridge", "numpy", "scipy", "pandas"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "unknown"
    return versions


def manifest_text(
    *,
    command: str,
    options: Mapping[str, Any],
    seed: int | None = None,
    input_sha256: str | None = None,
    versions: Mapping[str, str] | None = None,
    **extra: Any,
) -> str:
    """The record of how a folder was made. R and mgcv are null where they took no part."""
    manifest = {
        "format": FORMAT,
        "command": command,
        "options": options,
        "seed": seed,
        "input_sha256": input_sha256,
        "versions": {**package_versions(), "R": None, "mgcv": None, **(versions or {})},
        **extra,
    }
    return _json_text(manifest)


def write_manifest(folder: str | Path, **manifest: Any) -> None:
    """Write a folder's manifest, from the keywords of `manifest_text`."""
    write_text(Path(folder) / MANIFEST, manifest_text(**manifest))


def read_manifest(folder: str | Path) -> dict[str, Any]:
    """Read a folder's manifest, refusing a format that this version does not know."""
    path = Path(folder) / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Choose another folder.") from error
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        raise InputError(f"{path} was not written by rbridge. Choose another folder.")
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{path} has format {manifest['format']}, and this rbridge knows format {FORMAT}. "
            "Upgrade rbridge or choose another folder."
        )
    return manifest


def check_free(folder: Path, command: str, names: Iterable[str]) -> None:
    """Refuse to replace files that an earlier run of the same command did not write."""
    if (make_folder(folder) / MANIFEST).exists():
        if read_manifest(folder).get("command") != command:
            raise InputError(f"{folder} holds the results of another command. Choose another.")
        return
    for name in names:
        if (folder / name).exists():
            raise InputError(f"This run would replace {folder / name}. Choose another folder.")
