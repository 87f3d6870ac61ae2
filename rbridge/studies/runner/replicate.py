"""One replicate of a study: simulate a logbook, fit every model, and score it against the truth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from rbridge import engines
from rbridge.core.errors import FitError, InputError, RBridgeError
from rbridge.model.canonical import scaled
from rbridge.model.fit import Fit
from rbridge.studies.fishery.readings import READINGS
from rbridge.studies.fishery.scenario import Floats, Scenario
from rbridge.studies.runner.design import ROOTS, Design, Model
from rbridge.targeting.cluster import cluster_records
from rbridge.targeting.mixture.fit import fit_mixture
from rbridge.targeting.pca import CatchPCA, catch_pca, kaiser, pcs_to_keep
from rbridge.targeting.subset import subset_records

Row = dict[str, Any]
Mask = NDArray[np.bool_]

# Kept with each replicate for the figures and the audit; fits.parquet has one value per cell.
LISTS = ("index", "eigenvalues", "sp", "edf")
SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        ("replicate", pa.int64()),
        ("species", pa.string()),
        ("model", pa.string()),
        *[(name, pa.float64()) for name in ("r_true", "r_hat", "are", "md", "aic", "bic", "re")],
        ("power", pa.float64()),
        ("records", pa.int64()),
        ("years", pa.int64()),
        ("converged", pa.bool_()),
        ("error", pa.string()),
        ("kaiser", pa.int64()),
        *[(name, pa.float64()) for name in ("zeros", "mean_cpue", "max_cpue")],
        ("seed", pa.int64()),
        *[(name, pa.list_(pa.float64())) for name in LISTS],
    ]
)
_FAILED = {"records": 0, "years": 0, "converged": False, **{name: [] for name in LISTS}}


@dataclass(frozen=True)
class Replicate:
    """The unit of work. It is small, so it can be sent to a machine that shares no disk."""

    design: Design
    scenario: Scenario
    number: int

    def __str__(self) -> str:
        return f"replicate {self.number} of {self.scenario.name}"


class Sample:
    """A replicate's logbook. Trips without catch have no composition, so no model sees them."""

    def __init__(self, replicate: Replicate) -> None:
        self.design, self.scenario = replicate.design, replicate.scenario
        self.simulation = self.design.simulate(self.scenario, replicate.number)
        self.all_catch = self.simulation.trips[self.scenario.species].to_numpy()
        caught = self.all_catch.any(axis=1)
        self.catch = self.all_catch[caught]
        self.year = self.simulation.trips["year"].to_numpy()[caught]
        self._pca: dict[int, CatchPCA] = {}

    def pca(self, root: int) -> CatchPCA:
        if root not in self._pca:
            if len(self.catch) < 2:
                raise FitError("Fewer than two trips caught anything. Raise biomass or trips.")
            self._pca[root] = catch_pca(self.catch, self.scenario.species, root)
        return self._pca[root]

    @cached_property
    def _clusters(self) -> NDArray[np.intp]:
        return cluster_records(self.catch, pcs_to_keep(self.pca(4), "kaiser")[0] + 1)

    @cached_property
    def _factors(self) -> pd.DataFrame:
        """Each trip's expected catchability of each species, by its number."""
        mixture = fit_mixture(pd.DataFrame(self.catch), self.year, power=self.design.power)
        return mixture.probability @ mixture.catchability.T

    def rows(self, model: Model, species: int) -> Mask:
        """The trips that one fit uses. A year without catch has no finite estimate."""
        positive = self.catch[:, species] > 0
        used = positive if self._takes_logs(model) else np.ones_like(positive)
        if model.method == "subset" and positive.any():
            used = used & subset_records(self.catch, species).keep
        catches = np.bincount(self.year[used & positive], minlength=self.scenario.years + 1)
        return np.asarray(used & (catches > 0)[self.year])

    def frame(self, model: Model, rows: Mask, species: Sequence[int]) -> pd.DataFrame:
        """The data of one model; the response of species i is called yi."""
        if np.count_nonzero(np.bincount(self.year[rows])) < 2:
            raise FitError("The species was caught in fewer than two years, so it has no trend.")
        columns: dict[str, Any] = {"year": _factor(self.year[rows])}
        if model.method == "cluster":
            columns["cluster"] = _factor(self._clusters[rows])
        if model.pcs:
            pca = self.pca(model.root)
            if pca.rank < model.pcs:
                raise FitError(f"The catch composition has only {pca.rank} PCs. Lower pcs.")
            columns |= {f"PC{j + 1}": pca.scores[rows, j] for j in range(model.pcs)}
        for i in species:
            catch = self.catch[rows, i]
            columns[f"y{i}"] = np.log(catch) if self._takes_logs(model) else catch
        if model.method == "mixture":
            (i,) = species
            columns["weight"] = self._factors[i].to_numpy()[rows]
            columns[f"y{i}"] /= columns["weight"]
        return pd.DataFrame(columns)

    def _takes_logs(self, model: Model) -> bool:
        return self.design.family == "lognormal" and model.method != "mixture"

    def fit(
        self,
        model: Model,
        rows: Mask,
        species: Sequence[int],
        engine: str,
        sp: Sequence[float] | None = None,
        control: Mapping[str, Any] | None = None,
    ) -> list[Row]:
        """Fit species that use the same trips in one call, and keep what a study reads."""
        spec = replace(
            self.design.spec(model), sp=None if sp is None else tuple(sp), control=control
        )
        fits: Sequence[Fit | RBridgeError]
        try:
            data = self.frame(model, rows, species)
            fits = engines.fit_responses(spec, data, [f"y{i}" for i in species], engine)
        except (InputError, FitError) as error:
            fits = [error] * len(species)
        years = np.flatnonzero(np.bincount(self.year[rows]))
        return [_read_fit(fit, years, self.scenario.years) for fit in fits]

    def fit_all(self, models: Sequence[Model], engine: str) -> Iterator[tuple[Model, int, Row]]:
        """Fit every species. Nested models follow one another, while their bases are cached."""
        for family in _nested(models):
            groups: dict[tuple[bytes, int], list[int]] = {}
            for i in range(len(self.scenario.species)):
                own = i if family[0].method == "mixture" else -1  # each has its own weights
                groups.setdefault((self.rows(family[0], i).tobytes(), own), []).append(i)
            for (key, _), species in groups.items():
                for model in family:
                    results = self.fit(model, np.frombuffer(key, dtype=np.bool_), species, engine)
                    yield from ((model, *pair) for pair in zip(species, results, strict=True))


def run_replicate(replicate: Replicate) -> pa.Table:
    """One row for each species and model, a failed fit included."""
    design, scenario = replicate.design, replicate.scenario
    sample, models = Sample(replicate), design.models(scenario)
    results = {(i, model): row for model, i, row in sample.fit_all(models, design.engine)}
    eigenvalues = {root: _eigenvalues(sample, root) for root in ROOTS}
    rows = []
    for i, name in enumerate(scenario.species):
        catch, rate = sample.all_catch[:, i], float(sample.simulation.rates.iloc[i])
        biomass = sample.simulation.biomass[name].to_numpy()
        shared = {
            "scenario": scenario.name,
            "replicate": replicate.number,
            "species": name,
            "seed": design.seed_of(scenario.name, replicate.number),
            "r_true": rate,
            "zeros": np.mean(catch == 0),
            "mean_cpue": catch.mean(),
            "max_cpue": catch.max(),
        }
        for model in models:
            row = {**shared, "model": model.name, **results[i, model]}
            row["eigenvalues"] = eigenvalues[model.root] if model.pcs else []
            row["kaiser"] = kaiser(row["eigenvalues"])
            if not row["error"]:
                row |= score(row["index"], biomass, rate, md_is_mean(design))
            rows.append(row)
    return pa.Table.from_pylist(rows, SCHEMA)


def md_is_mean(design: Design) -> bool:
    return design.study != "dpc" or READINGS[design.reading].md_is_mean


def score(index: Floats, biomass: Floats, rate: float, mean: bool) -> Row:
    """How well an index follows the truth, over the years that it has."""
    years = np.flatnonzero(np.isfinite(index))
    centred = years - years.mean()
    # Winker et al. (2014), eq. 8
    r_hat = centred @ np.log(index[years]) / (centred @ centred)
    # Winker et al. (2014), eq. 9
    error = (r_hat - rate) / rate if rate else np.nan
    # Winker et al. (2014), eq. 10; their Table 3 is on the scale of the sum
    squares = (index[years] - scaled(np.log(biomass[years]))) ** 2
    md = np.sqrt(squares.mean() if mean else squares.sum())
    return {"r_hat": r_hat, "re": error, "are": abs(error), "md": md}


def _read_fit(fit: Fit | RBridgeError, years: NDArray[np.intp], length: int) -> Row:
    if not isinstance(fit, Fit):
        return {**_FAILED, "error": str(fit)}
    coef = fit.coef.to_numpy()
    if fit.rank < len(coef) or not np.isfinite(coef).all():
        return {**_FAILED, "error": "The model's terms are confounded in these data."}
    # Year is the first term. All else, the lognormal bias correction too, cancels in the scaling.
    index = np.full(length, np.nan)
    index[years - 1] = scaled(np.append(0, coef[1 : len(years)]))
    return {
        "index": index,
        "aic": fit.aic,
        "bic": fit.bic,
        "power": fit.power,
        "sp": fit.sp.to_numpy(),
        "edf": fit.edf.to_numpy(),
        "criterion": fit.score,
        "records": fit.n,
        "years": len(years),
        "converged": fit.converged,
        "error": "",
    }


def _factor(values: NDArray[np.intp]) -> pd.Categorical:
    present = np.bincount(values) > 0
    levels = pd.Index(np.flatnonzero(present).astype(str))
    return pd.Categorical.from_codes((present.cumsum() - 1)[values], levels)


def _nested(models: Sequence[Model]) -> list[list[Model]]:
    families: dict[Model, list[Model]] = {}
    for model in models:
        families.setdefault(replace(model, pcs=0), []).append(model)
    return list(families.values())


def _eigenvalues(sample: Sample, root: int) -> Floats:
    try:
        return sample.pca(root).eigenvalues
    except (InputError, FitError):  # already recorded with each fit that needed it
        return np.empty(0)
