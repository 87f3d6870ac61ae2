"""B-splines (de Boor 1978), and with them the columns of R's ns() and bs()."""

from dataclasses import dataclass

import numpy as np

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array
from rbridge.model.formula.expression import Call, Node, deparse
from rbridge.native.columns.settings import numbers, setting, unsupported

ARGUMENTS = {
    "ns": ("x", "df", "knots", "intercept", "Boundary.knots"),
    "bs": ("x", "df", "knots", "degree", "intercept", "Boundary.knots"),
}
ARGUMENTS |= {f"splines::{name}": names for name, names in ARGUMENTS.items()}


@stored("native/b-splines")
@dataclass(frozen=True)
class BSplines:
    """Sums of B-splines."""

    knots: Array
    degree: int
    coefficients: Array
    """By B-spline and function."""
    beyond: str = "line"
    """Outside the knots, a function goes on as a "line", as its end "piece", or in a "cycle"."""

    def __call__(self, points: Array) -> Array:
        """Evaluate at points given as one row. The result has a row for each function."""
        x = points[0]
        low, high = self.knots[self.degree], self.knots[-self.degree - 1]
        if self.beyond == "cycle":
            x = np.where((x < low) | (x > high), low + (x - low) % (high - low), x)
        inside = np.clip(x, low, high) if self.beyond == "line" else x
        values = self.derivative(inside, 0)
        out = inside != x
        if out.any() and self.degree:
            values[:, out] += (x - inside)[out] * self.derivative(inside[out], 1)
        return values

    def derivative(self, x: Array, order: int) -> Array:
        """Evaluate a derivative of the polynomial pieces."""
        from scipy.interpolate import BSpline

        return np.ascontiguousarray(BSpline(self.knots, self.coefficients, self.degree)(x, order).T)


def regression_spline(call: Call, given: dict[str, Node], x: Array) -> BSplines:
    """Set up ns() or bs() on the fitted values of its covariate, as their help pages describe."""
    natural = call.function.endswith("ns")
    degree = round(setting(given["degree"], call)) if "degree" in given else 3
    constant = "intercept" in given and bool(setting(given["intercept"], call))
    ends = [x.min(), x.max()]
    if "Boundary.knots" in given:
        ends = sorted(numbers(given["Boundary.knots"], call))
    if len(ends) != 2 or not ends[0] < ends[1] or degree < 1:
        raise InputError(
            f"{deparse(call)} needs a degree of 1 or more, and two different boundary knots. "
            "Correct them, or leave out a covariate that does not vary."
        )
    inner = np.sort(numbers(given["knots"], call)) if "knots" in given else np.zeros(0)
    if "df" in given and "knots" not in given:
        count = round(setting(given["df"], call)) - (1 if natural else degree) - constant
        inside = x[(x >= ends[0]) & (x <= ends[1])]
        inner = np.quantile(inside, np.linspace(0, 1, max(count, 0) + 2)[1:-1])
    if not ((inner > ends[0]) & (inner < ends[1])).all():
        # What R does with these has changed between its versions.
        raise unsupported(f"an inner knot on or beyond the boundary in {deparse(call)}; lower df")
    knots = np.concatenate([[ends[0]] * (degree + 1), inner, [ends[1]] * (degree + 1)])
    chosen = np.eye(len(knots) - degree - 1)[:, int(not constant) :]
    if not natural:
        return BSplines(knots, degree, chosen, "piece")
    curvature = BSplines(knots, degree, chosen).derivative(np.array(ends), 2)
    return BSplines(knots, degree, chosen @ np.linalg.qr(curvature, mode="complete").Q[:, 2:])
