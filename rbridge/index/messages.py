"""Puts the warnings of a run in order, and says once what holds for several species."""

import re
from collections.abc import Iterator, Mapping, Sequence

from rbridge.core.names import listing

_GRAVE = re.compile(r"[Dd]o not use this index|engines disagree")
# One sentence of this kind only gives account of what was done. A second would give advice.
_ROUTINE = ("Left out", "No index for species")


def in_order(
    failures: Sequence[str], shared: Sequence[str], by_species: Mapping[str, Sequence[str]]
) -> tuple[str, ...]:
    """Failures, then what could change the index, then the account of records left out."""
    others = [*((text, text) for text in shared), *_folded(by_species)]
    others.sort(key=lambda pair: _rank(pair[0]))
    return (*failures, *(line for _, line in others))


def _rank(text: str) -> int:
    if _GRAVE.search(text):
        return 0
    return 2 if text.startswith(_ROUTINE) and ". " not in text else 1


def _folded(by_species: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Each finding and its line. Warnings that open with the same sentence are one finding."""
    findings: dict[tuple[str, int], dict[str, str]] = {}
    for species, texts in by_species.items():
        openings = [text.partition(". ")[0] for text in texts]
        for at, (opening, text) in enumerate(zip(openings, texts, strict=True)):
            findings.setdefault((opening, openings[:at].count(opening)), {})[species] = text
    for (opening, _), found in findings.items():
        (species, text), *_ = found.items()
        if len(set(found.values())) > 1:
            text = f"{opening}. For {listing([species])}: {text.partition('. ')[2]}"
        yield text, f"{', '.join(found)}: {text}"
