"""The description of a model that both engines take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model import settings
from rbridge.model.family import Family, as_family
from rbridge.model.formula import Formula, nesting_limit, parse_formula
from rbridge.model.formula.substitute import with_objects

Fitter = Literal["gam", "bam", "glm"]
_RARER_SETTINGS = {
    "scale": "scale",
    "control": "control",
    "optimizer": "optimizer",
    "para_pen": "paraPen",
    "min_sp": "min_sp",
    "drop_unused_levels": "drop_unused_levels",
    "rho": "rho",
    "ar_start": "ar_start",
}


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
    scale: float = 0.0
    control: Mapping[str, Any] | None = None
    optimizer: tuple[str, ...] | None = None
    para_pen: Mapping[str, Mapping[str, Any]] | None = None
    min_sp: tuple[float, ...] | None = None
    drop_unused_levels: bool = True
    rho: float = 0.0
    ar_start: str | None = None
    chunk_size: int | None = None
    """How many rows R's bam takes at a time. It builds its bases from a sample of that many."""

    @property
    def given(self) -> tuple[str, ...]:
        """Which of the settings from `scale` on are not at their defaults, as users spell them."""
        return tuple(
            spelling
            for name, spelling in _RARER_SETTINGS.items()
            if getattr(self, name) != getattr(ModelSpec, name)
        )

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
        others = [name for name in (self.weights, self.ar_start) if name is not None]
        return tuple(dict.fromkeys([*responses, *self.predictor_columns, *others]))


@nesting_limit()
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
    scale: float = 0.0,
    control: Mapping[str, Any] | None = None,
    optimizer: str | Sequence[str] | None = None,
    para_pen: Mapping[str, Any] | None = None,
    min_sp: float | Sequence[float] | None = None,
    drop_unused_levels: bool = True,
    rho: float = 0.0,
    ar_start: str | None = None,
    objects: Mapping[str, object] | None = None,
) -> ModelSpec:
    """Check a user's arguments and gather them."""
    formulas = tuple(map(parse_formula, [formula] if isinstance(formula, str) else formula))
    if not formulas or formulas[0].response is None:
        raise InputError("The formula has no response. Write it as 'response ~ terms'.")
    if not gamma > 0:
        raise InputError(f"gamma must be above 0, not {gamma}. The default is 1.")
    if objects is not None:
        if not isinstance(objects, Mapping):
            raise InputError("objects must be a dict from names in the formula to their values.")
        formulas = tuple(with_objects(formula, objects) for formula in formulas)
    if ar_start is not None and not rho:
        raise InputError("ar_start has no effect without rho. Give the correlation as rho.")
    floors = settings.numbers("min_sp", min_sp)
    if floors is not None and not all(0 <= floor < float("inf") for floor in floors):
        raise InputError(f"min_sp must be finite and not negative, not {min_sp!r}.")
    if isinstance(optimizer, str):
        optimizer = [optimizer]
    return ModelSpec(
        fitter,
        formulas,
        as_family(family),
        method,
        settings.column_name("weights", weights),
        settings.numbers("sp", sp),
        bool(select),
        float(gamma),
        {name: tuple(map(float, values)) for name, values in (knots or {}).items()},
        bool(discrete),
        scale=settings.number("scale", scale),
        control=None if control is None else settings.control_settings(control) or None,
        optimizer=None if optimizer is None else tuple(map(str, optimizer)),
        para_pen=None if para_pen is None else settings.parametric_penalties(para_pen) or None,
        min_sp=floors,
        drop_unused_levels=bool(drop_unused_levels),
        rho=settings.number("rho", rho, -1, 1),
        ar_start=settings.column_name("ar_start", ar_start),
    )
