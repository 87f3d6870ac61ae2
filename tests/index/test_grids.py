"""Grids, fished cells and averages, as users give them rightly and wrongly."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.index import totals
from rbridge.index.reference import reference_table
from rbridge.logbook.projection import equal_area, project

PLANE = {"space": "x,y", "space_k": 10, "terms": "s(depth, k=4)"}
GLOBE = PLANE | {"space": "longitude,latitude"}
DEGREES = {"latitude": "latitude", "longitude": "longitude"}
SWAP = {"latitude": "longitude", "longitude": "latitude"}


@pytest.fixture(scope="module")
def grid(fishery):
    return fishery[1]


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr("rbridge.index.standardize.fit_species", None)


def same(one, other, rtol=1e-6):
    columns = ["index", "se_log"]
    np.testing.assert_allclose(one.index[columns], other.index[columns], rtol=rtol)


def by_year(grid, years=range(2001, 2006)):
    return pd.concat([grid.assign(year=year) for year in years], ignore_index=True)


BAD_GRIDS = {
    "lacks the coordinate 'y'": (PLANE, lambda g: g.drop(columns="y")),
    "none of the model's covariates": ({"smooth": "depth"}, lambda g: g.drop(columns="depth")),
    r"'depth' has gaps \(row 4\)": (PLANE, lambda g: g.assign(depth=g["depth"].mask(g.index == 3))),
    r"repeated cells \(rows 550, 551\)": (PLANE, lambda g: pd.concat([g, g[:2]])),
    "repeated cells .row 550": ({"smooth": "depth"}, lambda g: pd.concat([g, g[:1]])),
    "no cell for 2005": (PLANE, lambda g: by_year(g, range(2001, 2005))),
    "'x' runs from .* same units": (PLANE, lambda g: g.assign(x=g["x"] * 1000, y=g["y"] * 1000)),
    "'x' runs from -0.2.* same units": (PLANE, lambda g: g.assign(x=g["x"] / 1000)),
    "'depth' runs from .* same sign": (PLANE, lambda g: g.assign(depth=-g["depth"])),
    "'depth' is typically .* same units": (PLANE, lambda g: g.assign(depth=g["depth"] / 1.8288)),
    "seem to be swapped": (GLOBE, lambda g: g.rename(columns=SWAP)),
    "No record has 'ridge' as 'zone'": ({"factor": "zone"}, lambda g: g.replace("north", "ridge")),
    "areas in 'km2' must be above 0": (PLANE | {"area": "km2"}, lambda g: g.assign(km2=-1)),
    "no column 'km'. Did you mean 'km2'": (PLANE | {"area": "km"}, lambda g: g),
    "no row where 'zone' is 'north'": (
        {"factor": "zone", "average_over": "zone"},
        lambda g: g[g["zone"] != "north"],
    ),
}


@pytest.mark.parametrize("message", BAD_GRIDS)
def test_a_grid_that_does_not_fit_is_refused_before_any_fit(index_of, grid, no_fit, message):
    options, spoil = BAD_GRIDS[message]
    with pytest.raises(rbridge.InputError, match=f"The grid .*{message}"):
        index_of(grid=spoil(grid), **options)


def test_swapped_positions_are_refused_before_any_fit(index_of, fishery, no_fit):
    with pytest.raises(rbridge.InputError, match="swapped"):
        index_of(reading=SWAP, **GLOBE)
    pacific = fishery[0].assign(longitude=fishery[0]["longitude"] - 120).rename(columns=SWAP)
    with pytest.raises(rbridge.InputError, match="swapped"):
        index_of(tows=pacific, **GLOBE)


def test_a_grid_is_read_as_tolerantly_as_a_logbook(index_of, grid, tmp_path):
    path = tmp_path / "grid.txt"
    loose = grid.rename(columns={"depth": " Depth", "longitude": "LON", "latitude": "Lat"})
    loose = loose.assign(LON=loose["LON"] + 360, zone=loose["zone"].str.upper())
    text = loose.to_csv(sep=";", decimal=",", index=False)
    path.write_bytes(f"Grille de l'été\n\n{text}".encode("cp1252"))
    options = GLOBE | {"factor": "zone", "area": "km2", "scale": "none"}
    options["reading"] = {"missing": "month=99"}
    same(index_of(grid=path, **options), index_of(grid=grid, **options))


def test_the_date_line_changes_nothing(index_of, fishery, grid):
    def moved(frame):
        return frame.assign(longitude=(frame["longitude"] + 217 + 180) % 360 - 180)

    assert np.ptp(moved(grid)["longitude"]) > 350
    options = GLOBE | {"reading": DEGREES, "scale": "none"}
    same(
        index_of(tows=moved(fishery[0]), grid=moved(grid), **options),
        index_of(grid=grid, **options),
    )
    same(index_of(tows=moved(fishery[0]), **options), index_of(**options))
    torn = index_of(tows=moved(fishery[0]), terms="te(longitude, latitude, k=3)")
    assert "'longitude' jumps by 360" in torn.warnings[0]


def test_the_projection_keeps_areas():
    edge = np.linspace(0, 10, 200)
    east = np.r_[175 + edge, np.full(200, 185), 185 - edge, np.full(200, 175)]
    north = np.r_[np.full(200, 55), 55 + edge, np.full(200, 65), 65 - edge]
    x, y = project(equal_area([150, -160], [30, 70]), east, north)
    area = np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2
    on_a_sphere = 6371**2 * np.radians(10) * (np.sin(np.radians(65)) - np.sin(np.radians(55)))
    assert area == pytest.approx(on_a_sphere, rel=0.007)  # the ellipsoid is 0.6% larger there


def test_cells_in_degrees_get_their_own_areas(index_of, grid):
    result = index_of(grid=grid.drop(columns="km2"), **GLOBE)
    np.testing.assert_allclose(result.design.domain.cells["area"], grid["km2"], rtol=0.005)


def test_blocks_and_a_year_column_change_nothing(index_of, grid, monkeypatch):
    options = PLANE | {"area": "km2", "scale": "none", "region": "region", "family": "delta-gamma"}
    whole = index_of(grid=grid, **options)
    monkeypatch.setattr(totals, "_BLOCK", 20_000)
    for other in (grid, by_year(grid, range(1999, 2007))):
        result = index_of(grid=other, **options)
        same(result, whole)
        pd.testing.assert_frame_equal(result.regions, whole.regions)


def test_the_densities_and_the_regions_add_up_to_the_index(index_of, grid):
    result = index_of(grid=grid, area="km2", scale="none", region="region", **PLANE)
    density = result.species["redfish"].density
    amounts = density["density"] * grid["km2"].to_numpy()[density["cell"]]
    np.testing.assert_allclose(amounts.groupby(density["year"]).sum(), result.index["index"])
    np.testing.assert_allclose(result.regions.groupby("year")["index"].sum(), result.index["index"])


def test_a_grid_may_change_with_the_year(index_of, grid):
    cells = by_year(grid)
    cells.loc[cells["year"] == 2003, "km2"] *= 2
    options = PLANE | {"area": "km2", "scale": "none"}
    ratio = (
        index_of(grid=cells, **options).index["index"]
        / index_of(grid=grid, **options).index["index"]
    )
    np.testing.assert_allclose(ratio, [1, 1, 2, 1, 1])


def test_a_grid_may_change_with_the_quarter_of_a_fishing_year(index_of, grid):
    cells = by_year(grid[::20], range(2000, 2006))
    options = {"linear": "depth", "step": "quarter", "area": "km2", "scale": "none"}
    options |= {"reading": {"season_start": 7}, "target": "cod"}
    plain = index_of(grid=cells, **options).index
    quarters = pd.concat(
        cells.assign(year=cells["year"].astype(str) + f"Q{q}", km2=cells["km2"] * q)
        for q in range(1, 5)
    )
    ratio = index_of(grid=quarters, **options).index["index"] / plain["index"]
    np.testing.assert_allclose(ratio, np.take([3, 4, 1, 2], plain["period"] - 1))


def test_a_level_without_catch_has_no_fish_and_one_without_zeros_always_has(index_of, fishery):
    tows = fishery[0].copy()
    tows.loc[tows["zone"] == "north", "redfish"] = 0
    tows.loc[tows["zone"] == "south", "redfish"] += 1
    result = index_of(tows=tows, factor="zone", family="delta-gamma", region="zone", scale="none")
    regions = result.regions.set_index(["region", "year"])
    assert (regions.loc["north", "share"] == 0).all()
    south = result.species["redfish"].parts[1].reference.assign(zone="south")
    positive = result.fits["redfish"]["positive"].predict(south)
    np.testing.assert_allclose(regions.loc["south", "index"], positive)


def test_a_random_effect_counts_only_where_the_grid_names_a_level_of_the_records(index_of, fishery):
    tows = fishery[0].assign(cod=lambda t: t["cod"] * np.where(t["zone"] == "north", 3, 1))
    cells = pd.DataFrame({"zone": ["north", "never fished"], "depth": [150, 150]})
    options = {"tows": tows, "random": "zone", "linear": "depth", "scale": "none"}
    result = index_of("cod", grid=cells, region="zone", **options)
    assert any("'never fished'" in text for text in result.warnings)
    regions = result.regions.set_index("region")["index"]
    for region, at in (("north", {"zone": "north"}), ("never fished", {})):
        alone = index_of("cod", at=at | {"depth": 150}, **options)
        np.testing.assert_allclose(regions[region], alone.index["index"])
    assert not np.allclose(regions["north"], regions["never fished"], rtol=0.01)


def test_without_a_grid_the_fished_cells_are_used_and_named(index_of, grid):
    result = index_of(scale="none", **GLOBE)
    assert any("ever fished" in text and "'depth'" in text for text in result.warnings)
    assert result.design.domain.cells["area"].sum() == pytest.approx(grid["km2"].sum(), rel=0.2)


def test_the_fished_cells_of_a_winding_coast_keep_to_it(index_of, fishery):
    rng = np.random.default_rng(1)
    angle, radius = rng.uniform(0, np.pi, 500), rng.uniform(300, 320, 500)
    tows = fishery[0].assign(x=radius * np.cos(angle), y=radius * np.sin(angle))
    area = index_of(tows=tows, space="x,y", space_k=6).design.domain.cells["area"].sum()
    assert 1 < area / (np.pi * 310 * 20) < 2


def test_records_on_a_lattice_of_degrees_are_their_own_cells(index_of, fishery):
    tows = fishery[0]
    tows = tows.assign(
        latitude=10 * (tows["latitude"] // 1) - 365, longitude=tows["longitude"] // 1
    )
    cells = index_of(tows=tows, space="longitude,latitude").design.domain.cells
    assert len(cells) == len(tows[["latitude", "longitude"]].drop_duplicates())
    ratio = np.cos(np.radians(65)) / np.cos(np.radians(35))
    assert cells["area"].min() / cells["area"].max() == pytest.approx(ratio)


def test_a_grid_without_depth_is_warned_of_unless_depth_is_set(index_of, grid):
    options = PLANE | {"grid": grid.drop(columns="depth"), "area": 1, "smooth": "month"}
    assert ["It lacks 'depth'" in text for text in index_of(**options).design.warnings] == [True]
    assert not index_of(at="depth=100", **options).design.warnings


def test_a_year_that_sampled_half_the_area_is_called_extrapolated(index_of, fishery, grid):
    tows = fishery[0]
    tows = tows[(tows["year"] != 2003) | (tows["x"] < -50)]
    result = index_of("cod", tows, grid=grid, area="km2", **PLANE)
    one, far = result.species["cod"], result.design.domain.far
    own = tows.loc[tows["year"] == 2003, ["x", "y"]].to_numpy()
    nearest = np.linalg.norm(grid[["x", "y"]].to_numpy()[:, None] - own, axis=2).min(axis=1)
    amounts = one.density.query("year == 2003")["density"].to_numpy() * grid["km2"]
    assert one.extrapolation[2003] == pytest.approx(amounts[nearest > far].sum() / amounts.sum())
    assert any("extrapolated. In 2003, up to" in text for text in result.warnings)


def test_an_interaction_with_time_is_averaged_without_being_asked(index_of, fishery):
    result = index_of("cod", terms="factor(year) * zone", family="gaussian", scale="none")
    tows = fishery[0]
    means = (tows["cod"] / tows["hours"]).groupby([tows["year"], tows["zone"]]).mean()
    np.testing.assert_allclose(result.index["index"], means.groupby("year").mean())
    table = reference_table(result.design, result.species["cod"])
    assert table["how"].tolist() == ["averaged over its levels, with equal weights"]
    with pytest.raises(rbridge.InputError, match="--at cannot hold 'zone'"):
        index_of(terms="factor(year) * zone", at={"zone": "north"})


def test_empty_cells_are_named_whether_refused_or_filled(index_of, fishery):
    tows = fishery[0].query("year != 2002 or zone != 'north'")
    with pytest.raises(rbridge.InputError, match="1 cell without records: '2002 / north'"):
        index_of(tows=tows, terms="factor(year) * zone")
    filled = index_of(tows=tows, terms="zone + s(factor(year), zone, bs='re')")
    assert any("'2002 / north'" in text for text in filled.warnings)


def test_a_year_without_catch_in_one_area_counts_as_no_fish_there(index_of, fishery):
    tows = fishery[0].copy()
    tows.loc[(tows["year"] == 2002) & (tows["zone"] == "north"), "cod"] = 0
    result = index_of("cod", tows, terms="factor(year) * zone", scale="none")
    means = (tows["cod"] / tows["hours"]).groupby([tows["year"], tows["zone"]]).mean()
    np.testing.assert_allclose(result.index["index"], means.groupby("year").mean(), rtol=1e-4)
    assert result.index["se_log"].max() < 0.3


def test_a_trend_for_each_level_fits_beside_the_time_factor(index_of, fishery):
    result = index_of("cod", terms="zone * year", family="gaussian", scale="none")
    tows = fishery[0]

    def columns(rows):
        zones = pd.get_dummies(rows["zone"], dtype=float)
        trends = zones.mul(rows["year"] - 2003, axis=0)
        return np.c_[pd.get_dummies(rows["year"], dtype=float), zones, trends]

    coef = np.linalg.lstsq(columns(tows), tows["cod"] / tows["hours"], rcond=None)[0]
    cells = by_year(pd.DataFrame({"zone": ["middle", "north", "south"]}))
    np.testing.assert_allclose(result.index["index"], (columns(cells) @ coef).reshape(5, 3).mean(1))
