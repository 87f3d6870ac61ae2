"""The account of a run: which records it used, and what it was told to do."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from rbridge.index.result import Standardization
from rbridge.logbook.logbook import Logbook


def dropped_records(result: Standardization) -> pd.DataFrame:
    """Every record left out: row, species (empty if out of every model) and reason."""
    log = result.logbook
    stages = [("", result.design.dropped)]
    stages += [(name, one.dropped) for name, one in result.species.items()]
    tables = [log.dropped.assign(species="")] + [
        pd.DataFrame({"row": log.rows[gone.index], "species": name, "reason": gone.to_numpy()})
        for name, gone in stages
    ]
    table = pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
    return table[["row", "species", "reason"]]


def dropped_file(dropped: pd.DataFrame, log: Logbook) -> pd.DataFrame:
    """The table of dropped.csv. With several files or sheets, each has its own row numbers."""
    if len(log.sources) == 1:
        return dropped
    places = log.locate(dropped["row"])
    return dropped.assign(row=places["row"], source=places["source"])


def dropped_summary(dropped: pd.DataFrame, log: Logbook) -> pd.DataFrame:
    """The count and first rows for each reason."""
    rows = [
        (species or "every model", reason, len(group), log.where(np.sort(group)))
        for (species, reason), group in dropped.groupby(["species", "reason"], sort=False)["row"]
    ]
    return pd.DataFrame(rows, columns=["Left out of", "Reason", "Records", "Where"])


def filter_account(result: Standardization) -> pd.DataFrame:
    """What each filter removed, in the order in which they were applied."""
    rows = [(each.rule, f"{each.removed:,}", f"{each.left:,}") for each in result.design.filters]
    return pd.DataFrame(rows, columns=["Filter", "Removed", "Left"])


def data_facts(result: Standardization) -> dict[str, Any]:
    """What was read."""
    log = result.logbook
    return {
        "Source": log.source,
        "Layout": log.layout,
        "Rows of data": f"{log.rows_read:,}",
        "Records usable": f"{len(result.design.data):,}",
        "Years": f"{log.year.min()} to {log.year.max()}",
        "Species": ", ".join(log.species),
        "Effort": "none given: catches are taken as rates" if log.effort is None else "given",
        "SHA-256": log.sha256,
    }


def all_options(result: Standardization) -> dict[str, Any]:
    """The keywords of ``read_logbook`` and of ``standardize``."""
    return {**result.logbook.options, **asdict(result.options)}


def engine_versions(result: Standardization) -> dict[str, str]:
    """The versions that the fits report."""
    versions: dict[str, str] = {}
    for one in result.species.values():
        for fit in (one.counts, *(part.fit for part in one.parts)):
            versions |= {} if fit is None else fit.versions
    return versions
