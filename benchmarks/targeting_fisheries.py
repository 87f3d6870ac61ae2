"""The ten kinds of fishery of targeting.py. Each gives a logbook and the true abundance by year."""

import os
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import rbridge
from rbridge.model.draws import rtweedie

YEARS, TRIPS = 20, 500
HAULS = 300  # a year, drawn with replacement
DATA = Path(os.environ.get("RBRIDGE_DATA", "data"))
SURVEY = DATA / "ebs_trawl_wide.csv.gz"


def published(name, seed, study="dpc", luck=0.0):
    made = rbridge.simulate(name, seed, study=study)
    trips, species = made.trips.copy(), list(made.biomass)
    trips[species] *= np.random.default_rng([seed, 1]).lognormal(0, luck, (len(trips), 1))
    return trips, made.biomass


def _stocks(rng, count):
    rates, first = rng.uniform(-0.1, 0.1, count), rng.lognormal(np.log(100), 0.5, count)
    biomass = first * np.exp(np.outer(np.arange(YEARS), rates))
    return pd.DataFrame(biomass, range(1, YEARS + 1), [f"s{i}" for i in range(count)])


def _fished(biomass, catchability, rng):
    mean = biomass.to_numpy().repeat(TRIPS, axis=0) * catchability
    trips = pd.DataFrame(rtweedie(mean, 1.3, 10.0, rng), columns=biomass.columns)
    return trips.assign(year=biomass.index.repeat(TRIPS)), biomass


def untargeted(seed):
    rng = np.random.default_rng(seed)
    return _fished(_stocks(rng, 4), 1.0, rng)


def gradient(seed):
    """Eight species with bell-shaped niches along a depth that is not recorded."""
    rng = np.random.default_rng(seed)
    depth = rng.normal(np.linspace(-0.7, 0.7, YEARS).repeat(TRIPS), 1.0)
    niches = np.exp(-((depth[:, None] - np.linspace(-2, 2, 8)) ** 2) / 2)
    return _fished(_stocks(rng, 8), niches, rng)


@cache
def _survey(first, last):
    hauls = pd.read_csv(SURVEY).query("@first <= year <= @last")
    taxa = hauls.loc[:, "gadus chalcogrammus":]
    # The ten taxa that are most often caught, among those recorded in every year.
    recorded = taxa.loc[:, (taxa.groupby(hauls["year"]).sum() > 0).all()]
    species = (recorded > 0).mean().nlargest(10).index
    rates = hauls[species].div(hauls["effort"], axis=0).assign(year=hauls["year"])
    return rates, (hauls["depth_m"] - hauls["depth_m"].mean()) / hauls["depth_m"].std()


def bering(seed, drift, years=(2005, 2024)):
    """Real hauls, drawn by a fleet whose liking for depth drifts. The truth is the mean of all."""
    rng = np.random.default_rng(seed)
    rates, depth = _survey(*years)
    by_year = rates.groupby("year")
    likings = (-1) ** seed * np.linspace(-drift, drift, by_year.ngroups)
    drawn = [
        hauls.sample(HAULS, replace=True, weights=np.exp(liking * depth), random_state=rng)
        for liking, (_, hauls) in zip(likings, by_year, strict=True)
    ]
    return pd.concat(drawn, ignore_index=True), by_year.mean()


PAPER = ("H2.S4.E1", "H2.S4.E2", "H4.S10.E1", "H4.S10.E2")
FISHERIES = {
    **{name: partial(published, name) for name in PAPER},
    "H4.S10.E2 with luck": partial(published, "H4.S10.E2", luck=0.6),
    "H4.S10.E2, lognormal": partial(published, "H4.S10.E2", study="dpc-lognormal"),
    "No targeting": untargeted,
    "Depth gradient": gradient,
    "Bering Sea, at random": partial(bering, drift=0.0),
    "Bering Sea, drifting": partial(bering, drift=0.7),
}
