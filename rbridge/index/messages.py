"""Puts the warnings of a run in order, and says once what holds for several species."""

from collections.abc import Iterator, Mapping, Sequence

from rbridge.core.names import listing

# These only give account of what was done. The rest may call for another model.
_ROUTINE = ("Left out", "No index for species")


def in_order(
    failures: Sequence[str], shared: Sequence[str], by_species: Mapping[str, Sequence[str]]
) -> tuple[str, ...]:
    """Failures, then what could change the index, then the account of records left out."""
    others = [*((text, text) for text in shared), *_folded(by_species)]
    others.sort(key=lambda pair: pair[0].startswith(_ROUTINE))
    return (*failures, *(line for _, line in others))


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
