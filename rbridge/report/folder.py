"""The names of a species' files."""

import re
import unicodedata
from collections.abc import Iterable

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
