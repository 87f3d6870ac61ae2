"""The runner: the same fits however the work is spread, stopped or resumed."""

import json
import random
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import rbridge
from rbridge.core import cluster
from rbridge.core.errors import FitError, InputError, RBridgeWarning
from rbridge.core.workers import Processes
from rbridge.studies.runner.design import Design
from rbridge.studies.runner.folder import Folder
from rbridge.studies.runner.run import _complete

REPLICATES = 30
QUIET = {"generator": "numpy", "audit": 0, "report": False, "progress": False}
BAY = """
years = 5
trips = 60
biomass = 300
effort_shares = [[0.8, 0.8, 0.5, 0.3, 0.3], [0.2, 0.2, 0.5, 0.7, 0.7]]
pcs = [1]
[catchability]
cod = [1.0, 0.1]
haddock = [0.8, 0.2]
ling = [0.05, 1.0]
"""


@pytest.fixture(scope="module")
def bay(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "bay.toml"
    path.write_text(BAY)
    return path


def study(scenarios, out, **options):
    local = {} if "scheduler" in options else {"jobs": 1}
    return rbridge.run_study(
        scenarios, out=out, **{**QUIET, **local, "replicates": REPLICATES, **options}
    )


@pytest.fixture(scope="module")
def unbroken(bay, tmp_path_factory):
    return study(bay, tmp_path_factory.mktemp("unbroken")).fits


def assert_same(out, expected):
    pd.testing.assert_frame_equal(pd.read_parquet(out / "fits.parquet"), expected, check_exact=True)


def stored(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("replicates/*.parquet")}


def wait_until(condition, process=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.01)


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def started(program, *arguments, **options):
    line = [Path(sys.executable).with_name(program), *map(str, arguments)]
    with psutil.Popen(line, **options) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def command(bay, out, replicates):
    """`rbridge reproduce dpc` on two workers, in its own process group as under a terminal."""
    return started(
        *("rbridge", "reproduce", "dpc", "--scenario", bay, "--out", out, "--jobs", 2),
        *("--replicates", replicates, "--generator", "numpy", "--audit", 0),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def test_after_kill_9_the_same_call_resumes_to_the_unbroken_result(bay, unbroken, tmp_path):
    moment = random.Random(2014)
    with command(bay, tmp_path, 500) as process:
        finished = moment.randrange(3, 12)
        wait_until(lambda: len(stored(tmp_path)) >= finished, process)
        with pytest.raises(InputError, match="Another run is using"):
            study(bay, tmp_path)
        time.sleep(moment.random() / 50)
        workers = process.children(recursive=True)
        process.kill()
    assert workers
    wait_until(lambda: not any(map(running, workers)))
    before = stored(tmp_path)
    assert not (tmp_path / "fits.parquet").exists()
    study(bay, tmp_path)
    assert_same(tmp_path, unbroken)
    assert before.items() <= stored(tmp_path).items()


def test_ctrl_c_stops_every_process_cleanly_and_says_how_to_resume(bay, unbroken, tmp_path):
    with command(bay, tmp_path, 500) as process:
        wait_until(lambda: stored(tmp_path), process)
        workers = process.children(recursive=True)
        for member in (process, *workers):
            member.send_signal(signal.SIGINT)
        message = process.communicate()[1]
    assert process.returncode == 130
    assert message == "Stopped. Finished replicates are kept: run the same command to resume.\n"
    wait_until(lambda: not any(map(running, workers)))
    study(bay, tmp_path)
    assert_same(tmp_path, unbroken)


def test_two_workers_give_the_same_fits_even_if_one_dies(bay, unbroken, tmp_path):
    others = set(psutil.Process().children())
    with ThreadPoolExecutor(1) as background:
        result = background.submit(study, bay, tmp_path, jobs=2)
        wait_until(lambda: stored(tmp_path) or result.done())
        ours = set(psutil.Process().children()) - others
        next(child for child in ours if "LokyProcess" in " ".join(child.cmdline())).kill()
        result.result()
    assert_same(tmp_path, unbroken)


def test_a_task_that_kills_every_worker_ends_the_run_by_name():
    workers = Processes(2)
    tasks = {Path("task"): signal.SIGKILL}
    with pytest.raises(FitError, match=r"Every worker given .* died"):
        _complete(signal.raise_signal, tasks, None, workers, None)
    workers.close()


def test_more_replicates_extend_a_run_and_fewer_lose_nothing(bay, unbroken, tmp_path):
    study(bay, tmp_path, replicates=4)
    first = stored(tmp_path)
    study(bay, tmp_path, replicates=6)
    assert_same(tmp_path, unbroken[unbroken["replicate"] <= 6])
    assert first.items() < stored(tmp_path).items()
    assert study(bay, tmp_path, replicates=2).fits["replicate"].max() == 2
    assert len(stored(tmp_path)) == 6


def test_a_replicate_does_not_depend_on_the_other_scenarios(bay, unbroken, tmp_path):
    other = replace(rbridge.Scenario.from_toml(bay), name="../other")
    fits = study([other, bay], tmp_path, replicates=2).fits
    ours, theirs = (fits[fits["scenario"] == name] for name in ("bay", "../other"))
    pd.testing.assert_frame_equal(ours.reset_index(drop=True), unbroken[: len(ours)])
    assert not set(ours["r_true"]) & set(theirs["r_true"])


def test_a_damaged_replicate_is_made_again(bay, unbroken, tmp_path):
    study(bay, tmp_path, replicates=2)
    min(stored(tmp_path)).write_bytes(b"PAR1")
    with pytest.warns(RBridgeWarning, match="damaged"):
        study(bay, tmp_path, replicates=2)
    assert_same(tmp_path, unbroken[unbroken["replicate"] <= 2])


def test_other_options_on_a_folder_are_refused_and_change_nothing(bay, tmp_path):
    study(bay, tmp_path, replicates=1)
    files = [path for path in tmp_path.rglob("*.*") if path.name != ".lock"]
    before = [path.read_bytes() for path in files]
    scenario = rbridge.Scenario.from_toml(bay)
    reordered = dict(reversed(scenario.catchability.items()))
    for given, options, message in [
        (bay, {"seed": 1}, "seed was 2014, not 1"),
        (bay, {"family": "tw"}, "family was tweedie, not tw"),
        (bay, {"rivals": True}, "rivals was False"),
        (bay, {"study": "dpc-lognormal"}, "results of `rbridge reproduce dpc`"),
        ("H2.S4.E1", {}, "scenarios was"),
        (replace(scenario, dispersion=5), {}, "other settings"),
        (replace(scenario, catchability=reordered), {}, "other settings"),
    ]:
        with pytest.raises(InputError, match=message):
            study(given, tmp_path, **options)
    assert [path.read_bytes() for path in files] == before


def test_the_mixture_is_a_rival_and_is_scored_as_standardize_fits_it(bay, tmp_path):
    fits = study(bay, tmp_path, replicates=1, rivals=True).fits
    trips = rbridge.simulate(bay, seed=int(fits["seed"].iloc[0])).trips
    caught = trips[trips.iloc[:, 1:].any(axis=1)]
    log = rbridge.read_logbook(caught, species=["cod", "haddock", "ling"])
    index = rbridge.standardize(log, targeting="mixture", family="tweedie", engine="native").index
    for row in fits[fits["model"] == "mixture"].itertuples():
        own = index[index["species"] == row.species]
        slope = np.polyfit(own["year"], np.log(own["index"]), 1)[0]
        assert row.r_hat == pytest.approx(slope, abs=1e-5)
    assert (fits["model"] == "mixture").sum() == 3


def test_a_folder_begun_before_the_mixture_was_a_rival_goes_on_without_it(bay, tmp_path):
    design = Design("dpc", (rbridge.Scenario.from_toml(bay),), generator="numpy", rivals=True)
    Folder(tmp_path, design, {}).write_manifest()
    options = json.loads((tmp_path / "manifest.json").read_text())["options"]
    released = Path(__file__).parents[1] / "stored/format-1/study/manifest.json"
    assert options.keys() == json.loads(released.read_text())["options"].keys()
    for replicates in (1, 2):
        with pytest.warns(RBridgeWarning, match="rivals were cluster and subset"):
            fits = study(bay, tmp_path, replicates=replicates, rivals=True).fits
    assert set(fits["model"]) == {"nominal", "PC1.R2", "PC1.R4", "cluster", "subset"}


def test_an_absurd_number_of_replicates_is_refused_before_anything_is_made(bay, tmp_path):
    with pytest.raises(InputError, match="from 1 to 99999"):
        study(bay, tmp_path / "out", replicates=10**9)
    assert not (tmp_path / "out").exists()


def test_a_folder_from_another_version_warns_and_a_newer_format_is_refused(bay, tmp_path):
    study(bay, tmp_path, replicates=1)
    path = tmp_path / "manifest.json"
    manifest = json.loads(path.read_text())
    path.write_text(json.dumps({**manifest, "versions": {"numpy": "1.0"}}))
    with pytest.warns(RBridgeWarning, match="begun with numpy 1.0"):
        study(bay, tmp_path, replicates=1)
    path.write_text(json.dumps({**manifest, "format": 2}))
    with pytest.raises(InputError, match="Upgrade rbridge"):
        study(bay, tmp_path)


def test_someone_elses_report_is_not_overwritten(bay, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="no manifest"):
        study(bay, tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_species_never_caught_is_a_counted_failure_and_spares_the_rest(bay, tmp_path):
    scenario = rbridge.Scenario.from_toml(bay)
    scenario = replace(scenario, catchability={**scenario.catchability, "ghost": [0, 0]})
    with pytest.warns(RBridgeWarning, match="6 of 24 fits failed.*fewer than two years"):
        result = study(scenario, tmp_path, replicates=2)
    assert (result.fits["r_hat"].isna() == (result.fits["species"] == "ghost")).all()
    assert result.summary["failed"].tolist() == [2, 2, 2]
    assert json.loads((tmp_path / "manifest.json").read_text())["failed_fits"] == 6


def test_progress_gives_the_time_left_in_a_log_and_on_a_terminal(
    bay, tmp_path, capsys, monkeypatch
):
    study(bay, tmp_path, replicates=2, progress=True)
    assert "Replicates 2/2, 0:00:00 left" in capsys.readouterr().err
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    study(bay, tmp_path, replicates=3, progress=True)
    shown = capsys.readouterr().err
    assert all(part in shown for part in ("\N{BOX DRAWINGS HEAVY HORIZONTAL}", "3/3", "left"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "from 1"),
        ({"jobs": 0}, "from 1"),
        ({"audit": -1}, "from 0"),
        ({"family": "gamma"}, "tweedie, tw"),
        ({"engine": "both"}, "native, r"),
        ({"engine": "r", "audit": 3}, "Leave out --audit"),
        ({"jobs": 2, "scheduler": ""}, "Give one"),
    ],
)
def test_a_mistaken_option_is_refused_before_any_folder_is_made(bay, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        study(bay, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A real scheduler and two workers on loopback, each in a folder of its own."""
    from distributed import Client

    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    file = tmp_path_factory.mktemp("scheduler") / "address.json"
    with started("dask", "scheduler", *local, "--port", 0, "--scheduler-file", file):
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = ("dask", "worker", address, *local, "--nthreads", 1, "--no-nanny")
        with (
            started(*worker, cwd=tmp_path_factory.mktemp("worker")) as first,
            started(*worker, cwd=tmp_path_factory.mktemp("worker")),
        ):
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=300)
            yield address, first


@pytest.mark.r
def test_dask_gives_the_same_fits_from_mgcv(bay, dask, tmp_path):
    options = {"engine": "r", "generator": "r", "replicates": 2}
    study(bay, tmp_path / "dask", scheduler=dask[0], **options)
    assert_same(tmp_path / "dask", study(bay, tmp_path / "here", **options).fits)


def test_dask_gives_the_same_native_fits_even_if_a_worker_dies(bay, unbroken, dask, tmp_path):
    address, worker = dask
    with ThreadPoolExecutor(1) as background:
        result = background.submit(study, bay, tmp_path, scheduler=address)
        wait_until(lambda: len(stored(tmp_path)) >= 5 or result.done())
        worker.kill()
        result.result()
    assert_same(tmp_path, unbroken)


def test_a_scheduler_that_does_not_answer_is_named(bay, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            study(bay, tmp_path, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
