"""--config: a settings file gives the defaults of a command's options."""

import csv
import io
from pathlib import Path
from typing import Any

import typer


def use_settings(context: typer.Context, path: Path | None) -> Path | None:
    """Make the file's values the defaults, so that an option on the command line overrides one."""
    if path is not None:
        from rbridge.index.settings import read_settings

        several = {each.name for each in context.command.params if each.multiple or each.nargs != 1}
        context.default_map = {
            key: _as_typed(key, value, key in several) for key, value in read_settings(path).items()
        }
    return path


def _as_typed(key: str, value: Any, several: bool) -> str | list[str]:
    """A value as it would be typed, so that it is checked as that would be."""
    texts = [str(each) for each in (value if isinstance(value, list) else [value])]
    if several:
        return texts
    if not isinstance(value, list):
        return texts[0]
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(texts)
    return line.getvalue()
