"""The stored form of a result: a zip of JSON, arrays and Parquet that names no Python class.

A dataclass takes part through `@stored`, under a name that never changes. Its fields' names are
part of the format too, so it may gain a field only with a default.
"""

import dataclasses
import io
import json
import re
import zipfile
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
import pandas as pd

from rbridge.core import errors, stored_values
from rbridge.core.version import __version__

FORMAT = 2
_KINDS: dict[str, type] = {}

_Class = TypeVar("_Class", bound=type)
_NAMES: dict[type, str] = {}
_CONTENTS = "rbridge.json"
_ERRORS = {
    "other": errors.RBridgeError,
    "input": errors.InputError,
    "unsupported": errors.UnsupportedError,
    "engine": errors.EngineError,
    "fit": errors.FitError,
}


def stored(name: str) -> Callable[[_Class], _Class]:
    """Let a dataclass be saved under this name, and pickle it in that same form."""

    def register(kind: _Class) -> _Class:
        _KINDS[name], _NAMES[kind] = kind, name
        kind.__reduce_ex__ = _reduce  # type: ignore[assignment,method-assign]
        kind.__setstate__ = _fill  # type: ignore[attr-defined]
        return kind

    return register


def is_stored(value: object) -> bool:
    """Whether `write` takes this value as a whole result."""
    return type(value) in _NAMES


def write(value: object, file: Path | IO[bytes], compress: bool = False) -> None:
    """Write a value and everything that it holds."""
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        writer = _Writer(archive)
        root = writer.encode(value)
        contents = {"format": FORMAT, "rbridge": __version__, "root": root, "items": writer.items}
        archive.writestr(_CONTENTS, json.dumps(contents, allow_nan=False))


def read(file: Path | IO[bytes], source: str) -> Any:
    """Read what `write` wrote."""
    try:
        with zipfile.ZipFile(file) as archive:
            contents = json.loads(archive.read(_CONTENTS))
            if contents["format"] > FORMAT:
                raise errors.InputError(
                    f"{source} has format {contents['format']}, and this rbridge knows formats up "
                    f"to {FORMAT}. Upgrade rbridge to open it."
                )
            return _Reader(archive, contents["items"]).decode(contents["root"])
    except (errors.RBridgeError, ImportError, MemoryError):
        raise
    except Exception as error:  # damage shows as anything from a bad checksum to a missing key
        raise errors.InputError(
            f"{source} is damaged, or was not written by rbridge.save ({error}). Restore it from "
            "a copy or fit the model again. Open a pickle with pickle.load."
        ) from error


def _find(name: str) -> type:
    """The class of a stored name. A class is known once its module has been imported."""
    if name not in _KINDS:
        import_module(_homes()[name])
    return _KINDS[name]


@cache
def _homes() -> dict[str, str]:
    """The module of each stored name, read from the source: importing them all takes seconds."""
    package = Path(__file__).parents[1]
    return {
        name: ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        )
        for path in package.rglob("*.py")
        for name in re.findall(r'\n@stored\("(.+)"\)', path.read_text(encoding="utf-8"))
    }


def _restore(content: bytes) -> Any:
    return read(io.BytesIO(content), "The pickle")


# The one name that a pickle holds, wherever this code may move.
_restore.__module__ = "rbridge"


def _reduce(value: Any, protocol: int) -> tuple[Any, ...]:
    if not is_stored(value):  # a user's subclass
        return object.__new__, (type(value),), vars(value)
    buffer = io.BytesIO()
    write(value, buffer)
    return _restore, (buffer.getvalue(),)


def _fill(value: Any, state: Mapping[str, Any]) -> None:
    """Set the fields. One that an earlier release lacked takes its default."""
    for field in dataclasses.fields(value):
        if field.name not in state and field.default is dataclasses.MISSING:
            if field.default_factory is dataclasses.MISSING:
                raise KeyError(field.name)
            vars(value)[field.name] = field.default_factory()
    vars(value).update(state)


class _Writer:
    """Records, tables and arrays are numbered items, so that one held twice is written once."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.items: list[Any] = []
        self._seen: dict[int, tuple[int, object]] = {}

    def encode(self, value: Any) -> Any:
        if type(value) in _NAMES or isinstance(value, np.ndarray | pd.DataFrame | pd.Series):
            if id(value) not in self._seen:
                self.items.append(self._item(value))
                self._seen[id(value)] = len(self.items) - 1, value  # held, so its id stays its own
            return ["item", self._seen[id(value)][0]]
        if isinstance(value, errors.RBridgeError):
            kind = [name for name, error in _ERRORS.items() if isinstance(value, error)][-1]
            return ["error", kind, str(value)]
        return stored_values.encode(value, self)

    def attach(self, suffix: str, content: bytes | memoryview) -> str:
        name = f"{len(self.archive.filelist)}.{suffix}"
        self.archive.writestr(name, content)
        return name

    def _item(self, value: Any) -> Any:
        if type(value) not in _NAMES:
            return stored_values.encode(value, self)
        fields = {f.name: self.encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return ["record", _NAMES[type(value)], fields]


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, items: list[Any]) -> None:
        self.attached = archive.read
        self._items: list[Any] = []
        for item in items:
            self._items.append(self.decode(item))

    def decode(self, node: Any) -> Any:
        match node:
            case ["item", number]:
                return self._items[number]
            case ["error", kind, message]:
                return _ERRORS[kind](message)
            case ["record", name, fields]:
                value: Any = object.__new__(_find(name))
                _fill(value, {key: self.decode(field) for key, field in fields.items()})
                return value
        return stored_values.decode(node, self)
