"""Describes the public interface as plain data. Run it to record a release's."""

import dataclasses
import inspect
import json

import typer

import rbridge
from rbridge.cli.main import _program


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def python_names():
    """The arguments of each public function, class and method; None for any other attribute."""
    public = {name: getattr(rbridge, name) for name in rbridge.__all__}
    public |= {
        f"plots.{name}": value
        for name, value in vars(rbridge.plots).items()
        if getattr(value, "__module__", "") == "rbridge.plots" and not name.startswith("_")
    }
    found = {}
    for name, value in public.items():
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = None if is_error else arguments(value)
        if inspect.isclass(value) and not is_error:
            fields = (
                [f.name for f in dataclasses.fields(value)]
                if dataclasses.is_dataclass(value)
                else []
            )
            for member in [*fields, *vars(value)]:
                if not member.startswith("_"):
                    method = getattr(value, member, None)
                    is_method = inspect.isfunction(method)
                    found[f"{name}.{member}"] = arguments(method) if is_method else None
    return found


def command_options(command=None, prefix="rbridge"):
    """Whether each option of each command is required, and its default."""
    command = command or typer.main.get_command(_program([]))
    found = {
        f"{prefix} {spelling}": [option.required, repr(option.default)]
        for option in command.params
        for spelling in [*option.opts, *option.secondary_opts]
    }
    for name, inner in getattr(command, "commands", {}).items():
        found |= command_options(inner, f"{prefix} {name}")
    return found


if __name__ == "__main__":
    entries = (python_names() | command_options()).items()
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}")
