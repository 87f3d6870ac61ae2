"""How hot loops are compiled: on first use, with the machine code kept on disk."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz"}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (rbridge\S*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: _Function) -> _Function:
    """Compile a function."""
    return _compile(function, fastmath=_REORDERING)


def in_order(function: _Function) -> _Function:
    """Compile a small function whose arithmetic must not be reordered, whoever calls it."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def inlined(function: _Function) -> _Function:
    """Make a small function part of each compiled function that calls it."""
    return cast(_Function, numba.njit(inline="always")(function))


def _compile(function: _Function, **options: Any) -> _Function:
    # numba notices a change in a function's own file, but not in a file that it calls into.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    return cached(function, nogil=True, error_model="numpy", **options)


def cached(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and keep the machine code if there is a folder to keep it in."""
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no writable folder
        return cast(_Function, numba.njit(**options)(function))


@cache
def _digest(module: str) -> str:
    """A hash of the module and of every module with compiled code that it draws on."""
    found: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        source = path.read_text(encoding="utf-8") if name not in found and path.exists() else ""
        if "native.jit" in source or "numba." in source:
            found[name] = source
            for package, names in _IMPORT.findall(source):
                waiting += [package, *(f"{package}.{each}" for each in re.findall(r"\w+", names))]
    return hashlib.sha256("".join(sorted(found.values())).encode()).hexdigest()[:10]
