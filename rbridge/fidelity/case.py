"""A case of the validation suite."""

from collections.abc import Callable
from dataclasses import dataclass

from rbridge.model.quantity import Comparison, Quantity


@dataclass(frozen=True)
class Case:
    """A calculation that R and the native engine both do.

    Simulated data come from ``np.random.RandomState``, whose stream numpy never changes, so that
    R's stored values stay valid.
    """

    name: str
    measure: Callable[[str], list[Quantity]]
    """Takes the engine, 'r' or 'native'."""
    packages: tuple[str, ...] = ()
    """The R packages that it needs besides mgcv. Without them, stored values are used."""
    needs_r: str = ""
    """Why stored values cannot stand in for R, if they cannot."""
    judge: Callable[[], Comparison] | None = None
    """For a model: applies the rule for "equal to mgcv", with R on this machine."""
    stored_case: str = ""
    """For a model: the case of that rule which R's stored values test."""
