"""Nominal CPUE, and the Gaussian GLM on CPUE or log(CPUE + c)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rbridge import engines
from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.index.identify import check_levels, check_model
from rbridge.index.terms import YEAR, Term, safe_name, write_formula
from rbridge.logbook.reading.cells import Floats
from rbridge.logbook.reading.options import Names, as_list
from rbridge.logbook.reading.records import Records, read_records
from rbridge.model.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUMMARY = ("species", "year", "n", "catch", "effort", "cpue", "mean_rate", "se")


@stored("classical/nominal")
@dataclass(frozen=True, eq=False, repr=False)
class NominalCPUE:
    """Catch rates as they were observed.

    In `table`, `cpue` is total catch over total effort, `mean_rate` is the mean of the records'
    own rates, and `se` is that mean's standard error.
    """

    table: pd.DataFrame
    by: tuple[str, ...]
    warnings: tuple[str, ...]

    def plot(self) -> "Figure":
        """Draw CPUE by year: a panel for each species and a line for each group."""
        from rbridge.classical.figures import nominal_lines

        return nominal_lines(self)

    def __repr__(self) -> str:
        return repr(self.table)


def nominal_cpue(data: Any, by: Names = None, **reading: Any) -> NominalCPUE:
    """Catch per unit of effort for each species and year, and within each level of `by`.

    Args:
        data: A Logbook, or a file or a data frame.
        by: Columns by whose levels each year is split.
        **reading: The keywords of `read_logbook` for a file or a data frame, and `keep`,
            conditions such as "depth < 300".

    >>> sets = {"year": [2001, 2001], "cod": [6, 2], "days": [1, 3]}
    >>> nominal_cpue(sets, catch="cod", effort="days").table.cpue.tolist()
    [2.0]
    """
    records = read_records(data, reading, as_list(by), modelled=False)
    groups = [records.covariates[name] for name in records.covariates]
    taken = [name for name in records.covariates if name in _SUMMARY]
    if taken:
        raise InputError(f"The table has its own column {taken[0]!r}. Leave it out of --by.")
    parts = []
    for species in records.log.species:
        catch = records.log.catch[species]
        frame = pd.DataFrame({"catch": catch, "effort": records.effort})
        frame = frame.assign(rate=catch / records.effort, species=species, year=records.log.year)
        parts.append(
            frame[catch.notna()]
            .groupby(["species", "year", *groups], observed=True)
            .agg(
                n=("rate", "size"),
                catch=("catch", "sum"),
                effort=("effort", "sum"),
                mean_rate=("rate", "mean"),
                se=("rate", "sem"),
            )
        )
    table = pd.concat(parts).reset_index()
    table.insert(table.shape[1] - 2, "cpue", table["catch"] / table["effort"])
    return NominalCPUE(table, tuple(records.covariates.columns), records.finish())


@stored("classical/glm")
@dataclass(frozen=True, eq=False, repr=False)
class CpueGLM:
    """A Gaussian GLM of catch rates.

    `index` has, by year, the number of records, their mean rate, and the standardised CPUE with
    95% limits. `diagnostics` has each record's row, fitted value, residual, standardised residual,
    leverage and Cook's distance, as R computes them.
    """

    fit: Fit
    log_constant: float | None
    index: pd.DataFrame
    diagnostics: pd.DataFrame
    warnings: tuple[str, ...]

    def plot(self) -> "Figure":
        """Draw the four diagnostic plots of R's `plot(glm(...))`."""
        from rbridge.classical.figures import glm_diagnostics

        return glm_diagnostics(self)

    def plot_index(self) -> "Figure":
        """Draw the standardised CPUE beside the nominal."""
        from rbridge.classical.figures import index_lines

        return index_lines(self.index, "CPUE")

    def __repr__(self) -> str:
        return repr(self.index)


def cpue_glm(
    data: Any,
    factor: Names = None,
    linear: Names = None,
    *,
    log_constant: float | None = None,
    engine: str = "auto",
    **reading: Any,
) -> CpueGLM:
    """Fit CPUE, or log(CPUE + `log_constant`), on year and other terms, with normal errors.

    A year's standardised CPUE is its prediction averaged over the levels of every factor, with
    numbers at their means.

    Args:
        data: A Logbook of one species, or a file or a data frame.
        factor: Columns with an effect for each level.
        linear: Columns with a straight-line effect.
        log_constant: The constant to add before taking logs. Without it, CPUE itself is fitted.
        engine: "r", "native" or "auto" (R where it starts).
        **reading: The keywords of `read_logbook` for a file or a data frame, and `keep`,
            conditions such as "depth < 300".
    """
    records = read_records(data, reading, as_list(factor), as_list(linear))
    rate = records.only_catch() / records.effort
    frame = pd.DataFrame({"year": pd.Categorical(records.log.year).rename_categories(str)})
    terms = [YEAR]
    for label in records.covariates.columns:
        values, column = records.covariates[label], safe_name(label, frame.columns)
        term = Term(label, column, "linear" if values.dtype == float else "factor")
        if term.has_levels:
            check_levels(label, values)
        frame[term.column] = values
        terms.append(term)
    check_model(frame, terms)
    response = "cpue" if log_constant is None else "log_cpue"
    frame[response] = rate if log_constant is None else _logged(rate, log_constant, records)
    fit = engines.glm(write_formula(response, terms), frame, "gaussian", engine=engine)
    by_year = pd.Series(rate).groupby(records.log.year)
    index = pd.DataFrame({"n": by_year.size(), "nominal": by_year.mean()})
    index = index.rename_axis("year").reset_index().join(_yearly(fit, frame, terms, log_constant))
    negative = index["year"][index["standardized"] < 0]
    if len(negative):
        records.remarks.warn(
            f"The standardised CPUE is negative in {', '.join(map(str, negative))}: normal errors "
            "do not suit these rates. Use `rbridge standardize`, whose index cannot be."
        )
    return CpueGLM(fit, log_constant, index, _diagnostics(fit, records), records.finish())


def _logged(rate: Floats, constant: float, records: Records) -> Floats:
    if not 0 <= constant < np.inf:
        raise InputError(f"--log-constant must be zero or more, not {constant}.")
    if constant == 0 and not rate.all():
        raise records.error(rate == 0, "zero catches, which have no log", "Raise --log-constant.")
    return np.log(rate + constant)


def _yearly(
    fit: Fit, frame: pd.DataFrame, terms: Sequence[Term], constant: float | None
) -> pd.DataFrame:
    """Least-squares means: Searle, Speed and Milliken (1980)."""
    years = len(frame["year"].cat.categories)
    others = []
    for term in terms[1:]:
        if term.has_levels:
            levels = len(frame[term.column].cat.categories)
            others += [1 / levels] * (levels - 1)
        else:
            others.append(frame[term.column].mean())
    rows = np.hstack([np.ones((years, 1)), np.eye(years)[:, 1:], np.tile(others, (years, 1))])
    mean = rows @ fit.coef.to_numpy()
    variance = np.maximum(np.sum(rows @ fit.cov.to_numpy() * rows, axis=1), 0)
    reach = stdtrit(fit.df_residual, 0.975) * np.sqrt(variance)
    table = pd.DataFrame({"standardized": mean, "lower": mean - reach, "upper": mean + reach})
    return table if constant is None else (table + fit.scale / 2).apply(np.exp) - constant


def _diagnostics(fit: Fit, records: Records) -> pd.DataFrame:
    design = fit.predict(type="lpmatrix").to_numpy()
    leverage = np.sum(np.linalg.qr(design)[0] ** 2, axis=1)
    # A record that alone decides a coefficient is fitted exactly, and has no residual to scale.
    free = np.where(leverage < 1 - 1e-10, 1 - leverage, np.nan)
    residual = fit.y - fit.fitted
    standardized = residual / np.sqrt((fit.scale or np.nan) * free)
    return pd.DataFrame(
        {
            "row": records.log.rows,
            "fitted": fit.fitted,
            "residual": residual,
            "standardized": standardized,
            "leverage": np.minimum(leverage, 1),
            # Cook (1977).
            "cooks_distance": standardized**2 * leverage / (free * design.shape[1]),
        }
    )
