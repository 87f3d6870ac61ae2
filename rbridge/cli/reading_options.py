"""The options for reading a file, shared by every command that takes one.

A decorated command has a keyword `reading`, which receives the options that the user gave.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Command = Callable[..., None]

# Name: type, placeholder and help, under each heading of --help.
_Options = dict[str, tuple[Any, str, str]]
_LAYOUT: _Options = {
    "species": (str, "A,B,C", "The species' columns, or FIRST:LAST. Long form: those to keep."),
    "all_but": (str, "A,B,C", "Species to leave out. Alone: every other column is a species."),
    "pool": (list[str], "NAME=A,B", "Add species together. Repeatable."),
    "trip": (list[str], "COL", "Long form: the trip's identifier. Repeat it if it takes several."),
    "species_column": (str, "COL", "Long form: the species' name. An absent row is a zero."),
    "catch": (str, "COL", "Long form, or one species: the catch."),
    "catches": (list[str], "FILE", "A table of catches, joined to the sets on --trip. Repeatable."),
    "catches_sheet": (list[str], "NAME", "That table's sheet. Repeatable."),
    "year": (str, "COL", "Years, quarters or dates. Default: the column year, else date."),
    "month": (str, "COL", "Months, where there are no dates. Default: the column called month."),
    "season_start": (int, "MONTH", "Make fishing years that start in this month, 1 to 12."),
    "effort": (str, "COL", "Effort: a column, A*B, END-START for hours, or none for rates."),
    "empty_catch": (str, "zero|drop", "What an empty catch cell means. Default: stop."),
    "trace": (float, "VALUE", "The catch that stands for a trace, such as <1."),
    "units": (list[str], "COL", "Convert the catch or effort by this column of units. Repeatable."),
}
_DERIVED: _Options = {
    "date": (str, "COL", "Makes month, quarter, day_of_year, moon and days_from_full_moon."),
    "moon_bins": (int, "N", "Levels of moon. Default: 4."),
    "latitude": (str, "COL", "With --longitude, makes the factor cell."),
    "longitude": (str, "COL", "Degrees east, from -180 to 180 or from 0 to 360."),
    "cell_size": (float, "DEGREES", "Side of a cell. Default: 5."),
    "start_time": (str, "COL", "Makes the factor start_bin."),
    "time_bin_hours": (float, "HOURS", "Length of a start_bin. Default: 2."),
}
_FILE: _Options = {
    "sheet": (list[str], "NAME", "A sheet or an .rda file's data frame, or all. Repeatable."),
    "encoding": (str, "NAME", "The text's encoding, such as cp1252."),
    "delimiter": (str, "MARK", "comma, semicolon, tab, space or any one character."),
    "decimal": (str, "point|comma", "The decimal mark."),
    "date_order": (str, "dmy|mdy|ymd", "The order of day, month and year."),
    "header_row": (int, "N", "The row of the column names, counted from 1."),
    "missing": (list[str], "CODE", "A code for a missing value: -999, or COL=999. Repeatable."),
    "rename": (list[str], "OLD=NEW", "Rename a column in the files that have it. Repeatable."),
    "fill_down": (list[str], "COL", "Empty cells and dittos repeat the value above. Repeatable."),
    "duplicates": (str, "drop|keep", "What to do with rows that repeat another in every column."),
}
_KEEP: _Options = {"keep": (list[str], "CONDITION", "Such as 'depth < 300'. Repeatable.")}
_FILE_HEADING = "How the file was saved (found from the file if left out)"
NAMES = (*_LAYOUT, *_DERIVED, *_FILE)


def file_options(command: Command) -> Command:
    """Add the options that say how a file was saved: the fields of `FileOptions`."""
    return _with_options(command, {_FILE_HEADING: _FILE})


def logbook_options(command: Command) -> Command:
    """Add the keywords of `read_logbook`, and --keep unless the command has its own."""
    groups = {
        "Layout": _LAYOUT,
        "Covariates made from other columns": _DERIVED,
        _FILE_HEADING: _FILE,
    }
    filters = {} if "keep" in inspect.signature(command).parameters else {"Records": _KEEP}
    return _with_options(command, filters | groups)


def _with_options(command: Command, groups: dict[str, _Options]) -> Command:
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(
                    f"--{name.replace('_', '-')}", metavar=shown, help=text, rich_help_panel=heading
                ),
            ],
        )
        for heading, options in groups.items()
        for name, (kind, shown, text) in options.items()
    ]

    @functools.wraps(command)
    def gather(**arguments: Any) -> None:
        values = {each.name: arguments.pop(each.name) for each in added}
        command(**arguments, reading={k: v for k, v in values.items() if v not in (None, [])})

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [each for name, each in own.items() if name != "reading"] + added
    gather.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gather.__annotations__ = {each.name: each.annotation for each in parameters}
    return gather
