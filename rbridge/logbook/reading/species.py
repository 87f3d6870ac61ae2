"""Which species are meant: names, ranges of columns, all but some, and pools."""

import csv
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import find_name, listing, matches, tidy
from rbridge.logbook.reading.options import Names, as_list
from rbridge.logbook.reading.remarks import Remarks


def split(species: Names) -> list[str]:
    """A list of species, or one string of them as a line of CSV."""
    if not isinstance(species, str):
        return as_list(species)
    fields = next(csv.reader([" ".join(species.splitlines())], skipinitialspace=True), [])
    return [name.strip() for name in fields if name.strip()]


def expand(given: Names, names: Sequence[str], what: str) -> list[str]:
    """The names that are meant, where FIRST:LAST is those two and all between."""
    if isinstance(given, str) and matches(given, names):
        return [find_name(given, names, what)]
    found: list[str] = []
    for each in split(given):
        if each.count(":") != 1 or matches(each, names):
            found.append(find_name(each, names, what))
            continue
        first, last = (end.strip() for end in each.split(":"))
        start = names.index(find_name(first, names, what)) if first else 0
        stop = names.index(find_name(last, names, what)) if last else len(names) - 1
        if start > stop:
            raise InputError(f"{first!r} comes after {last!r}. Write the range as {last}:{first}.")
        found += names[start : stop + 1]
    return found


def choose(
    species: Names, all_but: Names, names: Sequence[str], what: str, used: Sequence[str] = ()
) -> list[str]:
    """The species among the names; by default all that are not `used` for something else."""
    chosen = expand(species, names, what) or [name for name in names if name not in used]
    twice = sorted(set(pd.Index(chosen)[pd.Index(chosen).duplicated()]))
    if twice:
        raise InputError(f"--species has {listing(twice)} more than once. Give each once.")
    unwanted = set(expand(all_but, names, what))
    kept = [name for name in chosen if name not in unwanted]
    if chosen and not kept:
        raise InputError("--all-but leaves no species. Name fewer.")
    return kept


def pool(catch: pd.DataFrame, pools: Names, remarks: Remarks) -> pd.DataFrame:
    """Add species together, by rules written as NAME=A,B. NAME may be one of the species."""
    for rule in as_list(pools):
        name, _, listed = (part.strip() for part in rule.partition("="))
        if not name or not split(listed):
            raise InputError(f"Write --pool as NAME=A,B, not {rule!r}.")
        names = list(catch.columns)
        own = matches(name, names)[:1]
        members = list(dict.fromkeys([*own, *expand(listed, names, "species")]))
        name = own[0] if own else tidy(name)
        total = np.sum(catch[members].to_numpy(), axis=1)
        catch = catch.assign(**{members[0]: total}).drop(columns=members[1:])
        catch = catch.rename(columns={members[0]: name})
        remarks.notes.append(f"Added up {listing(members, 20)} as {name!r}.")
    return catch
