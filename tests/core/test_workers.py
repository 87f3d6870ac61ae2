"""Good manners of the workers and of the compiler in somebody else's process."""

import subprocess
import sys

import psutil

PARENT = """
import os, time
from rbridge.core.workers import run_each
def work(_):
    os.write(1, b'%d\\n' % os.getpid())
    time.sleep(120)
run_each(work, [1, 2], jobs=2)
"""
NO_CACHE = """
import tempfile, numpy as np
def refuse(*_, **__):
    raise PermissionError
tempfile.TemporaryFile = refuse  # how numba tries a folder; root could write to any
from rbridge.native.smooths.cubic import cubic_spline
print(cubic_spline(np.arange(4.0), False)[0](np.array([[1.0]])).round(9).ravel().tolist())
"""


def test_busy_workers_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.kill()
        _, alive = psutil.wait_procs(workers, timeout=20)
    assert [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE] == []


def test_the_native_engine_compiles_where_no_cache_can_be_written():
    printed = subprocess.check_output([sys.executable, "-c", NO_CACHE], text=True)
    assert printed.strip() == "[0.0, 1.0, 0.0, 0.0]"
