"""A model as it is sent to R. Awkward column names, which mgcv cannot take, get aliases."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.stored import stored
from rbridge.model.formula.expression import Name, deparse, parse, quote
from rbridge.model.formula.substitute import rewritten, substitute
from rbridge.model.spec import ModelSpec

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9._]*")


@stored("r/aliases")
@dataclass(frozen=True)
class Aliases:
    """The name in R of each column that cannot keep its own."""

    in_r: Mapping[str, str]

    @classmethod
    def of(cls, spec: ModelSpec, data: pd.DataFrame) -> "Aliases":
        awkward = [c for c in spec.columns if not (_PLAIN.fullmatch(c) and quote(c) == c)]
        if not awkward:
            return cls({})
        levels = [v for c in data.select_dtypes("category") for v in data[c].cat.categories]
        taken = " ".join([*(formula.text for formula in spec.formulas), *spec.columns, *levels])
        stem = "rbridge."
        while stem in taken:
            stem += "x"
        return cls({name: f"{stem}{i}." for i, name in enumerate(awkward)})

    def name(self, column: str) -> str:
        return self.in_r.get(column, column)

    def column(self, name: str) -> str:
        """The column that R knows by this name."""
        return next((column for column, alias in self.in_r.items() if alias == name), name)

    def frame(self, data: pd.DataFrame) -> pd.DataFrame:
        return data.rename(columns=dict(self.in_r))

    def restore(self, text: str) -> str:
        """R's text, with each column spelt as a formula spells it."""
        if not self.in_r:
            return text
        pattern = "|".join(map(re.escape, self.in_r.values()))
        return re.sub(pattern, lambda found: quote(self.column(found.group())), text)


def model_request(spec: ModelSpec, aliases: Aliases) -> dict[str, Any]:
    """The `model` argument of the functions in fit.R."""
    knots = {aliases.name(name): np.array(values) for name, values in spec.knots.items()}
    names = {column: Name(alias) for column, alias in aliases.in_r.items()}
    penalties = {
        aliases.name(label)
        if label in spec.columns
        else deparse(substitute(parse(label), names)): {
            part: list(map(np.array, value)) if part == "S" else np.array(value)
            for part, value in penalty.items()
        }
        for label, penalty in (spec.para_pen or {}).items()
    }
    return {
        "formulas": [rewritten(formula, names) for formula in spec.formulas],
        "family": spec.family.text,
        "method": spec.method,
        "weights": None if spec.weights is None else aliases.name(spec.weights),
        "sp": None if spec.sp is None else np.array(spec.sp),
        "select": spec.select,
        "gamma": spec.gamma,
        "knots": knots or None,
        "discrete": spec.discrete,
        "scale": spec.scale,
        "control": spec.control,
        "optimizer": spec.optimizer,
        "penalties": penalties or None,
        "min_sp": spec.min_sp,
        "drop_unused_levels": spec.drop_unused_levels,
        "rho": spec.rho,
        "chunk_size": spec.chunk_size,
        "ar_start": None if spec.ar_start is None else aliases.name(spec.ar_start),
    }
