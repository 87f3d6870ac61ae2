"""The complete records that a classical method works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import counted, listing
from rbridge.logbook.filters import apply_filters
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.reading.cells import Floats, Mask
from rbridge.logbook.reading.options import as_list
from rbridge.logbook.reading.read import drop_faulty, read_logbook
from rbridge.logbook.reading.remarks import Remarks


@dataclass(frozen=True, eq=False)
class Records:
    """A logbook and some covariates, without the records that lack one of them."""

    log: Logbook
    covariates: pd.DataFrame
    remarks: Remarks

    @property
    def effort(self) -> Floats:
        """Each record's effort; 1 where the catches are rates already."""
        return np.ones(len(self.log)) if self.log.effort is None else self.log.effort

    def only_catch(self) -> Floats:
        """The catch of the logbook's one species."""
        if len(self.log.species) > 1:
            raise InputError(
                f"This method takes one species, not {listing(self.log.species)}. "
                "Choose one with --species."
            )
        catch = self.log.catch.iloc[:, 0].to_numpy()
        if not catch.any():
            raise InputError(f"There is no catch at all of {self.log.species[0]!r}. Check it.")
        return catch

    def error(self, bad: Mask, problem: str, remedy: str) -> InputError:
        """An error about the catch of some records."""
        rows = self.log.where(self.log.rows[bad])
        return InputError(f"{self.log.species[0]!r} has {problem} ({rows}). {remedy}")

    def finish(self) -> tuple[str, ...]:
        """Raise the new warnings, and return them after the logbook's own."""
        self.remarks.emit(stacklevel=4)
        return (*self.log.warnings, *self.remarks.warnings)


def as_logbook(data: Any, reading: Mapping[str, Any]) -> Logbook:
    """A Logbook, or one read with these keywords, after any conditions in the keyword `keep`.

    The catch is by default "catch".
    """
    keep = as_list(reading.get("keep"))
    reading = {key: value for key, value in reading.items() if key != "keep"}
    if not isinstance(data, Logbook):
        wide = (
            reading.get("species") or reading.get("all_but")
        ) and "species_column" not in reading
        default = {} if wide else {"catch": "catch"}
        data = read_logbook(data, **{**default, "check": not keep, **reading})
    elif reading:
        raise InputError(f"A Logbook has been read already. Leave out {listing(reading)}.")
    return _filtered(data, keep) if keep else data


def _filtered(log: Logbook, keep: list[str]) -> Logbook:
    kept, account, warnings = apply_filters(log.with_blanks(), keep)
    notes = [f"{each.rule} left out {counted(each.removed, 'record')}." for each in account]
    kept = replace(
        kept,
        notes=(*kept.notes, *notes),
        warnings=(*kept.warnings, *warnings),
        options={**kept.options, "keep": keep},
    )
    kept = kept._without_blanks().checked()
    Remarks(warnings=[text for text in kept.warnings if text not in log.warnings]).emit(5)
    return kept


def read_records(
    data: Any,
    reading: Mapping[str, Any],
    factors: Sequence[str],
    numbers: Sequence[str] = (),
    *,
    modelled: bool = True,
) -> Records:
    """The records that have every one of these covariates.

    Unless they are to be `modelled`, each species stands alone, and a factor need link no years.
    """
    log = as_logbook(data, reading)
    log = log if modelled else log.with_blanks()
    remarks = Remarks(parts=log._parts)
    columns = [log.covariate(name, "factor") for name in factors]
    columns += [log.covariate(name, "number") for name in numbers]
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        raise InputError(f"A column is given twice among {listing(names, 20)}. Give each once.")
    for column in columns:
        told, links = column.attrs.pop("warnings"), column.attrs.pop("links", ())
        remarks.warnings += [text for text in told if modelled or text not in links]
    gaps = {f"no value in {column.name!r}": column.isna().to_numpy() for column in columns}
    keep = drop_faulty(log.rows, gaps, remarks)
    covariates = pd.DataFrame(dict(zip(names, columns, strict=True)), pd.RangeIndex(len(log)))
    covariates = covariates[keep].reset_index(drop=True)
    for name in names[: len(factors)]:
        covariates[name] = covariates[name].cat.remove_unused_categories()
    return Records(log.drop(~keep, "a covariate is missing"), covariates, remarks)
