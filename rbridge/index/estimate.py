"""From fitted parts to a species' index table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, log_expit

from rbridge.core.errors import FitError
from rbridge.index.plan import Plan, catch_rate
from rbridge.index.result import INDEX_COLUMNS, Design, Part
from rbridge.logbook.selection import name_years
from rbridge.model.canonical import ESTIMATES, canonical_index, scaled

Array = NDArray[np.float64]

# A coefficient on its way to infinity has an SE in the hundreds; one catch a year gives about 2.
_RUNAWAY_SE = 10.0


def estimate_index(parts: Sequence[Part], years: Sequence[int], scale: str) -> pd.DataFrame:
    """The index and its errors, by year. The parts multiply, and are independent."""
    logs, covs = zip(*(_log_predictions(part, years) for part in parts), strict=True)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        table = canonical_index(sum(logs), sum(covs), scale).set_axis(list(years))
    # One runaway year spoils the geometric mean, and with it every other year.
    if not (np.isfinite(table["index"]) & (table["se_log"] < _RUNAWAY_SE)).all():
        worst = table.index[~(table["se_log"] < table["se_log"].max() / 2)]
        raise FitError(
            f"The model has no finite estimate for {name_years(worst)}: its terms separate the "
            "catches from the zeros. Use fewer terms or PCs, or merge levels."
        )
    return table


def _log_predictions(part: Part, years: Sequence[int]) -> tuple[Array, Array]:
    """A part's log prediction for each year, and their covariance by the delta method."""
    assert part.fit is not None
    rows = part.reference[part.reference.index.isin(years)]
    random = [term.name for term in part.terms if term.kind == "random"]
    matrix = part.fit.predict(rows, type="lpmatrix", exclude=random).to_numpy()
    link = matrix @ part.fit.coef.to_numpy()
    # A lognormal mean adds half the residual variance. That is the same in every year, so it
    # cancels when the index is scaled.
    logs, slope = link, np.ones(len(link))
    if part.link == "logit":
        logs, slope = log_expit(link), expit(-link)
    elif part.link == "identity":
        if (link <= 0).any():
            raise FitError(
                f"The gaussian model predicts no positive catch rate in "
                f"{name_years(rows.index[link <= 0])}. Use --family tw."
            )
        logs, slope = np.log(link), 1 / link
    # A year that the presence part lacks has probability 1: a log of 0, without variance.
    place = np.equal.outer(years, rows.index.to_numpy()).astype(np.float64)
    gradient = place @ (slope[:, None] * matrix)
    return place @ logs, gradient @ part.fit.cov.to_numpy() @ gradient.T


def index_table(design: Design, plan: Plan, estimates: pd.DataFrame) -> pd.DataFrame:
    """The rows of index.csv: one for each year with records, whether estimated or not."""
    year = design.data["year"]
    years = year.cat.categories.astype(int)
    codes = year.cat.codes.to_numpy()
    records = np.bincount(codes)
    rate = catch_rate(design, plan.species).to_numpy()
    nominal = np.bincount(codes, rate) / records
    table = estimates[ESTIMATES].reindex(years)
    estimated = table["index"].notna().to_numpy()
    # The same years as scale the index: a Bayesian estimate for a year without catch does not.
    in_scale = estimated & (np.bincount(codes[plan.keep], rate[plan.keep], len(years)) > 0)
    unit = nominal[in_scale][0] / scaled(np.log(nominal[in_scale]), design.options.scale)[0]
    return table.assign(
        species=plan.species,
        year=years,
        n=np.where(estimated, np.bincount(codes[plan.keep], minlength=len(years)), records),
        nominal=nominal / unit,
    ).reset_index(drop=True)[INDEX_COLUMNS]
