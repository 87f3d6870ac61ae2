"""`rbridge inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rbridge.cli.reading_options import logbook_options


@logbook_options
def command(
    file: Annotated[list[Path], typer.Argument(help="The logbook, in one file or several.")],
    *,
    reading: dict[str, Any],
) -> None:
    """Show how a file is read, what is suspect in it, and a command to try. Needs no options."""
    from rbridge.logbook.guessing import inspect_file

    found = inspect_file(file, reading)
    print(found)
    if not found.command:
        raise typer.Exit(2)
