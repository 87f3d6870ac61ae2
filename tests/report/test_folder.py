"""What a run leaves in its folder."""

import hashlib
import json

import pandas as pd
import pytest

import rbridge
from rbridge.report import standardize
from rbridge.report.folder import file_stems

pytestmark = pytest.mark.filterwarnings("ignore::rbridge.core.errors.RBridgeWarning")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def plain(trips, fit):
    return fit(trips(), targeting="none", family="lognormal")


@pytest.fixture(scope="module")
def first_run(plain, tmp_path_factory):
    return contents(
        rbridge.write_report(plain, tmp_path_factory.mktemp("run"), export="ss3").parent
    )


@pytest.fixture
def used(first_run, tmp_path):
    """A folder that holds a run."""
    for name, content in first_run.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return tmp_path


def test_the_manifest_accounts_for_the_input_and_every_file(hostile_run):
    files = contents(hostile_run)
    manifest = json.loads(files.pop("manifest.json"))
    logbook = (hostile_run.parent / "log.csv").read_bytes()
    assert (manifest["format"], manifest["seed"], manifest["engine"]) == (1, 1, "native")
    assert manifest["input_sha256"] == hashlib.sha256(logbook).hexdigest()
    assert manifest["files"] == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    assert manifest["options"]["effort"] == "hours"
    assert "--export spict" in manifest["command_line"]
    assert {"rbridge", "R", "mgcv"} <= set(manifest["versions"])


def test_every_record_is_either_fitted_or_listed_with_its_reason(hostile_run):
    dropped = pd.read_csv(hostile_run / "dropped.csv")
    everywhere = dropped[dropped["species"].isna()].set_index("row")["reason"]
    assert "effort" in everywhere[5]
    assert "no value" in everywhere[7]
    assert "no catch of any species" in everywhere[9]
    index = pd.read_csv(hostile_run / "index.csv").dropna(subset="index")
    for species, fitted in index.groupby("species")["n"].sum().items():
        assert fitted + len(everywhere) + (dropped["species"] == species).sum() == 300


def test_no_cell_of_any_table_is_a_spreadsheet_formula(hostile_run, hostile):
    for path in hostile_run.rglob("*.csv*"):
        table = pd.read_csv(path)
        cells = [*table.columns, *table.select_dtypes(exclude="number").stack().dropna()]
        assert not [cell for cell in cells if cell.lstrip()[:1] in ("=", "+", "-", "@")], path
    assert "'" + hostile["kob"] in set(pd.read_csv(hostile_run / "checklist.csv")["species"])


def test_names_cannot_leave_the_folder_or_share_a_file(hostile_run):
    assert {path.name for path in hostile_run.parent.iterdir()} == {"log.csv", "the run"}
    assert len(list((hostile_run / "exports").iterdir())) == 3 * 4
    stems = file_stems(["../Kob", "kob", "KOB ", "kob-2", "鱈", "鮭", "x" * 300])
    assert list(stems.values()) == [
        "kob",
        "kob-2",
        "kob-3",
        "kob-2-4",
        "species-5",
        "species-6",
        "x" * 40,
    ]


def test_a_second_run_leaves_nothing_stale_and_keeps_the_users_files(plain, used, first_run):
    (used / "notes.txt").write_text("mine")
    (used / "exports" / "ss3-mine.txt").write_text("mine")
    rbridge.write_report(plain, used, export="spict")
    after = contents(used)
    assert set(after) ^ set(first_run) == {
        *("notes.txt", "exports/ss3-mine.txt", "exports/ss3-kob.txt", "exports/spict-kob.csv")
    }
    assert after["refit-data.csv.gz"] == first_run["refit-data.csv.gz"]


def test_a_script_that_the_user_edited_is_not_overwritten(plain, used):
    (used / "refit.R").write_text("# my changes")
    before = contents(used)
    with pytest.raises(rbridge.InputError, match=r"refit\.R has been changed"):
        rbridge.write_report(plain, used)
    assert contents(used) == before


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("index.csv", "year,catch"),
        ("manifest.json", '{"name": "my web app"}'),
        ("manifest.json", '{"format": 1, "command": "reproduce dpc"}'),
        ("manifest.json", '{"format": 2, "command": "standardize", "files": {}}'),
    ],
)
def test_a_folder_with_other_work_under_our_names_is_refused(plain, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(rbridge.InputError, match="another folder"):
        rbridge.write_report(plain, tmp_path)


def test_a_manifest_cannot_point_at_files_elsewhere(plain, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "thesis.txt").write_bytes(b"mine")
    files = {"../thesis.txt": hashlib.sha256(b"mine").hexdigest()}
    manifest = {"format": 1, "command": "standardize", "files": files}
    (tmp_path / "out" / "manifest.json").write_text(json.dumps(manifest))
    rbridge.write_report(plain, tmp_path / "out")
    assert (tmp_path / "thesis.txt").exists()


def test_an_interrupted_report_keeps_the_old_result_or_else_the_new_index(
    plain, used, first_run, monkeypatch
):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(standardize, "species_section", interrupt)
    with pytest.raises(KeyboardInterrupt):
        rbridge.write_report(plain, used)
    assert contents(used) == first_run
    with pytest.raises(KeyboardInterrupt):
        rbridge.write_report(plain, used / "new")
    assert (used / "new" / "index.csv").read_bytes() == first_run["index.csv"]
    assert not (used / "new" / "report.html").exists()


def test_diagnostics_that_fail_cost_neither_the_index_nor_the_page(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(standardize, "species_section", lambda _: 1 / 0)
    with pytest.warns(rbridge.RBridgeWarning, match="kob has an index but no diagnostics"):
        page = rbridge.write_report(plain, tmp_path).read_text(encoding="utf-8")
    assert 'alt="Index of abundance"' in page
    assert "not run" in page
