"""The simulated spatial fishery, and the files that `rbridge simulate` may replace."""

import io

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.cli.main import run

SMALL = ["--years", "3", "--trips", "20"]


def test_the_truth_is_what_a_survey_of_the_catches_finds():
    """Cell means, with the vessels and months in them, summed by area: no model takes part."""
    sim = rbridge.simulate("spatial", seed=3, years=3, trips=60_000)
    tows = sim.trips.assign(
        **{
            axis: (sim.trips[axis] // 0.2 * 0.2 + 0.1).round(1)
            for axis in ("latitude", "longitude")
        }
    ).merge(sim.grid[["latitude", "longitude", "km2"]])
    assert len(tows) == len(sim.trips)
    species = list(sim.index)
    rates = tows[species].div(tows["hours"], axis=0).mul(tows["km2"], axis=0)
    cells = rates.groupby([tows["year"], tows["latitude"], tows["longitude"]]).mean()
    ratio = cells.groupby("year").sum() / sim.biomass
    # A year's vessels raise all species alike.
    assert ratio.to_numpy() == pytest.approx(1, abs=0.25)
    assert ratio.div(ratio.mean(axis=1), axis=0).to_numpy() == pytest.approx(1, abs=0.04)
    cod = cells["cod"].reset_index()
    north = (cod["cod"] * cod["latitude"]).groupby(cod["year"]).sum() / cod.groupby("year")[
        "cod"
    ].sum()
    truth = sim.centre.query("species == 'cod'")["latitude"]
    assert north.to_numpy() == pytest.approx(truth.to_numpy(), abs=0.05)
    assert np.log(sim.index).mean().to_numpy() == pytest.approx(0, abs=1e-12)


def test_cod_move_north_and_the_fleet_drifts_east():
    sim = rbridge.simulate("spatial")
    north = sim.centre.query("species == 'cod'")["latitude"].to_numpy()
    east = sim.trips.groupby("year")["longitude"].mean().to_numpy()
    assert north[-1] - north[0] > 0.5
    assert east[-1] - east[0] > 1
    assert sim.trips.equals(rbridge.simulate("spatial").trips)
    assert not sim.trips.equals(rbridge.simulate("spatial", seed=2).trips)


@pytest.mark.parametrize("kind", ["csv", "csv.gz", "parquet"])
def test_the_command_replaces_its_own_files_whatever_the_scenario(tmp_path, capsys, kind):
    out, grid = tmp_path / f"tows.{kind}", tmp_path / f"grid.{kind}"
    spatial = ["simulate", "spatial", "--out", str(out), "--grid", str(grid), *SMALL]
    for arguments in (
        spatial,
        *(["simulate", n, "--out", str(out)] for n in ("H4.S10.E1", "H2.S4.E1")),
    ):
        assert run(arguments) == 0
    capsys.readouterr()
    assert run([*spatial, "--seed", "2"]) == 0
    sim = rbridge.simulate("spatial", seed=2, years=3, trips=20)
    read = pd.read_parquet if kind == "parquet" else pd.read_csv
    pd.testing.assert_frame_equal(read(out), sim.trips)
    pd.testing.assert_frame_equal(read(grid), sim.grid)
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(printed.query("species == 'shark'")["index"]) == pytest.approx(
        list(sim.index["shark"])
    )


@pytest.mark.parametrize(
    ("option", "name", "content"),
    [
        ("--out", "mine.csv", b"year,cod,effort\n1,3,4\n"),
        ("--out", "mine.csv", b"year,KOB,GLBK,HAKE,PANG\n1998,1,2,3,4\n"),
        ("--out", "mine.csv", "år;torsk\n".encode("utf-16")),
        ("--out", "mine.csv.gz", b"not packed"),
        ("--out", "mine.parquet", b"not Parquet"),
        ("--grid", "mine.csv", b"latitude,longitude,depth,km2,region\n60,5,100,25,north\n"),
    ],
)
def test_a_users_file_is_replaced_only_with_force(tmp_path, capsys, option, name, content):
    mine = tmp_path / name
    mine.write_bytes(content)
    paths = {"--out": tmp_path / "tows.csv", "--grid": tmp_path / "grid.csv", option: mine}
    arguments = ["simulate", "spatial", *SMALL, *(str(x) for pair in paths.items() for x in pair)]
    assert run(arguments) == 2
    assert "--force" in capsys.readouterr().err
    assert (list(tmp_path.iterdir()), mine.read_bytes()) == ([mine], content)
    assert run([*arguments, "--force"]) == 0
    assert mine.read_bytes() != content


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["H2.S4.E1", "--grid", "g.csv"], "no positions"),
        (["spatial", "--grid", "a.csv"], "a file of its own"),
        (["spatial", "--generator", "r"], "takes no"),
        (["spatial", "--trips", "1000000000"], "limit"),
        (["spatial", "--years", "2"], "from 3"),
    ],
)
def test_a_mistaken_command_writes_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert run(["simulate", *arguments, "--out", "a.csv"]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
