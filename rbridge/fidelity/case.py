"""A case of the validation suite."""

from collections.abc import Callable
from dataclasses import dataclass

from rbridge.model.quantity import Quantity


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
    data_from_r: bool = False
    """Its data ship with R, so it cannot run without R."""
