"""Replaces several files of a folder at once, and touches no other.

No system call does that, but one can turn a link. The old and the new files are laid out in a
hidden folder, each name becomes a symbolic link through `current`, and `current` is turned from
the old files to the new. Then each link gives way to the file that it leads to. Whenever the
process dies, all names lead to the old files or all to the new, and `settle` finishes the job.

Where there are no symbolic links, the files are replaced one by one, and `settle` puts the old
ones back if that did not end.
"""

import filecmp
import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from rbridge.core import storage
from rbridge.core.errors import InputError

_WORK = ".rbridge-swap"


def swap(out: Path, files: Mapping[str, bytes], stale: Iterable[str]) -> None:
    """Write these files and remove the stale ones: all or nothing. The caller holds the lock."""
    names, work = list(dict.fromkeys([*files, *stale])), out / _WORK
    try:
        for name, content in files.items():
            storage.write_bytes(work / "new" / name, content)
        for name in names:
            if (out / name).exists():
                _duplicate(out / name, work / "old" / name)
        storage.write_text(work / "names.json", json.dumps(names))
        try:
            _turn_links(out, names)
        except (OSError, NotImplementedError):
            _replace_in_turn(out, names)
    except (OSError, InputError) as error:
        cause = error.__cause__ or error
        raise InputError(
            f"Cannot write to {out}: {getattr(cause, 'strerror', None) or cause}. It is as it "
            "was. Close any program that has its files open, free some space, or choose another "
            "folder."
        ) from error
    finally:
        settle(out)


def settle(out: Path) -> None:
    """Leave plain files of one result, after a swap that may have been cut short."""
    work = out / _WORK
    if (work / "names.json").exists():
        for name in json.loads((work / "names.json").read_bytes()):
            path = out / name
            if not storage.OWN_NAME.fullmatch(name):
                continue
            if path.is_symlink() and _WORK in path.readlink().parts:
                _put(work / "current" / name, path, work / "spare")
            elif (work / "undo").exists() and _is_as_written(path, work / "new" / name):
                _put(work / "old" / name, path, work / "spare")
            if path.parent != out:
                with suppress(OSError):  # it still holds something
                    path.parent.rmdir()
        (work / "names.json").unlink()
    shutil.rmtree(work, ignore_errors=True)


def _turn_links(out: Path, names: list[str]) -> None:
    work = (out / _WORK).resolve()
    _link(work / "current", "old", work)
    for name in names:
        (out / name).parent.mkdir(exist_ok=True)
        target = os.path.relpath(work / "current" / name, (out / name).parent.resolve())
        _link(out / name, target, work)
    _link(work / "current", "new", work)


def _link(path: Path, target: str, work: Path) -> None:
    (work / "link").symlink_to(target, target_is_directory=path.name == "current")
    (work / "link").replace(path)


def _replace_in_turn(out: Path, names: list[str]) -> None:
    work = out / _WORK
    (work / "undo").touch()
    for name in names:
        if (work / "new" / name).exists():
            storage.write_bytes(out / name, (work / "new" / name).read_bytes())
        else:
            (out / name).unlink(missing_ok=True)
    (work / "undo").unlink()


def _is_as_written(path: Path, new: Path) -> bool:
    """Whether the swap has removed or replaced this file, and nobody has changed it since."""
    return not path.exists() or (new.exists() and filecmp.cmp(path, new, shallow=False))


def _put(source: Path, path: Path, spare: Path) -> None:
    """Give `path` the content of `source`, or remove it if there is none. Safe to repeat."""
    if not source.exists():
        path.unlink(missing_ok=True)
        return
    try:
        spare.unlink(missing_ok=True)
        _duplicate(source, spare)
        spare.replace(path)
    except OSError:  # a folder of the result may lie on another disk
        storage.write_bytes(path, source.read_bytes())


def _duplicate(source: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    try:
        copy.hardlink_to(source.resolve())
    except (OSError, NotImplementedError):
        shutil.copy2(source, copy)
