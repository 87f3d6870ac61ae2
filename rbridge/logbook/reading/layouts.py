"""The three ways in which a table holds catches, and a second table that holds them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from rbridge.core.errors import InputError
from rbridge.core.names import listing, matches
from rbridge.logbook.reading.catch import CatchRules, add_up, long_catch, wide_catch
from rbridge.logbook.reading.cells import Integers
from rbridge.logbook.reading.options import Names
from rbridge.logbook.reading.species import choose, split
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.trips import Trips, find_trips

Layout = Literal["wide", "long", "one species", "joined"]


@dataclass(frozen=True)
class Columns:
    """Where the user says that the catches are."""

    species: Names
    all_but: Names
    trip: list[str]
    species_column: str | None
    catch: str | None

    def layout(self, joined: bool) -> Layout:
        """The layout that these options describe."""
        if joined and not self.trip:
            raise InputError("--catches needs --trip, the column that both tables have as a key.")
        if self.species_column or (self.trip and not joined):
            parts = {
                "--trip": self.trip,
                "--species-column": self.species_column,
                "--catch": self.catch,
            }
            absent = [option for option, value in parts.items() if not value]
            if absent:
                raise InputError(f"A table in long form also needs {' and '.join(absent)}.")
            return "joined" if joined else "long"
        several = bool(split(self.species) or split(self.all_but))
        if several == bool(self.catch):
            raise InputError(
                "Say where the catch is, in one way: --species A,B,C for a column per species; "
                "--trip, --species-column and --catch for a row per trip and species; "
                "or --catch alone for one species. `rbridge inspect FILE` suggests which."
            )
        return "joined" if joined else "wide" if several else "one species"

    @property
    def wanted(self) -> list[str]:
        """The names by which to find the header of the table with the catches."""
        listed = [] if self.species_column else [*split(self.species), *split(self.all_but)]
        ends = [end for name in listed if ":" in name for end in name.split(":")]
        return [str(n) for n in (self.species_column, self.catch, *self.trip, *listed, *ends) if n]

    def own_catch(
        self, table: Table, used: Sequence[str], rules: CatchRules
    ) -> tuple[Trips | None, pd.DataFrame]:
        """The trips, if the table has any, and the catches. `used` are the year and the effort."""
        if not self.species_column:
            return None, self._wide(table, used, rules)
        trips = find_trips(table, self.trip)
        return trips, self._long(table, trips.of_row, len(trips.first), used, rules)

    def joined_catch(
        self, table: Table, of_row: Integers, sets: int, rules: CatchRules
    ) -> pd.DataFrame:
        """The catches of each set, from a table whose rows belong to the sets `of_row`."""
        if self.species_column:
            return self._long(table, of_row, sets, (), rules)
        rows = self._wide(table, [*map(table.find, self.trip)], rules)
        return pd.DataFrame(
            {name: add_up(table, of_row, rows[name].to_numpy(), sets) for name in rows}
        )

    def _long(
        self, table: Table, of_row: Integers, records: int, used: Sequence[str], rules: CatchRules
    ) -> pd.DataFrame:
        species, catch = table.find(str(self.species_column)), table.find(str(self.catch))
        _check_roles([*map(table.find, self.trip), species], [catch], "trip")
        _check_roles(used, [catch], "year or effort")
        chosen = (self.species, self.all_but)
        return long_catch(table, of_row, records, (species, catch), chosen, rules)

    def _wide(self, table: Table, used: Sequence[str], rules: CatchRules) -> pd.DataFrame:
        if self.catch:
            names = [table.find(self.catch)]
        else:
            others = [*used, *(table.find(name) for name in rules.units if table.has(name))]
            names = choose(self.species, self.all_but, table.names, "column", others)
            swept = [name for name in names if not matches(name, split(self.species))]
            _check_numbers(table, swept, names)
        _check_roles(used, names, "year or effort")
        return wide_catch(table, names, rules)


def _check_numbers(table: Table, swept: Sequence[str], names: Sequence[str]) -> None:
    """A range, or all columns but some, may take in more than the user meant."""
    if not names:
        raise InputError("No column is left to hold a catch. Check --all-but.")
    text = [name for name in swept if not table.holds_numbers(name)]
    if text:
        raise InputError(
            f"{listing(text, 20)} would be taken as species, but hold no numbers. Leave them out "
            "with --all-but."
        )
    if swept:
        table.remarks.notes.append(
            f"Took {len(names):,} columns as species: {listing(names, 100)}."
        )


def _check_roles(others: Sequence[str], catches: Sequence[str], role: str) -> None:
    both = [name for name in catches if name in others]
    if both:
        raise InputError(f"{listing(both)} cannot be both the catch and the {role}. Choose one.")
