"""All checks of a logbook's values. A new check is one function and one line here."""

from dataclasses import replace

from rbridge.logbook.checks.calendar import check_dates, check_part_years, check_stray_years
from rbridge.logbook.checks.codes import check_codes
from rbridge.logbook.checks.effort import check_unused_effort
from rbridge.logbook.checks.extremes import check_extremes
from rbridge.logbook.checks.repeats import check_repeats
from rbridge.logbook.checks.species import check_not_species, check_renamed
from rbridge.logbook.checks.steps import check_steps, check_unit_columns
from rbridge.logbook.checks.subject import Subject

# Checks of each species by itself, which need look only at those that get an index.
_OF_TARGETS = (check_codes, check_extremes, check_steps)
_OF_ALL = (
    check_unit_columns,
    check_repeats,
    check_stray_years,
    check_part_years,
    check_dates,
    check_renamed,
    check_not_species,
    check_unused_effort,
)


def run_checks(subject: Subject, targets: list[str] | None = None) -> tuple[str, ...]:
    """The warnings, with those that could move the index furthest first."""
    if not len(subject.year):
        return ()
    chosen = replace(subject, catch=subject.catch[targets]) if targets else subject
    found = [each for check in _OF_TARGETS for each in check(chosen)]
    found += [each for check in _OF_ALL for each in check(subject)]
    return tuple(each.text for each in sorted(found, key=lambda each: -each.weight))
