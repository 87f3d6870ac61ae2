"""Runs the examples of README.md and docs/, page by page and in order, in an empty folder."""

import doctest
import re
import subprocess
import sys
from importlib import import_module

import pytest
from manual import BLOCK, COMMANDS, PAGES, ROOT, commands_page, run_page

import rbridge

DECIMAL = re.compile(r"(-?\d+\.\d+)")
WITH_EXAMPLES = [page for page in PAGES if re.search("```(python|console)", page.read_text())]


def run_examples(page):
    """A printed number may differ by one in its last digit, as rounding can on another machine."""
    for block, printed in run_page(page):
        shown, found = (DECIMAL.split(" ".join(text.split())) for text in (block[2], printed))
        assert shown[::2] == found[::2], printed
        for ours, theirs in zip(shown[1::2], found[1::2], strict=True):
            assert abs(float(ours) - float(theirs)) < 1.5 / 10 ** len(ours.split(".")[1]), printed


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_a_reader_can_run_the_examples_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)
    if page.parent.name == "tutorials" and "```r\n" in page.read_text():
        code = [code for language, code in BLOCK.findall(page.read_text()) if language == "r"]
        subprocess.run(["Rscript", "--vanilla", "-"], input="".join(code), text=True, check=True)


def test_the_page_of_commands_is_current():
    assert COMMANDS.read_text(encoding="utf-8") == commands_page(), "Run `make examples`."


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^::: rbridge\.(\w+)", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert sorted(listed) == sorted([*rbridge.__all__, "plots"])


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("python", "assert 1 > 2"),
        ("console", "rbridge doctor --no-such"),
        ("python", "print(1.25)\n```\n\n```output\n1.27"),
    ],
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


@pytest.mark.r
def test_the_benchmarks_that_the_pages_cite_can_be_imported():
    names = ", ".join(path.stem for path in sorted((ROOT / "benchmarks").glob("*.py")))
    subprocess.run([sys.executable, "-c", f"import {names}"], cwd=ROOT / "benchmarks", check=True)
