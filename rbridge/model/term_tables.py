"""Tables of one term's values and slopes, with pointwise or simultaneous limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from rbridge.core.arguments import check_choice, check_whole
from rbridge.core.errors import InputError
from rbridge.model.backend import Array
from rbridge.model.covariates import TermAlone
from rbridge.model.frame import as_pandas
from rbridge.model.prediction import covariance, spread
from rbridge.model.sampling import generator, normal_draws
from rbridge.model.settings import number

_DRAWS = 10_000
_ROWS_AT_ONCE = 1000
_MOST_POINTS = 2_000_000
_RESULTS = ("estimate", "se", "lower", "upper")
# Steps, as shares of the covariate's range, that balance rounding against the difference's error.
_STEPS = {1: 1e-6, 2: 1e-4}
_STENCILS = {1: {-1: -0.5, 1: 0.5}, 2: {-1: 1.0, 0: -2.0, 1: 1.0}}


@dataclass(frozen=True)
class Limits:
    """Which limits to give."""

    level: float
    simultaneous: bool
    unconditional: bool
    seed: int | None

    def __post_init__(self) -> None:
        number("level", self.level, 0, 1)

    def critical_value(self, design: Array, cov: Array, se: Array) -> float:
        """The number of standard errors that holds the whole curve (Ruppert et al. 2003, 6.5)."""
        errors = normal_draws(cov, _DRAWS, generator(self.seed))
        scaled = design[se > 0] / se[se > 0, None]
        largest = np.zeros(_DRAWS)
        for start in range(0, len(scaled), _ROWS_AT_ONCE):
            piece = scaled[start : start + _ROWS_AT_ONCE] @ errors
            largest = np.maximum(largest, np.abs(piece).max(axis=0))
        return float(np.quantile(largest, self.level))


def smooth_table(alone: TermAlone, new: object, n: int | None, limits: Limits) -> pd.DataFrame:
    """What `Fit.smooth_table` gives."""
    table, grid, kept = _places(alone, new, n)
    if limits.simultaneous:
        return _from_design(alone, table, kept, alone.design(grid), limits)
    estimate, se = alone.effect(grid, limits.unconditional)
    return _with_limits(table, kept, estimate, se, special.ndtri((1 + limits.level) / 2))


def derivatives(
    alone: TermAlone, new: object, n: int | None, limits: Limits, along: str | None, order: int
) -> pd.DataFrame:
    """What `Fit.derivatives` gives."""
    check_choice("order", order, _STEPS)
    choices, label = [c for c in alone.numbers if not alone.is_stepped(c)], alone.term.label
    if not choices:
        raise InputError(f"{label} has no continuous covariate, so it has no derivative.")
    if along is None and len(choices) > 1:
        raise InputError(f"{label} has several covariates. Give one of {choices} as along=.")
    along = choices[0] if along is None else along
    check_choice("along", along, choices)
    table, grid, kept = _places(alone, new, n)
    x, values = grid[along].to_numpy(), alone.values(along)
    low, high = values.min(), values.max()
    step = np.full(len(x), _STEPS[order] * (high - low))
    if alone.is_transformed(along):
        # A transform such as log bends sharply near zero, and may end where the data do.
        step = np.where((low >= 0) & (x > 0), np.minimum(step, 10 * _STEPS[order] * x), step)
        x = np.where((low == 0) & (x == 0), step, x)
    step = (x + step) - x  # the step that rounding really takes
    design = sum(
        weight * alone.design(grid.assign(**{along: x + shift * step}))
        for shift, weight in _STENCILS[order].items()
    )
    return _from_design(alone, table, kept, design / step[:, None] ** order, limits)


def _places(
    alone: TermAlone, new: object, n: int | None
) -> tuple[pd.DataFrame, pd.DataFrame, np.typing.NDArray[np.bool_]]:
    """The covariates as they are shown, their complete rows conformed, and which those are."""
    if new is not None:
        table = as_pandas(new)
        grid, kept = alone.read(table)
        if not kept.any():
            raise InputError(f"No row has a value in all of {list(grid)}. Check the new rows.")
        return table[list(grid)], grid, kept
    count = len(alone.numbers)
    n = {0: 1, 1: 100, 2: 40, 3: 15}.get(count, 5) if n is None else n
    check_whole("n", n, 1)
    if int(n) ** count > _MOST_POINTS:
        raise InputError(
            f"{n:,} values of each of {count} covariates are more than the limit of "
            f"{_MOST_POINTS:,} points. Lower n, or give the points as new=."
        )
    grid = alone.grid({name: alone.axis(name, n) for name in alone.numbers})
    return grid.assign(**alone.held), grid, np.ones(len(grid), dtype=np.bool_)


def _from_design(
    alone: TermAlone,
    table: pd.DataFrame,
    kept: np.typing.NDArray[np.bool_],
    design: Array,
    limits: Limits,
) -> pd.DataFrame:
    own = list(alone.term.coefficients)
    cov = covariance(alone.fit, limits.unconditional)[np.ix_(own, own)]
    se = np.sqrt(np.maximum((design @ cov * design).sum(axis=1), 0))
    z = float(special.ndtri((1 + limits.level) / 2))
    if limits.simultaneous:
        z = max(z, limits.critical_value(design, cov, se))
    return _with_limits(table, kept, design @ np.nan_to_num(alone.fit.coef.iloc[own]), se, z)


def _with_limits(
    table: pd.DataFrame, kept: np.typing.NDArray[np.bool_], estimate: Array, se: Array, z: float
) -> pd.DataFrame:
    results = spread(np.column_stack([estimate, se, estimate - z * se, estimate + z * se]), kept)
    # A covariate may well be called "lower".
    table = table.rename(columns={name: f"{name}_covariate" for name in _RESULTS})
    return table.assign(**dict(zip(_RESULTS, results.T, strict=True)))
