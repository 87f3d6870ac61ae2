"""Columns that give each row's unit of catch or of effort."""

from collections.abc import Sequence

import numpy as np

from rbridge.core.errors import InputError
from rbridge.core.names import fold
from rbridge.logbook.reading.cells import Floats
from rbridge.logbook.reading.table import Table

# For each common unit: the spellings of the units that convert to it, and their sizes.
_UNITS = {
    "kg": {
        "kg kgs kilo kilos kilogram kilograms kilogramme kilogrammes": 1,
        "g gr gram grams gramme grammes": 0.001,
        "lb lbs pound pounds": 0.45359237,
        "t mt tonne tonnes": 1000,
    },
    "hours": {
        "h hr hrs hour hours": 1,
        "min mins minute minutes": 1 / 60,
        "s sec secs second seconds": 1 / 3600,
        "d day days": 24,
    },
    "hectares": {"ha hectare hectares": 1, "km2 km²": 100, "m2 m²": 0.0001},
    "km": {"km": 1, "m metre metres meter meters": 0.001, "nm nmi": 1.852},
}
_KNOWN = {
    word: (common, float(size))
    for common, sizes in _UNITS.items()
    for words, size in sizes.items()
    for word in words.split()
}


def unit_of(label: str) -> tuple[str, float] | None:
    """The common unit that a label converts to and its size in that, if it is a known unit."""
    return _KNOWN.get(fold(label))


def convert(table: Table, values: Floats, columns: Sequence[str], *, catch: bool) -> Floats:
    """Catches or efforts in a common unit. Mass is the catch's, and all else the effort's."""
    for name in filter(table.has, columns):
        labels = table.labels(name, str)
        units = [unit_of(label) for label in labels.categories]
        unknown = np.array([unit is None for unit in units] + [False])[labels.codes]
        if unknown.any():
            remedy = "It knows kg, g, lb, t, hours, minutes, seconds, days, ha, km2, m2, km, m, nm."
            raise table.cells(name).error(unknown, "units that --units cannot convert", remedy)
        kinds = sorted({unit[0] for unit in units if unit})
        if len(kinds) > 1:
            raise InputError(
                f"Column {name!r} mixes units that convert to {' and to '.join(kinds)}. "
                "Give the catch and the effort a column of units each."
            )
        if not kinds or (kinds == ["kg"]) != catch:
            continue
        bare = (labels.codes < 0) & (values > 0)
        if bare.any():
            remedy = "Write the unit, or give --fill-down if it is the one above."
            raise table.cells(name).error(bare, "no unit for some amounts", remedy)
        values = values * np.array([unit[1] for unit in units if unit] + [1])[labels.codes]
        table.remarks.note(
            f"Converted the {'catch' if catch else 'effort'} to {kinds[0]} by column {name!r}."
        )
    return values
