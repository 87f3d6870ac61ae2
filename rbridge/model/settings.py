"""Checks the fitting functions' settings, and turns them into plain values that can be stored."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from rbridge.core.errors import InputError

Matrix = tuple[tuple[float, ...], ...]
_PENALTY_PARTS = ("S", "sp", "rank", "L")


def number(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> float:
    """Read one number that lies strictly between the bounds."""
    if not isinstance(value, Real) or not low < float(value) < high:
        bounds = "" if np.isinf(low) else f" above {low:g} and below {high:g}"
        raise InputError(f"{name} must be a finite number{bounds}, not {value!r}.")
    return float(value)


def numbers(name: str, values: Any) -> tuple[float, ...] | None:
    """Read a number or a list of them."""
    if values is None:
        return None
    try:
        return tuple(np.asarray(values, dtype=np.float64).ravel().tolist())
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of them, not {values!r}.") from None


def column_name(name: str, value: object) -> str | None:
    """Read a setting that names a column."""
    if value is not None and not isinstance(value, str):
        raise InputError(f"{name} must be the name of a column. Add the {name} to the data.")
    return value


def control_settings(control: object) -> dict[str, Any]:
    """Read a dict of gam.control's arguments, some of which are dicts themselves."""
    if not isinstance(control, Mapping):
        raise InputError(f"control must be a dict such as {{'maxit': 500}}, not {control!r}.")
    plain: dict[str, Any] = {}
    for name, value in control.items():
        value = value.item() if isinstance(value, np.generic) else value
        plain[str(name)] = value if isinstance(value, int | float | str) else _inner(name, value)
    return plain


def _inner(name: object, value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"control's {name!r} must be a number, text or a dict, not {value!r}.")
    return control_settings(value)


def parametric_penalties(penalties: object) -> dict[str, dict[str, Any]]:
    """Read paraPen. Each term gets its matrices under 'S', and perhaps 'sp', 'rank' and 'L'."""
    if not isinstance(penalties, Mapping):
        raise InputError("paraPen must be a dict from a term's label to its penalty matrices.")
    return {str(label): _penalty(label, given) for label, given in penalties.items()}


def _penalty(label: object, given: Any) -> dict[str, Any]:
    parts = dict(given) if isinstance(given, Mapping) else {"S": given}
    if "S" not in parts or parts.keys() - set(_PENALTY_PARTS):
        raise InputError(
            f"paraPen's dict for {label} has the keys {list(parts)}. "
            "Give the matrices as 'S', and optionally 'sp', 'rank' and 'L'."
        )
    try:
        stack = np.array(parts["S"], dtype=np.float64, ndmin=3)
    except (TypeError, ValueError):
        stack = np.zeros(0)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or not np.isfinite(stack).all():
        raise InputError(f"paraPen for {label} must be a square matrix, or a list of them.")
    for matrix in stack:
        slack = 1e-8 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
            raise InputError(
                f"A penalty in paraPen for {label} is not symmetric, or has a negative "
                "eigenvalue. Correct the matrix."
            )
    plain: dict[str, Any] = {"S": tuple(map(_matrix, stack))}
    plain |= {name: numbers(name, parts[name]) for name in ("sp", "rank") if name in parts}
    return plain | ({"L": _matrix(parts["L"])} if "L" in parts else {})


def _matrix(values: Any) -> Matrix:
    return tuple(map(tuple, np.array(values, dtype=np.float64, ndmin=2).tolist()))
