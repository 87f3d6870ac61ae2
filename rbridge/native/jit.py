"""One way to compile hot loops."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz"}


def compiled(function: _Function) -> _Function:
    """Compile on first use and keep the machine code on disk."""
    decorate = numba.njit(cache=True, nogil=True, fastmath=_REORDERING, error_model="numpy")
    return cast(_Function, decorate(function))
