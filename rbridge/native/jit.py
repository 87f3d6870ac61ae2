"""How hot loops are compiled: on first use, with the machine code kept on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz"}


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
    function.__qualname__ += f"_{_sources_digest()}"
    decorate = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    return cast(_Function, decorate(function))


@cache
def _sources_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    used = (source for source in sources if b"native.jit" in source or b"numba." in source)
    return hashlib.sha256(b"".join(used)).hexdigest()[:10]
