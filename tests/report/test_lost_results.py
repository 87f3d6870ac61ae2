"""A second run into a folder: refused while the first goes on, and never leaving a mixture."""

import hashlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from rbridge.classical.folder import write_results
from rbridge.cli.main import run
from rbridge.core.errors import InputError
from rbridge.core.folder import ResultFolder, locked

OLD = {"index.csv": b"old index", "same.R": b"same", "exports/a.txt": b"a"}
MINE = {"notes.txt": b"mine", "exports/mine.txt": b"mine too"}
CLEAN = str(Path(__file__).parents[1] / "cases" / "clean.csv")


def visible(folder):
    """What a reader finds under each name that is not hidden."""
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    shown = (name.as_posix() for name in names if not any(p[0] == "." for p in name.parts))
    return {name: (folder / name).read_bytes() for name in shown}


def whole_run(folder):
    """Which run the folder holds. Fails unless it is all there, beside the user's files alone."""
    files = visible(folder)
    manifest = json.loads(files.pop("manifest.json"))
    assert {name: files.pop(name) for name in MINE} == MINE
    assert {k: hashlib.sha256(v).hexdigest() for k, v in files.items()} == manifest["files"]
    return manifest["options"]["run"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(
    ("how", "links"), [("kill", "links"), ("fail", "links"), ("kill", "plain")]
)
def test_a_run_cut_short_at_any_file_operation_leaves_one_whole_result(tmp_path, how, links):
    before = tmp_path / "before"
    with locked(before):
        ResultFolder(before, "standardize").replace(OLD, options={"run": "old"})
    for name, content in MINE.items():
        (before / name).write_bytes(content)
    script = [sys.executable, Path(__file__).with_name("cut_short.py"), tmp_path, how, links]
    codes = subprocess.run(script, capture_output=True, check=True).stdout.split()
    assert len(codes) > 50
    assert int(codes[-1]) == 0
    if how == "kill":
        assert {int(code) for code in codes[:-1]} == {-signal.SIGKILL}
    held = []
    for moment, code in enumerate(codes, 1):
        folder = tmp_path / str(moment)
        if (how, links) != ("kill", "plain"):  # without links, the next run has to tidy first
            whole_run(folder)
        with locked(folder):
            held.append(whole_run(folder))
        assert not [p for p in folder.rglob("*") if p.is_symlink() or p.name.startswith(".rbridge")]
        assert held[-1] == "new" or int(code) in (2, -signal.SIGKILL)
    assert set(held) == {"old", "new"}


@pytest.mark.parametrize("command", ["standardize", "nominal-cpue"])
def test_a_folder_in_use_is_refused_and_free_again_once_its_run_is_killed(
    tmp_path, capsys, command
):
    hold = (
        "import sys, pathlib; from rbridge.core.folder import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): print(flush=True); sys.stdin.read()"
    )
    arguments = [command, CLEAN, "--catch", "cod", "--effort", "effort", "--out", str(tmp_path)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path], **pipes) as first:
        first.stdout.readline()
        for _ in range(2):  # a refusal must not free the folder
            assert run(arguments) == 2
            assert "Another run is writing" in capsys.readouterr().err
        first.kill()
    assert visible(tmp_path) == {}
    with locked(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == []


def test_a_refused_run_leaves_no_folder(tmp_path):
    with pytest.raises(InputError), locked(tmp_path / "results" / "cod"):
        raise InputError
    assert list(tmp_path.iterdir()) == []


def nominal(out, value, **options):
    table = pd.DataFrame({"cpue": [value]})
    write_results(out, {"nominal": table}, {}, command="nominal-cpue", options={}, **options)
    return (out / "nominal.csv").read_text()


def test_a_classical_result_that_was_edited_is_replaced_only_with_force(tmp_path):
    nominal(tmp_path, 1)
    assert nominal(tmp_path, 2) == "cpue\n2\n"
    (tmp_path / "nominal.csv").write_text("edited")
    with pytest.raises(InputError, match=r"has been changed.*--force"):
        nominal(tmp_path, 3)
    assert (tmp_path / "nominal.csv").read_text() == "edited"
    assert nominal(tmp_path, 3, force=True) == "cpue\n3\n"


def test_a_classical_folder_whose_manifest_lists_no_files_is_replaced(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format": 1, "command": "nominal-cpue"}')
    (tmp_path / "nominal.csv").write_text("of the last release")
    assert nominal(tmp_path, 1) == "cpue\n1\n"
