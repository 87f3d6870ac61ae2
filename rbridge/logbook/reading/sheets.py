"""Which sheets of a workbook, or data frames of an R file, to read."""

from collections.abc import Mapping, Sequence

from rbridge.core.names import find_name, fold, listing, matches
from rbridge.logbook.reading.cells import Unsettled
from rbridge.logbook.reading.header import Rows, named
from rbridge.logbook.reading.remarks import Remarks


def named_sheets(names: Sequence[str], chosen: Sequence[str], what: str) -> list[str]:
    """The sheets that the user named or numbered; none if the choice is left to the columns."""
    if [*map(fold, chosen)] == ["all"] and not matches("all", names):
        return []
    numbered = {str(at): name for at, name in enumerate(names, 1)}
    found = [
        numbered[each]
        if each in numbered and not matches(each, names)
        else find_name(each, names, what)
        for each in chosen
    ]
    return list(dict.fromkeys(found))


def find_sheets(
    heads: Mapping[str, Rows], wanted: Sequence[str], every: bool, what: str, remarks: Remarks
) -> list[str]:
    """The sheet with most of the wanted columns or, for `every`, all those that are like it."""
    merit = {
        name: max((named(row, wanted) for row in head), default=-1) for name, head in heads.items()
    }
    best = [name for name in heads if merit[name] == max(merit.values())]
    header = max(
        heads[best[0]], key=lambda row: (named(row, wanted), sum(map(bool, row))), default=[]
    )
    columns = [name for name in header if name]
    alike = [
        name
        for name, head in heads.items()
        if name in best or any(named(row, columns) > max(len(columns) / 2, 1) for row in head)
    ]
    if len(best) > 1 and not every:
        raise Unsettled(
            f"The file has more than one {what} that could hold the table: {listing(best, 20)}. "
            "Choose one with --sheet, or read them together with --sheet all.",
            sheet="all",
        )
    if len(alike) > 1 and not every:
        remarks.warn(
            f"Only {what} {best[0]!r} was read, but nearly the same columns are in "
            f"{listing([name for name in alike if name != best[0]], 20)}. To read them together "
            "give --sheet all, with --rename OLD=NEW for a column that is named differently. "
            "To read this one alone, name it with --sheet.",
            first=True,
        )
    others = [name for name in heads if name not in alike and heads[name]]
    if others:
        remarks.notes.append(f"Passed over {listing(others, 20)}, whose columns differ.")
    return alike if every else best
