"""Refuses a model that would not fit in memory, before anything large is built."""

from contextlib import suppress
from pathlib import Path

import psutil  # type: ignore[import-untyped]

from rbridge.core.errors import InputError
from rbridge.native.recipe import Size

# What a fit holds at its peak, beside the columns: vectors with one number a row, and matrices
# with one for each pair of coefficients. Each smoothing parameter adds some of both.
_VECTORS, _VECTORS_EACH = 40, 2
_SQUARES = 18
_TRIFLE = 2**28
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def afford(size: Size, stacks: int = 1) -> None:
    """Raise if the fit needs more than is free. It keeps `stacks` matrices for each penalty."""
    for_rows = 8 * size.rows * (2 * size.stored + _VECTORS + _VECTORS_EACH * size.penalties)
    squares = _SQUARES + stacks * (size.penalties + 1)
    for_pairs = 8 * size.coefficients**2 * squares
    need = for_rows + for_pairs
    if need < _TRIFLE or need < (free := free_memory()):
        return
    if for_pairs > for_rows:
        term = max(size.terms, key=lambda term: term.coefficients)
        advice = (
            f"{term.label} has {term.coefficients:,} of the coefficients. Lower its k, merge "
            "levels, or leave it out."
        )
        if size.penalties > _SQUARES:
            advice += " Smooths that share an id need less, since they share a smoothing parameter."
    else:
        advice = "Aggregate the records, or fit them in parts."
        if size.stored > _VECTORS:
            term = max(size.terms, key=lambda term: term.stored)
            advice = (
                f"{term.label} keeps {term.stored:,} numbers a row. Lower its k, or use fewer rows."
            )
    raise InputError(
        f"The model has {size.coefficients:,} coefficients and {size.rows:,} rows. It needs about "
        f"{need / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {advice}"
    )


def free_memory() -> int:
    """Give the bytes that this process could still take."""
    free = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return free
