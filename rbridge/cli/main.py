"""The `rbridge` program: finds the commands, and turns errors into messages and exit codes."""

import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Annotated

import typer

from rbridge.cli import commands, reproduce
from rbridge.core.errors import InputError, RBridgeError, RBridgeWarning
from rbridge.core.version import __version__

_INTERRUPTED = 130


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", RBridgeWarning)
        warnings.showwarning = _show_warning
        try:
            _program(arguments)(list(arguments), prog_name="rbridge", obj=list(arguments))
        except SystemExit as stop:
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        except KeyboardInterrupt:
            return _INTERRUPTED
        except RBridgeError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        except OSError as error:
            print(f"Error: {error}. Check the path, its permissions and the disk.", file=sys.stderr)
            return 2
    return 0


def main() -> None:
    """Run the command on the process's command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit the console's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))


def _program(arguments: Sequence[str]) -> typer.Typer:
    app = _group("CPUE standardisation with R's mgcv and a native engine that check each other.")
    app.callback()(_options)
    first, second, *_ = [*arguments, "", ""]
    if first == "reproduce" or not _add_commands(app, commands, first):
        studies = _group("Reproduce a published study, with a verdict on each of its numbers.")
        _add_commands(studies, reproduce, second)
        app.add_typer(studies, name="reproduce")
    return app


def _group(description: str) -> typer.Typer:
    return typer.Typer(
        help=description, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )


def _add_commands(group: typer.Typer, package: ModuleType, wanted: str) -> bool:
    """Load only the wanted command, to start fast; all of them if it is none. Say if it was one."""
    modules = {m.name.replace("_", "-"): m.name for m in pkgutil.iter_modules(package.__path__)}
    for name in [wanted] if wanted in modules else [n for n in modules if not n.startswith("-")]:
        group.command(name)(import_module(f"{package.__name__}.{modules[name]}").command)
    return wanted in modules


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rbridge {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Hold the options that come before a command."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)
