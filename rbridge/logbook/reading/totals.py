"""Rows that add up others. Taken as records, they would be the largest catches in the file."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from rbridge.logbook.reading.cells import Cells, Mask, as_rows, as_text, is_typed, matching
from rbridge.logbook.reading.numbers import numbers_under

_WORD = (
    r"(?:sub-?)?(?:totals?|totaux|totale|totaal|totalt|sum|summe|suma|gesamt|gesamtergebnis"
    r"|average|mean|итого|合計|合计|总计)"
)
# "Total", "Anna total", "Total 2010", "Total (kg)"; not the vessel "Total Recall".
_AFTER = r"\(.*|\d.*|catch|g[eé]n[eé]ral|geral|for .*"
_LABEL = f"(?i:(?:.*[ \t\u00a0])?{_WORD}(?::|[ \t\u00a0](?:{_AFTER}))?)"
_FIGURE = re.compile(r"\d[\d\s.,/:T-]*")
_SAMPLE = 200
_LAST = 10
_LABEL_COLUMNS = 4
_LABEL_WORDS = 4


def find_totals(body: pd.DataFrame, lead: pd.Series) -> tuple[Mask, Mask]:
    """The rows that are totals, and those that say so but look like any record.

    A row is a total if it says so and lacks what records have, or if it adds up the others.
    """
    labelled = _labelled(body, lead)
    found = np.zeros(len(body), dtype=bool)
    records = np.flatnonzero(~labelled[:-1])
    if not len(records):
        return found, found
    sample = as_rows(body.iloc[records[:: len(records) // _SAMPLE + 1]]).T
    complete = (sample != "").all(axis=1)
    remarks = (sample == "").mean(axis=1) > 0.5
    for at, row in zip(np.flatnonzero(labelled), as_rows(body[labelled]), strict=True):
        if _only_a_remark(row, remarks, complete):
            labelled[at] = False
            continue
        among_figures = (
            re.fullmatch(_LABEL, cell) and _holds_figures(column)
            for cell, column in zip(row, sample, strict=True)
        )
        found[at] = (row[complete] == "").any() or any(among_figures)
    leads = labelled[-1] and re.fullmatch(_LABEL, lead.iloc[-1])
    if not found[-1] and leads and labelled.sum() == found.sum() + 1:
        found[-1] = True
    elif not found[-1] and (labelled[-1] or (as_rows(body[-1:])[0][complete] == "").any()):
        found[-1] = _adds_up(body[~found])
    return found, labelled & ~found


def _only_a_remark(row: np.ndarray, remarks: Mask, complete: Mask) -> bool:
    """Whether a row's label is just a word in a note: in a sentence, or beside a whole record."""
    whole = (row[complete] != "").all()
    first = next(cell for cell in row if cell)
    return all(
        cell is not first and (len(cell.split()) > _LABEL_WORDS or (remark and whole))
        for cell, remark in zip(row, remarks, strict=True)
        if re.fullmatch(_LABEL, cell)
    )


def _holds_figures(column: np.ndarray) -> bool:
    cells = [cell for cell in column[:20] if cell]
    return bool(cells) and all(map(_FIGURE.fullmatch, cells))


def _labelled(body: pd.DataFrame, lead: pd.Series) -> Mask:
    """Rows with a total's label near their start or, at the table's foot, anywhere."""
    labelled = _labels(lead)
    if labelled.mean() > 0.6:
        labelled[:] = False  # an ordinary value, such as the kind of catch
    for at, (_, column) in enumerate(body.items()):
        start = 0 if at < _LABEL_COLUMNS else max(len(body) - _LAST, 0)
        if at and not is_typed(column):
            marks = _labels(column[start:])
            if marks.any() and matching(as_text(column[:_SAMPLE]), _LABEL).mean() <= 0.6:
                labelled[start:] |= marks
    return labelled


def _labels(values: pd.Series) -> Mask:
    """Which cells are labels. A look at the bytes passes over a column that has no letter."""
    if isinstance(values.dtype, pd.StringDtype):
        array = pa.array(values, pa.large_string())
        buffers = [chunk.buffers()[2] for chunk in getattr(array, "chunks", [array])]
        if all(np.frombuffer(each or b"", np.uint8).max(initial=0) < ord("A") for each in buffers):
            return np.zeros(len(values), dtype=bool)
    return matching(as_text(values), _LABEL)


def _adds_up(body: pd.DataFrame) -> bool:
    """Whether most of the last row's numbers are the sums of the columns above them."""
    verdicts = [
        _is_sum(Cells("", column, np.arange(0)).text())
        for (_, column), last in zip(body.items(), as_rows(body[-1:])[0], strict=True)
        if re.fullmatch(r"[\d.,\s]*[1-9][\d.,\s]*", last)
    ]
    return sum(verdicts) > len(verdicts) / 2


def _is_sum(text: pd.Series) -> bool:
    for mark in ".,":
        with suppress(ValueError):
            values = np.nan_to_num(numbers_under(text, mark))
            if np.count_nonzero(values[:-1]) and np.isclose(values[:-1].sum(), values[-1], 1e-4):
                return len(values) > 2
    return False
