"""The size of a closed population from the fall in its catch rate as it is fished down."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from rbridge.core.arguments import check_choice
from rbridge.core.errors import InputError, RBridgeWarning
from rbridge.core.stored import stored
from rbridge.logbook.checks.codes import number_warnings
from rbridge.logbook.checks.steps import unit_warnings
from rbridge.logbook.filters import keep_mask
from rbridge.logbook.reading.cells import Cells, Floats, Mask
from rbridge.logbook.reading.effort import effort_label, effort_terms, read_effort
from rbridge.logbook.reading.table import Table
from rbridge.logbook.reading.units import convert

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_PERIODS = 3
# A fall of this share of the catch rate over the whole series is rounding error.
_FLAT = 1e-12


@stored("classical/depletion")
@dataclass(frozen=True, eq=False, repr=False)
class Depletion:
    """The initial population `n0` and the catchability `q`, with SEs and 95% limits.

    `series` has each period's catch, effort, cpue, the cumulative value it was regressed on, and
    the fitted cpue.
    """

    method: str
    ricker: bool
    n0: float
    n0_se: float
    n0_interval: tuple[float, float]
    q: float
    q_se: float
    q_interval: tuple[float, float]
    series: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """Both estimates, with the columns parameter, estimate, se, lower and upper."""
        rows = [
            ("n0", self.n0, self.n0_se, *self.n0_interval),
            ("q", self.q, self.q_se, *self.q_interval),
        ]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "se", "lower", "upper"])

    def plot(self) -> "Figure":
        """Draw the catch rates and the fitted line."""
        from rbridge.classical.figures import depletion_line

        return depletion_line(self)

    def __repr__(self) -> str:
        return f"Depletion by {self.method}\n{self.table.to_string(index=False)}"


def depletion(
    catch: ArrayLike,
    effort: ArrayLike,
    method: Literal["leslie", "delury"] = "leslie",
    ricker: bool = False,
) -> Depletion:
    """Estimate the initial population from the catch and effort of successive periods.

    Args:
        catch: The catch of each period, in order of time.
        effort: The effort of each period, or one number for all.
        method: "leslie" regresses CPUE on the catch already taken, and "delury" regresses log CPUE
            on the effort already spent.
        ricker: Count half of each period's own catch or effort as well.

    >>> round(depletion([100, 90, 81], effort=1).n0)
    1000
    """
    catches = _cells("catch", catch)
    efforts = _cells("effort", [effort] * len(catches.rows) if np.isscalar(effort) else effort)
    if len(catches.rows) != len(efforts.rows):
        raise InputError(
            f"There are {len(catches.rows)} catches but {len(efforts.rows)} efforts. "
            "Give one of each for every period."
        )
    return _estimate(catches, efforts, method, ricker, np.ones(len(catches.rows), dtype=bool))


def depletion_in(
    table: Table,
    catch: str,
    effort: str,
    method: str,
    ricker: bool,
    keep: Sequence[str] = (),
    units: Sequence[str] = (),
) -> Depletion:
    """`depletion` for a file's columns, so that errors name the file's rows.

    The series runs from the first row that meets the conditions in `keep` to the last. A row
    between them that does not is left out of the line, but what it took is still gone.
    """
    used = np.ones(len(table), dtype=bool)
    for condition in keep:
        used &= keep_mask(_Columns(table), condition)
    if not used.any():
        raise InputError("No row meets every --keep. Check the conditions.")
    inside = np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1]
    table, used = table.take(inside), used[inside]
    if not used.all():
        table.remarks.warn(
            f"--keep leaves {table.where(table.rows[~used])} out of the fitted line. Their catch "
            "and effort still count as taken and spent."
        )
    terms = effort_terms(table, effort)
    amounts = {
        table.find(catch): table.numbers(catch),
        effort_label(terms): read_effort(table, terms) if terms else np.ones(len(table)),
    }
    if len(amounts) == 1:
        raise InputError(f"{catch!r} cannot be both the catch and the effort. Choose one.")
    for message in unit_warnings(table, [*map(table.find, units)]):
        table.remarks.warn(message)
    series = []
    for (name, values), is_catch in zip(amounts.items(), (True, False), strict=True):
        table.remarks.warnings += number_warnings(table, name, values)
        converted = pd.Series(convert(table, values, units, catch=is_catch))
        series.append(Cells(name, converted, table.rows, parts=table.grid.parts))
    table.remarks.emit()
    return _estimate(series[0], series[1], method, ricker, used)


@dataclass(frozen=True)
class _Columns:
    """A table in the form that a condition reads."""

    table: Table

    def __len__(self) -> int:
        return len(self.table)

    def covariate(self, name: str, kind: str) -> pd.Series:
        return pd.Series(self.table.numbers(name) if kind == "number" else self.table.labels(name))

    def holds_numbers(self, name: str) -> bool:
        return self.table.holds_numbers(name)


def _cells(name: str, values: Any) -> Cells:
    if np.ndim(values) != 1:
        raise InputError(f"Give {name} as a list with one number for each period.")
    return Cells(name, pd.Series(list(values)), np.arange(len(values)) + 1)


def _amounts(cells: Cells, if_zero: str | None, used: Mask) -> Floats:
    """No period may be dropped, since each adds to the cumulative catch or effort."""
    values = pd.to_numeric(cells.values, errors="coerce").to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).all():
        raise cells.error(~np.isfinite(values), "gaps or non-numbers", "Every period needs one.")
    if (values < 0).any():
        raise cells.error(values < 0, "negative values", "Correct them.")
    if if_zero and (used & (values == 0)).any():
        raise cells.error(used & (values == 0), "zeros", if_zero)
    return values


def _estimate(catches: Cells, efforts: Cells, method: str, ricker: bool, used: Mask) -> Depletion:
    method = str(method).lower()
    check_choice("--method", method, ("leslie", "delury"))
    leslie = method == "leslie"
    if not _amounts(catches, None, used).any():
        raise InputError(f"There is no catch at all in {catches.name!r}. Check the column.")
    catch = _amounts(catches, None if leslie else "DeLury's takes logs: use --method leslie.", used)
    effort = _amounts(efforts, "Leave out periods without fishing.", used)
    spent, removed = catch if leslie else effort, catch.sum()
    x = (np.cumsum(spent) - spent * (0.5 if ricker else 1))[used]
    catch, effort = catch[used], effort[used]
    if len(catch) < _FEWEST_PERIODS:
        raise InputError(f"Depletion needs {_FEWEST_PERIODS} periods or more, not {len(catch)}.")
    y = catch / effort if leslie else np.log(catch / effort)
    n, spread = len(x), float(np.sum((x - x.mean()) ** 2))
    q = -float((x - x.mean()) @ (y - y.mean())) / spread if spread else 0.0
    if q * np.ptp(x) <= _FLAT * (y.mean() if leslie else 1):
        raise InputError(
            "The catch rate does not decline over the series, so it says nothing of the "
            "population's size. Check that the periods are in order of time."
        )
    intercept = y.mean() + q * x.mean()
    fitted = intercept - q * x
    sigma = np.sqrt(np.sum((y - fitted) ** 2) / (n - 2))
    n0 = float((intercept if leslie else np.exp(intercept)) / q)
    # The delta method, as in Seber (1982).
    factor, distance = (1 / q, n0 - x.mean()) if leslie else (n0, 1 / q - x.mean())
    n0_se = float(sigma * factor * np.sqrt(1 / n + distance**2 / spread))
    q_se, t = float(sigma / np.sqrt(spread)), float(stdtrit(n - 2, 0.975))
    cautions = _cautions(n0, n0 - t * n0_se, q - t * q_se, removed)
    for message in cautions:
        warnings.warn(message, RBridgeWarning, stacklevel=3)
    series = pd.DataFrame({"catch": catch, "effort": effort, "cpue": catch / effort})
    series = series.assign(cumulative=x, fitted=fitted if leslie else np.exp(fitted))
    n0_interval, q_interval = (n0 - t * n0_se, n0 + t * n0_se), (q - t * q_se, q + t * q_se)
    return Depletion(method, ricker, n0, n0_se, n0_interval, q, q_se, q_interval, series, cautions)


def _cautions(n0: float, lowest_n0: float, lowest_q: float, removed: float) -> tuple[str, ...]:
    found = []
    if lowest_q <= 0:
        found.append(
            "The decline may be chance: the limits of q include zero, so the population may be "
            "far above its upper limit."
        )
    if n0 < removed * (1 - 1e-9):
        found.append(
            f"The population, {n0:,.6g}, is less than the {removed:,.6g} caught. Catchability "
            "may not be constant, or the population not closed."
        )
    elif lowest_n0 < removed * (1 - 1e-9):
        found.append(
            f"The population's lower limit is below the {removed:,.6g} caught, "
            "which is the least it can have been."
        )
    return tuple(found)
