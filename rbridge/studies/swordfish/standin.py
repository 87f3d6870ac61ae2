"""A synthetic stand-in for the swordfish sets, which are not public.

The layout, the yearly means and the number of positive sets are the paper's. Dates, positions,
hooks and the sizes of the covariates' effects are invented, since the paper gives none.
"""

import numpy as np
import pandas as pd
from scipy import optimize

from rbridge.counts.terms import Floats
from rbridge.logbook.covariates import grid_cell, moon_phase, start_time_bin
from rbridge.studies.swordfish import published

SEED = 2013
# South, north, west and east of five grounds, each inside one 5-degree cell; and shares of sets.
_GROUNDS = np.array(
    [
        (-47, -45, 163, 165),
        (-47, -45, 165, 166.5),
        (-45, -43.5, 164, 165),
        (-45, -41, 165.5, 169),
        (-42.5, -40.5, 170, 171),
    ]
)
_SHARES = (0.12, 0.33, 0.08, 0.39, 0.08)
# Effects on the log catch, by level. Start time has none, as the paper found.
_EFFECTS = {
    "area": (-0.4, -0.3, 0.1, 0.2, 0.4),
    "moon": (0.3, 0.1, -0.1, -0.3),
    "vessel": (0.0, 0.25, -0.25, 0.2, -0.2, 0.0),
}


def stand_in(seed: int = SEED) -> pd.DataFrame:
    """3,288 simulated sets. Each year's total is held to what Table 3 implies."""
    rng = np.random.default_rng(seed)
    sets = layout(rng)
    mean, dispersion = truth(sets)
    catch = np.zeros(len(sets), dtype=np.int64)
    for year in np.unique(sets["year"]):
        rows = np.flatnonzero(sets["year"] == year)
        if published.TABLE_3["nominal"][year] > 0:
            catch[rows] = _counts_with_expected_total(mean[rows], dispersion, rng)
    return sets.assign(swordfish=catch)


def layout(rng: np.random.Generator) -> pd.DataFrame:
    """The sets of Table 2, in the second quarter, with the paper's covariates."""
    year, vessel = np.divmod(np.repeat(np.arange(120), published.TABLE_2.to_numpy().ravel()), 6)
    years, size = published.TABLE_2.index.to_numpy()[year], len(year)
    first_of_april = pd.to_datetime([f"{each}-04-01" for each in years])
    south, north, west, east = _GROUNDS[rng.choice(len(_GROUNDS), size, p=_SHARES)].T
    usual = rng.random(size) < 0.7
    hours = np.where(usual, rng.normal(4, 2.5, size) % 24, rng.uniform(0, 24, size))
    sets = pd.DataFrame(
        {
            "year": years,
            "vessel": [f"Ves {each + 1}" for each in vessel],
            "date": first_of_april + pd.to_timedelta(rng.integers(0, 91, size), unit="D"),
            "start_time": [f"{int(hour):02d}:{int(hour % 1 * 60):02d}" for hour in hours],
            "latitude": np.floor(rng.uniform(south, north)) + 0.5,
            "longitude": np.floor(rng.uniform(west, east)) + 0.5,
            "hooks": np.clip(rng.normal(2950, 350, size), 1500, 3600).round().astype(np.int64),
        }
    )
    return sets.assign(
        moon=moon_phase(sets["date"]),
        area=grid_cell(sets["latitude"], sets["longitude"]),
        start=start_time_bin(sets["start_time"]),
    )


def truth(sets: pd.DataFrame) -> tuple[Floats, float]:
    """Each set's mean catch, and the dispersion that gives the paper's number of positive sets."""
    mean = published.TABLE_3["index"].loc[sets["year"]].to_numpy() * sets["hooks"].to_numpy()
    for column, effects in _EFFECTS.items():
        mean *= np.exp(effects)[pd.Categorical(sets[column]).codes]
    mean *= published.POSITIVE_SETS * published.POSITIVE_MEAN / mean.sum()

    def surplus(d: float) -> float:
        return float((1 - (1 + mean / d) ** -d).sum() - published.POSITIVE_SETS)

    return mean, float(optimize.brentq(surplus, 0.01, 100))


def _counts_with_expected_total(mean: Floats, d: float, rng: np.random.Generator) -> Floats:
    """Negative binomial counts, drawn again until they sum to their mean, rounded at random."""
    total = np.floor(mean.sum() + rng.random())
    while True:
        counts = rng.negative_binomial(d, d / (d + mean))
        if counts.sum() == total:
            return np.asarray(counts, dtype=np.float64)
