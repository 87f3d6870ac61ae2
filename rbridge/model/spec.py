"""The description of a model that both engines take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.family import Family, as_family
from rbridge.model.formula import Formula, parse_formula

Fitter = Literal["gam", "bam", "glm"]


@stored("model/description")
@dataclass(frozen=True)
class ModelSpec:
    """What to fit. A setting left at None takes R's default."""

    fitter: Fitter
    formulas: tuple[Formula, ...]
    family: Family
    method: str | None = None
    weights: str | None = None
    sp: tuple[float, ...] | None = None
    select: bool = False
    gamma: float = 1.0
    knots: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    discrete: bool = False

    @property
    def formula(self) -> Formula:
        """The first formula: the only one, unless the family has several linear predictors."""
        return self.formulas[0]

    @property
    def predictor_columns(self) -> tuple[str, ...]:
        """The columns that a prediction needs."""
        return tuple(dict.fromkeys(c for f in self.formulas for c in f.predictor_columns))

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the fit needs."""
        responses = [c for f in self.formulas for c in f.response_columns]
        weights = [] if self.weights is None else [self.weights]
        return tuple(dict.fromkeys([*responses, *self.predictor_columns, *weights]))


def model_spec(
    fitter: Fitter,
    formula: str | Sequence[str],
    family: str | Family = "gaussian",
    *,
    method: str | None = None,
    weights: str | None = None,
    sp: float | Sequence[float] | None = None,
    select: bool = False,
    gamma: float = 1.0,
    knots: Mapping[str, Sequence[float]] | None = None,
    discrete: bool = False,
) -> ModelSpec:
    """Check a user's arguments and gather them."""
    formulas = tuple(map(parse_formula, [formula] if isinstance(formula, str) else formula))
    if not formulas or formulas[0].response is None:
        raise InputError("The formula has no response. Write it as 'response ~ terms'.")
    if weights is not None and not isinstance(weights, str):
        raise InputError("weights must be the name of a column. Add the weights to the data.")
    if not gamma > 0:
        raise InputError(f"gamma must be above 0, not {gamma}. The default is 1.")
    if isinstance(sp, int | float):
        sp = [sp]
    return ModelSpec(
        fitter,
        formulas,
        as_family(family),
        method,
        weights,
        None if sp is None else tuple(map(float, sp)),
        bool(select),
        float(gamma),
        {name: tuple(map(float, values)) for name, values in (knots or {}).items()},
        bool(discrete),
    )
