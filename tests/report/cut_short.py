"""Replaces a result again and again, cut short at each of its file operations in turn.

    python cut_short.py FOLDER kill|fail links|plain

FOLDER/before is copied to FOLDER/1, FOLDER/2, ... The last of them is the run that ended.
"""

import errno
import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

from rbridge.core.errors import InputError
from rbridge.core.folder import ResultFolder, locked

OPERATIONS = ("open", "os.rename", "os.link", "os.symlink", "os.remove", "os.mkdir", "os.rmdir")
NEW = {"index.csv": b"new index", "same.R": b"same", "bayes/c.nc": b"c"}
ENDED, REFUSED, SURVIVED = 0, 2, 3


def replace(out, moment, how, links):
    count = itertools.count(1)

    def cut(event, _):
        if event in ("os.symlink", "os.link") and not links:
            raise OSError(errno.EPERM, "Operation not permitted")
        if event in OPERATIONS and next(count) == moment:
            if how == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, "No space left on device")

    sys.addaudithook(cut)
    try:
        with locked(out):
            ResultFolder(out, "standardize").replace(NEW, options={"run": "new"})
    except (InputError, OSError):
        return REFUSED
    return ENDED if next(count) <= moment else SURVIVED


if __name__ == "__main__":
    top, how, links = Path(sys.argv[1]), sys.argv[2], sys.argv[3] == "links"
    from rbridge.core import storage

    versions = storage.package_versions()
    storage.package_versions = lambda: versions  # looking them up opens many files
    for moment in range(1, 1000):
        shutil.copytree(top / "before", top / str(moment))
        if not (child := os.fork()):
            os._exit(replace(top / str(moment), moment, how, links))
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        print(code)
        sys.stdout.flush()
        if code == ENDED:
            break
