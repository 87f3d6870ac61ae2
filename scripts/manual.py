"""Runs the manual's examples. As a program, it rewrites what the manual takes from the code.

An example is a ```python block, or a line that starts with `rbridge ` in a ```console block. An
```output block holds what the block before it prints. A picture that an example saves is copied to
docs/img if its page shows it. Usage: manual.py [PAGE ...]
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import typer

from rbridge.cli.main import _program, run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = ROOT / "docs" / "commands.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_page(page):
    """Run a page's examples here. Give each output block, with what was really printed."""
    text, names = page.read_text(encoding="utf-8"), {"__name__": "example"}
    outputs, printed = [], io.StringIO()
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "output":
            outputs.append((block, printed.getvalue()))
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed):
            if language == "python":
                above = "\n" * text.count("\n", 0, block.start(2))
                exec(compile(above + code, str(page), "exec"), names)
            elif language == "console":
                for line in code.replace("\\\n", " ").splitlines():
                    words = shlex.split(line.removeprefix("$ "), comments=True)
                    assert words[:1] != ["rbridge"] or run(words[1:]) == 0, line
    return outputs


def refresh(page):
    """Rewrite a page's output blocks and pictures."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block, printed in reversed(run_page(page)):
            lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
            text = text[: block.start(2)] + lines + text[block.end(2) :]
        for picture in Path().glob("*.png"):
            if f"img/{picture.name})" in text:
                shutil.copy(picture, ROOT / "docs" / "img")
    page.write_text(text, encoding="utf-8")


def commands_page():
    """The page of every command's options, from the program itself."""
    intro = (
        "# Commands\n\nThis page lists what `rbridge COMMAND --help` prints. "
        "[The interface](reference.md#commands) says\nwhat each command writes, and what its exit "
        "code means.\n"
    )
    return "\n".join([intro, *_sections(typer.main.get_command(_program([])), "rbridge")])


def _sections(command, name):
    for word, inner in sorted(getattr(command, "commands", {}).items()):
        yield from _sections(inner, f"{name} {word}")
    if not hasattr(command, "commands"):
        yield f"## {name}\n\n{_plain(command.help)}\n"
        if rows := "".join(map(_row, command.params)):
            yield f"| Option | Meaning | Default |\n|---|---|---|\n{rows}"


def _row(option):
    spelling = " ".join([*option.opts, *option.secondary_opts])
    if not spelling.startswith("-"):
        spelling = option.metavar or spelling.upper()
    elif option.metavar and not option.is_flag:
        spelling += f" {option.metavar}"
    unset = option.default is None or option.default is False or option.default in ([], (), "")
    default = "required" if option.required else "" if unset else f"`{option.default}`"
    return f"| `{spelling.replace('|', ' or ')}` | {_plain(option.help or '')} | {default} |\n"


def _plain(text):
    text = " ".join(text.split()).replace("|", "/").replace("<", "&lt;").replace("*", r"\*")
    return re.sub(r"(?<![\w`-])--[a-z][a-z-]*", r"`\g<0>`", text)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    COMMANDS.write_text(commands_page(), encoding="utf-8")
    chosen = [Path(name).resolve() for name in sys.argv[1:]]
    for each in chosen or [page for page in PAGES if "```output" in page.read_text()]:
        refresh(each)
