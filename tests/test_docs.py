"""Runs the examples of README.md and docs/, page by page and in order, in an empty folder.

It runs each ```python block, and each line that starts with `rbridge ` in a ```console block.
"""

import doctest
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest

from rbridge.cli.main import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(page):
    """Python code, compiled under its own line numbers, and lists of command arguments."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            yield compile("\n" * text.count("\n", 0, block.start(2)) + code, str(page), "exec")
        elif language == "console":
            for line in code.replace("\\\n", " ").splitlines():
                if line.removeprefix("$ ").startswith("rbridge "):
                    yield shlex.split(line.removeprefix("$ "), comments=True)[1:]


def run_examples(page):
    names = {"__name__": "example"}
    for example in examples(page):
        if isinstance(example, list):
            assert run(example) == 0, f"rbridge {shlex.join(example)}"
        else:
            exec(example, names)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_a_reader_can_run_the_examples_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


@pytest.mark.parametrize(
    ("language", "code"), [("python", "assert 1 > 2"), ("console", "rbridge doctor --no-such")]
)
def test_a_broken_example_is_noticed(language, code, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"Text.\n\n```{language}\n{code}\n```\n")
    with pytest.raises(AssertionError):
        run_examples(page)


@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in sorted((ROOT / "rbridge").rglob("*.py"))
        if b">>> " in path.read_bytes()
    ],
)
def test_the_examples_in_docstrings_hold(module):
    outcome = doctest.testmod(import_module(module))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
