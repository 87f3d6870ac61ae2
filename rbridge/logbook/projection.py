"""From degrees to kilometres on a plane that keeps areas true."""

import numpy as np
from numpy.typing import ArrayLike

from rbridge.logbook.reading.cells import Floats

_EARTH_RADIUS = 6371.0072  # km, of the sphere with the area of the WGS 84 ellipsoid


def equal_area(longitude: ArrayLike, latitude: ArrayLike) -> str:
    """The PROJ string of Lambert's azimuthal projection, centred on these positions."""
    east = (middle_longitude(longitude) + 180) % 360 - 180
    north = (np.nanmin(latitude) + np.nanmax(latitude)) / 2
    return f"+proj=laea +lat_0={north:.1f} +lon_0={east:.1f} +ellps=WGS84 +units=km"


def middle_longitude(longitude: ArrayLike) -> float:
    """The middle of the shortest arc that holds every position. It may cross the date line."""
    degrees = np.asarray(longitude, dtype=np.float64)
    ordered = np.unique(degrees[~np.isnan(degrees)] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    return float((ordered[widest] + gaps[widest] / 2 + 180) % 360)


def near_longitude(longitude: ArrayLike, middle: float) -> Floats:
    """The same meridians, written within 180 degrees of `middle`."""
    degrees = np.asarray(longitude, dtype=np.float64)
    return degrees - 360 * np.round((degrees - middle) / 360)


def project(
    projection: str, x: ArrayLike, y: ArrayLike, inverse: bool = False
) -> tuple[Floats, Floats]:
    """Kilometres east and north from longitude and latitude, or with `inverse` the reverse."""
    from pyproj import Proj

    given = np.array([x, y], dtype=np.float64)
    # Rounded, so that 185 and -175 degrees are one place to the last digit.
    made = np.round(Proj(projection)(given[0], given[1], inverse=inverse), 6)
    made[:, np.isnan(given).any(axis=0)] = np.nan
    return made[0], made[1]


def cell_area(latitude: ArrayLike, width: float, height: float) -> Floats:
    """The km² of cells of `width` by `height` degrees, from the latitudes of their centres."""
    centre = np.asarray(latitude, dtype=np.float64)
    south, north = (np.radians(np.clip(centre + side * height / 2, -90, 90)) for side in (-1, 1))
    return np.asarray(_EARTH_RADIUS**2 * np.radians(width) * (np.sin(north) - np.sin(south)))
