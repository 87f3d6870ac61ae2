"""Names and codes as factors."""

import re
import shlex
from collections.abc import Callable

import numpy as np
import pandas as pd

from rbridge.core.names import listing, plain, tidy
from rbridge.logbook.reading.cells import DITTO, Cells, Integers, matching
from rbridge.logbook.reading.dates import month_number
from rbridge.logbook.reading.remarks import Remarks
from rbridge.logbook.reading.rows import where

_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
_MONTH_SPELLINGS = 120
_WHOLE = re.compile(r"0*(\d+?)(?:[.,]00?)?")


def level_key(label: str) -> str:
    """The form in which "Anna" and "ANNA", or 03, 3 and 3.0, are one level."""
    whole = _WHOLE.fullmatch(label)
    return whole[1] if whole else plain(label)


def parse_labels(
    cells: Cells, remarks: Remarks, key: Callable[[str], str] = level_key
) -> pd.Categorical:
    """The column as a factor, with spellings that have the same `key` as one level.

    Neither the levels' names nor their order depends on the order of the rows or on the locale.
    """
    text = cells.text()
    codes, distinct = pd.factorize(text.mask(text == ""), sort=True)
    spellings = distinct.tolist()
    _warn_of_dittos(cells, codes, pd.Series(distinct), remarks)
    if key is level_key and _are_months(spellings):
        key = _month_key
    elif key is level_key and isinstance(cells.values.dtype, pd.CategoricalDtype):
        key = str  # levels that were declared are meant as they stand
    groups: dict[str, list[int]] = {}
    for at in np.argsort(-np.bincount(codes[codes >= 0]), kind="stable").tolist():
        groups.setdefault(key(spellings[at]), []).append(at)
    joined = [[spellings[at] for at in group] for group in groups.values() if len(group) > 1]
    if joined:
        examples = "; ".join(listing(group) for group in joined[:3])
        more = f"; and {len(joined) - 3:,} more" if len(joined) > 3 else ""
        remarks.warn(f"In column {cells.name!r} these were taken as the same: {examples}{more}.")
    ordered = _in_order(list(groups.values()), spellings)
    recode = np.full(len(spellings) + 1, -1)
    for level, group in enumerate(ordered):
        recode[group] = level
    names = [spellings[group[0]] for group in ordered]
    return pd.Categorical.from_codes(
        recode[codes], pd.Index(names if key is str else [tidy(name) for name in names], dtype=str)
    )


def _month_key(label: str) -> str:
    return str(month_number(level_key(label)) or level_key(label))


def _are_months(spellings: list[str]) -> bool:
    """Whether the labels are months, with at most a word such as "unknown" among them."""
    if len(spellings) > _MONTH_SPELLINGS or all(map(_NUMBER.fullmatch, spellings)):
        return False
    months = [month_number(level_key(each)) for each in spellings]
    return len(set(months) - {0}) > 1 and months.count(0) <= len(months) // 8


def _warn_of_dittos(cells: Cells, codes: Integers, distinct: pd.Series, remarks: Remarks) -> None:
    marks = matching(distinct, DITTO)
    if marks.any():
        rows = cells.rows[np.append(marks, False)[codes]]
        remarks.warn(
            f"In column {cells.name!r}, {listing(distinct[marks])} was taken as a name of its own "
            f"({where(rows, cells.parts)}). If it is a ditto mark, give --fill-down "
            f"{shlex.quote(cells.name)}.",
            first=True,
        )


def _in_order(groups: list[list[int]], spellings: list[str]) -> list[list[int]]:
    groups = sorted(groups, key=lambda group: spellings[group[0]])
    if all(_NUMBER.fullmatch(spelling) for spelling in spellings):
        groups.sort(key=lambda group: float(spellings[group[0]].replace(",", ".")))
    return groups
