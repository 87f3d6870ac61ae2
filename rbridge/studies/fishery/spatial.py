"""A simulated trawl fishery on an invented shelf, where both the fish and the fleet move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_whole
from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.draws import rtweedie
from rbridge.studies.fishery.scenario import Floats

NAME = "spatial"
FIRST_YEAR = 2001
_MOST_YEARS, _MOST_RECORDS = 100, 5_000_000

# Positions are worked out on the unit square, which is then laid on these degrees.
_WEST, _SOUTH, _WIDTH, _HEIGHT, _CELL = -40.0, 40.0, 6.0, 4.0, 0.2
_EARTH_RADIUS = 6371.0072  # km, of the sphere with the Earth's area
_REGULARS, _VISITORS, _VESSEL_SD = 20, 6, 0.25
_POWER, _DISPERSION, _THETA = 1.4, 4.0, 2.0
_WAVES, _YEAR_SD = 40, 0.12


@dataclass(frozen=True)
class _Stock:
    """``rate`` is the first year's mean catch an hour, and ``change`` the last year's over it."""

    rate: float
    change: float
    best_depth: float
    first_centre: tuple[float, float]
    last_centre: tuple[float, float]
    yearly_patches: float = 0.0
    counted: bool = False


_STOCKS = {
    "cod": _Stock(12.0, 0.45, 130.0, (0.7, 0.2), (0.7, 0.8)),
    "haddock": _Stock(8.0, 1.0, 80.0, (0.25, 0.4), (0.25, 0.4), yearly_patches=0.5),
    "redfish": _Stock(3.0, 1.6, 260.0, (0.85, 0.4), (0.85, 0.4)),
    "shark": _Stock(0.6, 0.6, 170.0, (0.35, 0.6), (0.65, 0.4), counted=True),
}
COLUMNS = ("date", "year", "month", "vessel", "latitude", "longitude", "depth", "hours", *_STOCKS)


@stored("studies/spatial-simulation")
@dataclass(frozen=True, eq=False)
class SpatialSimulation:
    """A simulated logbook with positions, the grid of its stock area, and the truth.

    Attributes:
        trips: One tow a row: `date`, `year`, `month`, `vessel`, `latitude`, `longitude`, `depth`,
            `hours`, kilograms of `cod`, `haddock` and `redfish`, and the number of `shark`.
        grid: One cell a row: `latitude`, `longitude`, `depth`, its area in `km2`, and `region`.
        biomass: Year by species: the sum over the grid of area times the expected catch an hour,
            for a vessel of median power in June.
        index: The true index, year by species: `biomass` with a geometric mean of 1.
        centre: The true centre of gravity: `species`, `year`, `latitude` and `longitude`.
    """

    trips: pd.DataFrame
    grid: pd.DataFrame
    biomass: pd.DataFrame
    index: pd.DataFrame
    centre: pd.DataFrame


def simulate_spatial(
    rng: np.random.Generator, years: int = 15, trips: int = 300
) -> SpatialSimulation:
    """Draw the stocks, then ``trips`` tows in each year."""
    check_whole("years", years, 3, _MOST_YEARS)
    check_whole("trips", trips, 1)
    if years * trips > _MOST_RECORDS:
        raise InputError(
            f"years x trips is {years * trips:,}, above the limit of {_MOST_RECORDS:,}. "
            "Lower trips, which counts the trips of one year."
        )
    grid = shelf_grid()
    cells, area = _on_unit_square(grid), grid["km2"].to_numpy()
    tows, power = _draw_tows(cells, years, trips, rng)
    places, labels = _on_unit_square(tows), pd.Index(FIRST_YEAR + np.arange(years), name="year")
    biomass, centres = {}, []
    for name, stock in _STOCKS.items():
        in_cells, at_tows = _draw_density(stock, cells, area, places.reshape(years, trips, 2), rng)
        mean = at_tows.ravel() * power * tows["hours"].to_numpy()
        if stock.counted:
            tows[name] = rng.poisson(mean * rng.gamma(_THETA, 1 / _THETA, len(mean)))
        else:
            tows[name] = rtweedie(mean, _POWER, _DISPERSION, rng).round(2)
        biomass[name] = in_cells @ area
        shares = pd.DataFrame(in_cells * area / biomass[name][:, None], labels)
        centres.append(shares @ grid[["latitude", "longitude"]])
    table = pd.DataFrame(biomass, labels)
    return SpatialSimulation(
        trips=tows.sort_values("date", kind="stable", ignore_index=True),
        grid=grid,
        biomass=table,
        index=table / np.exp(np.log(table.to_numpy()).mean(axis=0)),
        centre=pd.concat(centres, keys=list(_STOCKS), names=["species"]).reset_index(),
    )


def shelf_grid() -> pd.DataFrame:
    """The cells of the stock area, which is the same in every simulation."""
    longitude, latitude = np.meshgrid(
        _WEST + _CELL * (np.arange(round(_WIDTH / _CELL)) + 0.5),
        _SOUTH + _CELL * (np.arange(round(_HEIGHT / _CELL)) + 0.5),
    )
    grid = pd.DataFrame({"latitude": latitude.ravel(), "longitude": longitude.ravel()}).round(1)
    places = _on_unit_square(grid)
    north, south = (np.sin(np.radians(grid["latitude"] + side * _CELL / 2)) for side in (1, -1))
    grid["depth"] = _depth(places)
    grid["km2"] = (_EARTH_RADIUS**2 * np.radians(_CELL) * (north - south)).round(2)
    grid["region"] = np.where(places[:, 1] > 0.5, "north", "south")
    land = places[:, 1] > 0.55 + 1.2 * places[:, 0]
    return grid[~land].reset_index(drop=True)


def _on_unit_square(table: pd.DataFrame) -> Floats:
    degrees = table[["longitude", "latitude"]].to_numpy()
    return np.asarray((degrees - (_WEST, _SOUTH)) / (_WIDTH, _HEIGHT))


def _depth(places: Floats) -> Floats:
    """Metres. The shelf deepens eastwards, with banks and gullies."""
    east, north = places.T
    relief = 0.3 * np.sin(11 * north + 3 * east) + 0.2 * np.cos(13 * east - 4 * north)
    return np.asarray((55 * np.exp(1.7 * east - 0.3 * north + relief)).round(1))


def _draw_tows(
    cells: Floats, years: int, trips: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, Floats]:
    """The tows, year after year, and the factor by which vessel and season raise each catch."""
    # Each regular fishes for part of the series. Visitors make a few tows in a single year.
    joins = np.sort(rng.uniform(-0.6, 0.8, _REGULARS))
    joins[[0, -1]] = -0.2, 0.3  # so that no year is without a fleet
    visits = rng.integers(years, size=_VISITORS)
    vessel_effect = rng.normal(0, _VESSEL_SD, _REGULARS + _VISITORS)
    chosen, vessels = [], []
    for year, time in enumerate(np.linspace(0, 1, years)):
        # The fleet drifts from the south-west to the north-east, but no cell is out of its reach.
        distance = ((cells - (0.2 + 0.55 * time, 0.3 + 0.4 * time)) ** 2).sum(axis=1)
        liking = np.exp(-distance / (2 * 0.25**2)) + 0.03
        chosen.append(rng.choice(len(cells), trips, p=liking / liking.sum()))
        active = np.append((joins <= time) & (time < joins + 0.8), 0.2 * (visits == year))
        vessels.append(rng.choice(len(active), trips, p=active / active.sum()))
    count, vessel = years * trips, np.concatenate(vessels)
    degrees = cells[np.concatenate(chosen)] * (_WIDTH, _HEIGHT) + (_WEST, _SOUTH)
    longitude, latitude = (degrees + rng.uniform(-0.49, 0.49, (count, 2)) * _CELL).round(3).T
    new_years = (FIRST_YEAR - 1970 + np.repeat(np.arange(years), trips)).astype("datetime64[Y]")
    days = new_years.astype("datetime64[D]") + rng.integers(365, size=count)
    dates = pd.DatetimeIndex(days)
    tows = pd.DataFrame(
        {
            "date": days.astype(str),
            "year": dates.year.astype(np.int64),
            "month": dates.month.astype(np.int64),
            "vessel": np.array([f"V{n + 1:02d}" for n in range(len(vessel_effect))])[vessel],
            "latitude": latitude,
            "longitude": longitude,
        }
    )
    tows["depth"] = _depth(_on_unit_square(tows))
    tows["hours"] = rng.uniform(1.5, 5, count).round(1)
    season = 0.3 * np.sin(2 * np.pi * (6 - tows["month"].to_numpy()) / 12)
    return tows, np.exp(vessel_effect[vessel] + season)


def _draw_density(
    stock: _Stock, cells: Floats, area: Floats, tows: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The expected catch an hour, year by cell and year by tow."""
    lasting, rows = _draw_waves(rng), []
    for time, places in zip(np.linspace(0, 1, len(tows)), tows, strict=True):
        points = np.vstack([cells, places])
        centre = (1 - time) * np.array(stock.first_centre) + time * np.array(stock.last_centre)
        density = np.exp(
            -((points - centre) ** 2).sum(axis=1) / (2 * 0.35**2)
            - np.log(_depth(points) / stock.best_depth) ** 2 / (2 * 0.6**2)
            + 0.4 * _field(lasting, points)
            + stock.yearly_patches * _field(_draw_waves(rng), points)
        )
        mean = stock.rate * stock.change**time * rng.lognormal(0, _YEAR_SD)
        rows.append(density * mean / np.average(density[: len(cells)], weights=area))
    in_cells, at_tows = np.hsplit(np.array(rows), [len(cells)])
    return in_cells, at_tows


def _draw_waves(rng: np.random.Generator) -> Floats:
    """Two frequencies and a phase for each wave of a field, whose patches are 0.2 across."""
    return np.vstack([rng.normal(0, 1 / 0.2, (2, _WAVES)), rng.uniform(0, 2 * np.pi, _WAVES)])


def _field(waves: Floats, points: Floats) -> Floats:
    """A smooth random field of variance 1 (Rahimi and Recht 2007)."""
    return np.asarray(np.sqrt(2 / _WAVES) * np.cos(points @ waves[:2] + waves[2]).sum(axis=1))
