"""From fitted parts to a species' index table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rbridge.core.errors import FitError
from rbridge.index.domain import KEY, REGION, SHARE
from rbridge.index.plan import Plan, catch_rate
from rbridge.index.result import Design, Part
from rbridge.index.steps import record_keys
from rbridge.index.totals import Sums, Totals, totals
from rbridge.model.canonical import ESTIMATES, Z_95, canonical_index, scaled

# A coefficient on its way to infinity has an SE in the hundreds; one catch a year gives about 2.
_RUNAWAY_SE = 10.0


@dataclass(frozen=True, eq=False)
class Estimates:
    """The index and its errors by step, and the tables that ``SpeciesResult`` describes."""

    table: pd.DataFrame
    regions: pd.DataFrame | None
    density: pd.DataFrame | None
    extrapolation: "pd.Series[float] | None"


def estimate(design: Design, parts: Sequence[Part], years: Sequence[int]) -> Estimates:
    """The index of these steps."""
    sums = totals(design, parts, years)
    table = _table(sums.whole, design.options.scale).set_axis(list(years))
    # One runaway year spoils the geometric mean, and with it every other year.
    if not (np.isfinite(table["index"]) & (table["se_log"] < _RUNAWAY_SE)).all():
        worst = table.index[~(table["se_log"] < table["se_log"].max() / 2)]
        raise FitError(
            f"The model has no finite estimate for {design.steps.name(worst)}: its terms separate "
            "the catches from the zeros. Use fewer terms or PCs, or merge levels."
        )
    regions = _regions(design, sums, years) if sums.regions else None
    if sums.cells is None:
        return Estimates(table, regions, None, None)
    cells = sums.cells.rename_axis(["year", "cell"]).reset_index()
    density = cells[["year", "cell"]].assign(density=cells["amount"] / cells["weight"])
    return Estimates(table, regions, density, _extrapolation(design, parts, cells))


def _table(found: Totals, scale: str) -> pd.DataFrame:
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if scale != "none":
            return canonical_index(found.logs, found.cov, scale)
        index, se_log = np.exp(found.logs), np.sqrt(np.diag(found.cov))
        spread = np.exp(Z_95 * se_log)
        columns = index, se_log, index / spread, index * spread
        return pd.DataFrame(dict(zip(ESTIMATES, columns, strict=True)))


def _regions(design: Design, sums: Sums, years: Sequence[int]) -> pd.DataFrame:
    """Each region's index, scaled by itself, and its share of the whole."""
    assert design.domain is not None
    rows, tables = design.domain.rows, []
    for name, found in sums.regions.items():
        share = np.exp(found.logs - sums.whole.logs)
        if design.domain.is_mean:
            own = rows[rows[REGION] == name]
            by_step = own.groupby(KEY)[SHARE].sum().reindex(list(years)) if KEY in own else None
            share *= own[SHARE].sum() if by_step is None else by_step.to_numpy()
        # A step in which the region has no cell, or no catch, has no estimate.
        has = np.isfinite(found.logs) & (np.diag(found.cov) < _RUNAWAY_SE**2)
        table = pd.DataFrame(np.nan, range(len(years)), ESTIMATES)
        if has.any():
            known = Totals(found.logs[has], found.cov[np.ix_(has, has)])
            table.loc[has] = _table(known, design.options.scale).to_numpy()
        start = pd.DataFrame({"region": name, **design.steps.columns(years)})
        tables.append(start.join(table).assign(share=np.nan_to_num(share)))
    return pd.concat(tables, ignore_index=True)


def _extrapolation(
    design: Design, parts: Sequence[Part], cells: pd.DataFrame
) -> "pd.Series[float]":
    """The share of each step's total that lies far from all of that step's records."""
    assert design.space is not None
    assert design.domain is not None
    fitted = design.data.loc[parts[0].data.index.union(parts[-1].data.index)]
    records, keys = design.space.points(fitted), record_keys(fitted)
    places, shares = design.domain.cells[["x", "y"]].to_numpy(), {}
    for key, own in cells.groupby("year"):
        distance, _ = KDTree(records[keys == key]).query(places[own["cell"]])
        amount = own["amount"].abs()
        shares[key] = amount[np.asarray(distance) > design.domain.far].sum() / amount.sum()
    return pd.Series(shares, name="extrapolation").rename_axis("year")


def index_table(design: Design, plan: Plan, estimates: pd.DataFrame) -> pd.DataFrame:
    """The rows of index.csv: one for each step with records, whether estimated or not."""
    year, scale = design.data["year"], design.options.scale
    years = year.cat.categories.astype(int)
    codes, rate = year.cat.codes.to_numpy(), catch_rate(design, plan.species).to_numpy()
    recorded = ~np.isnan(rate)
    records = np.bincount(codes[recorded], minlength=len(years))
    summed = np.bincount(codes[recorded], rate[recorded], len(years))
    nominal = summed / np.where(records, records, np.nan)
    table = estimates[ESTIMATES].reindex(years).reset_index(drop=True)
    estimated = table["index"].notna().to_numpy()
    if scale != "none":
        # The same years as scale the index: a Bayesian estimate for a year without catch does not.
        in_scale = estimated & (np.bincount(codes[plan.keep], rate[plan.keep], len(years)) > 0)
        nominal /= nominal[in_scale][0] / scaled(np.log(nominal[in_scale]), scale)[0]
    elif design.domain is not None:
        nominal *= design.domain.weights(list(years)).to_numpy()
    used = np.where(estimated, np.bincount(codes[plan.keep], minlength=len(years)), records)
    start = {"species": plan.species, **design.steps.columns(years), "n": used, "nominal": nominal}
    return pd.DataFrame(start).join(table)
