"""The efficiency of vessels or fleets against a standard one, and the CPUE that allows for it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError
from rbridge.core.names import find_name, listing
from rbridge.core.stored import stored
from rbridge.index.identify import MAX_COEFFICIENTS
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.reading.cells import Floats, as_text
from rbridge.logbook.reading.records import Records, read_records

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@stored("classical/fishing power")
@dataclass(frozen=True, eq=False, repr=False)
class FishingPower:
    """Each vessel's `power`, which is 1 for the `standard` one, and the yearly `index`.

    In `index`, `nominal` is total catch over total effort, `standardized` is the CPUE of the
    standard vessel, and `relative` is that against the first year with catch. The log-linear model
    adds `se_log`, `lower` and `upper`, for `power` in one table and `relative` in the other.
    """

    method: str
    standard: str
    power: pd.DataFrame
    index: pd.DataFrame
    warnings: tuple[str, ...]

    def plot(self) -> "Figure":
        """Draw the vessels' powers, and the standardised trend beside the nominal one."""
        from rbridge.classical.figures import power_panels

        return power_panels(self)

    def __repr__(self) -> str:
        return f"Fishing power by {self.method}\n{self.power}\n\n{self.index}"


def fishing_power(
    data: Any,
    vessel: str = "vessel",
    *,
    standard: str | int | None = None,
    method: Literal["beverton-holt", "log-linear"] = "beverton-holt",
    pooled: bool = False,
    **reading: Any,
) -> FishingPower:
    """Estimate the relative fishing power of vessels, fleets or gears.

    Args:
        data: A Logbook of one species, or a file or a data frame. Its columns are by default
            year, catch and effort.
        vessel: The column of vessels, fleets or gears.
        standard: The vessel whose power is 1. By default it is the one that fished in most years,
            and then the one with most effort.
        method: "beverton-holt" compares each vessel with the standard year by year, and
            "log-linear" fits log CPUE on year and vessel.
        pooled: Compare totals over the shared years. This is the textbook form, which mistakes a
            change in abundance for power if the vessels' shares of the effort change too.
        **reading: The keywords of `read_logbook` for a file or a data frame, and `keep`,
            conditions such as "depth < 300".

    >>> fleets = {"year": [1, 1], "vessel": ["a", "b"], "catch": [4, 6], "effort": [2, 1]}
    >>> fishing_power(fleets).power["power"].tolist()
    [1.0, 3.0]
    """
    check_choice("--method", method, ("beverton-holt", "log-linear"))
    if pooled and method != "beverton-holt":
        raise InputError("--pooled belongs to --method beverton-holt. Leave one of them out.")
    defaults = {} if isinstance(data, Logbook) else {"effort": "effort"}
    records = read_records(data, defaults | reading, [vessel])
    frame = pd.DataFrame({"year": records.log.year, "vessel": records.covariates.iloc[:, 0]})
    frame = frame.assign(catch=records.only_catch(), effort=records.effort)
    totals = {"n": ("catch", "size"), "catch": ("catch", "sum"), "effort": ("effort", "sum")}
    vessels = frame.groupby("vessel", observed=True).agg(years=("year", "nunique"), **totals)
    years = frame.groupby("year").agg(**totals)
    chosen = _standard(vessels, standard)
    if method == "beverton-holt":
        power, index = _beverton_holt(frame, chosen, pooled, records)
    else:
        power, index = _log_linear(frame, chosen, records)
    index = years.assign(nominal=years["catch"] / years["effort"]).join(index)
    power = vessels.set_axis(vessels.index.astype(str)).join(power)
    return FishingPower(method, chosen, power.reset_index(), index.reset_index(), records.finish())


def _standard(vessels: pd.DataFrame, named: str | int | None) -> str:
    if len(vessels) < 2:
        raise InputError(f"There is only one vessel, {vessels.index[0]!r}. Check --vessel.")
    if named is None:
        fishing = vessels[vessels["catch"] > 0]
        return str(fishing.sort_values(["years", "effort"], ascending=False).index[0])
    name = find_name(as_text(pd.Series([named])).iloc[0], vessels.index.tolist(), "vessel")
    if not vessels.loc[name, "catch"]:
        raise InputError(f"The standard, {name!r}, caught nothing. Choose another --standard.")
    return name


def _beverton_holt(
    frame: pd.DataFrame, standard: str, pooled: bool, records: Records
) -> tuple[pd.DataFrame, pd.DataFrame]:
    cells = frame.groupby(["vessel", "year"], observed=True)[["catch", "effort"]].sum()
    cells = cells.reset_index().astype({"vessel": str})
    pairs = cells.merge(cells[cells["vessel"] == standard], on="year", suffixes=("", "_standard"))
    remedy = "Choose another --standard, use --method log-linear, or leave out those records."
    apart = sorted(set(cells["vessel"]) - set(pairs["vessel"]))
    if apart:
        raise InputError(
            f"{listing(apart)} never fished in a year in which the standard, {standard!r}, did. "
            + remedy
        )
    amounts = ["catch", "effort", "catch_standard", "effort_standard"]
    if pooled:
        pairs = pairs.groupby("vessel", as_index=False)[amounts].sum()
    # Beverton and Holt (1957): (C / E) / (Cs / Es). Years are joined by Mantel and Haenszel's
    # (1959) weights, which give that ratio where there is one year or the efforts keep in step.
    both = pairs["effort"] + pairs["effort_standard"]
    above = (pairs["catch"] * pairs["effort_standard"] / both).groupby(pairs["vessel"]).sum()
    below = (pairs["catch_standard"] * pairs["effort"] / both).groupby(pairs["vessel"]).sum()
    if not below.all():
        raise InputError(
            f"The standard, {standard!r}, caught nothing in the years it shared with "
            f"{listing(below.index[below == 0])}. {remedy}"
        )
    power = above / below
    cells["standard_effort"] = cells["effort"] * cells["vessel"].map(power)
    _check_powerless(cells, records)
    years = cells.groupby("year")[["catch", "standard_effort"]].sum()
    rate = years["catch"] / years["standard_effort"]
    index = pd.DataFrame({"standardized": rate, "relative": rate / rate[rate > 0].iloc[0]})
    return power.to_frame("power"), index


def _check_powerless(cells: pd.DataFrame, records: Records) -> None:
    powerless = cells[cells["standard_effort"] == 0]
    if powerless["catch"].any():
        raise InputError(
            f"{listing(powerless['vessel'][powerless['catch'] > 0].unique())} caught nothing in "
            "the years shared with the standard but did in others, and that catch would count "
            "without effort. Choose another --standard, or leave out those records."
        )
    if len(powerless):
        names = listing(powerless["vessel"].unique())
        records.remarks.warn(f"{names} caught nothing, so their effort counts as none.")


def _log_linear(
    frame: pd.DataFrame, standard: str, records: Records
) -> tuple[pd.DataFrame, pd.DataFrame]:
    # Maunder and Punt (2004): log CPUE = log(first CPUE) + log(year effect) + log(power) + error.
    caught = frame["catch"].to_numpy() > 0
    if not caught.all():
        records.remarks.drop(records.log.rows[~caught], "no catch, which has no log")
        records.remarks.warn(
            "Without its zeros the log-linear model overstates poor years and poor vessels. "
            "Prefer `rbridge standardize` with the vessel as a factor."
        )
    frame = frame[caught]
    year, years = pd.factorize(frame["year"], sort=True)
    vessel, vessels = pd.factorize(frame["vessel"].astype(str), sort=True)
    in_year, on_vessel = (
        sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))
        for codes in (year, vessel)
    )
    others = vessels != standard
    design = sparse.hstack([in_year, on_vessel[:, np.flatnonzero(others)]], format="csr")
    _check_linked(on_vessel.T @ in_year, vessels, standard)
    coef, cov, free = _least_squares(design, np.log(frame["catch"] / frame["effort"]).to_numpy())
    count, variance = len(years), np.diag(cov)
    against_first = variance[:count] + variance[0] - 2 * cov[0, :count]
    index = _ratios("relative", coef[:count] - coef[0], against_first, free).set_axis(years)
    index.insert(0, "standardized", np.exp(coef[:count]))
    power = _ratios("power", np.r_[0, coef[count:]], np.r_[0, variance[count:]], free)
    return power.set_axis([standard, *vessels[others]]), index


def _check_linked(together: Any, vessels: pd.Index, standard: str) -> None:
    """A vessel can be compared with the standard only through a chain of shared years."""
    if sum(together.shape) > MAX_COEFFICIENTS:
        raise InputError(
            f"There are {len(vessels):,} vessels, and the limit on vessels and years together is "
            f"{MAX_COEFFICIENTS:,}. Check --vessel, or group them into fleets."
        )
    group = connected_components(together @ together.T, directed=False)[1]
    apart = vessels[group != group[vessels == standard]]
    if len(apart):
        raise InputError(
            f"{listing(apart)} never fished in a year in which the standard, {standard!r}, or any "
            "vessel that overlaps it did. Leave out those records."
        )


def _least_squares(design: Any, response: Floats) -> tuple[Floats, Floats, int]:
    inverse = np.linalg.inv((design.T @ design).toarray())
    coef = inverse @ (design.T @ response)
    free = len(response) - len(coef)
    variance = np.sum((response - design @ coef) ** 2) / free if free else np.nan
    return coef, variance * inverse, free


def _ratios(name: str, logs: Floats, variance: Floats, free: int) -> pd.DataFrame:
    se = np.sqrt(np.maximum(variance, 0))
    ratio, spread = np.exp(logs), np.exp(stdtrit(free, 0.975) * se)
    return pd.DataFrame(
        {name: ratio, "se_log": se, "lower": ratio / spread, "upper": ratio * spread}
    )
