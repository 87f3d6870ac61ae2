"""Matching names as people type them, and naming things in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rbridge.core.errors import InputError

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
# The full-width forms of ASCII that East Asian keyboards type.
NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


def tidy(name: str) -> str:
    """A name without invisible marks or surplus spaces, and with its accents composed."""
    return " ".join(unicodedata.normalize("NFC", name).translate(_INVISIBLE).split())


def plain(name: str) -> str:
    """The form in which names that differ only in case, width or a last full stop are equal."""
    return tidy(name).translate(NARROW).casefold().replace("\u2019", "'").removesuffix(".")


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """The plain form, without spaces."""
    return re.sub(r"[ _]", "", plain(name))


def matches(name: str, names: Iterable[str]) -> list[str]:
    """The names that `name` can mean. An exact spelling wins."""
    key = fold(name)
    loose = [each for each in names if fold(each) == key]
    return [each for each in loose if each == tidy(name)] or loose


def find_name(name: str, names: Sequence[str], what: str = "column") -> str:
    """The one name that `name` means, or an error that offers the nearest."""
    name = str(name)
    found = matches(name, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"More than one {what} is called {name!r}: {listing(found)}. Rename all but one."
        )
    by_key = {fold(each): each for each in names}
    near = difflib.get_close_matches(fold(name), by_key, n=3)
    near += [key for key in by_key if fold(name) in key and key not in near][: 3 - len(near)]
    hint = f" Did you mean {' or '.join(repr(by_key[key]) for key in near)}?" if near else ""
    raise InputError(f"There is no {what} {name!r}.{hint} Choose from {listing(names, 40)}.")


def quoted(value: object) -> str:
    """A value from a file, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, quoted."""
    return _first([quoted(name) for name in names], most)


def first_rows(rows: ArrayLike) -> str:
    """Row numbers for a message: "rows 3, 8, 9, 11, 12 and 40 more"."""
    numbers = np.ravel(rows).tolist()
    return ("row " if len(numbers) == 1 else "rows ") + _first(numbers, 5)


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _first(items: Sequence[object], most: int) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
