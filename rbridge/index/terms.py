"""The terms of a CPUE model, under names that are safe in a formula."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from rbridge.core.stored import stored

Kind = Literal["year", "factor", "smooth", "linear", "random"]

# R's reserved words, and the columns that rbridge itself puts in a model's data.
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_.*)?"
    r"|year|cpue|log_cpue|caught|catch|effort|log_effort|cluster|PC\d+"
)
_LONGEST_NAME = 40


@stored("index/term")
@dataclass(frozen=True)
class Term:
    """One covariate. ``label`` is the user's text; only ``column`` ever enters a formula."""

    label: str
    column: str
    kind: Kind
    k: int = 6
    basis: str = "tp"
    targeting: bool = False

    @property
    def has_levels(self) -> bool:
        """Whether the column is categorical."""
        return self.kind in ("year", "factor", "random")

    @property
    def code(self) -> str:
        """The term in mgcv's formula syntax."""
        if self.kind == "smooth":
            basis = "" if self.basis == "tp" else f', bs="{self.basis}"'
            return f"s({self.column}, k={self.k}{basis})"
        if self.kind == "random":
            return f's({self.column}, bs="re")'
        return self.column if self.kind == "linear" else f"factor({self.column})"

    @property
    def name(self) -> str:
        """The term as a fit names it. Its coefficients' names start so."""
        return f"s({self.column})" if self.kind in ("smooth", "random") else self.code


YEAR = Term("year", "year", "year")
LOG_EFFORT = Term("log effort", "log_effort", "linear")
CLUSTER = Term("cluster", "cluster", "factor", targeting=True)


def safe_name(label: str, taken: Collection[str]) -> str:
    """A plain ASCII identifier that resembles ``label`` and is not yet taken."""
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    name = re.sub(r"[^A-Za-z0-9]+", "_", letters)[:_LONGEST_NAME].strip("_")
    if not name[:1].isalpha() or _RESERVED.fullmatch(name):
        name = f"x_{name}"
    while name in taken:
        name += "_"
    return name


def write_formula(response: str, terms: Sequence[Term], offset: bool = False) -> str:
    """The formula of a model with these terms, and perhaps log effort as an offset."""
    pieces = [term.code for term in terms] or ["1"]
    if offset:
        pieces.append("offset(log(effort))")
    return f"{response} ~ {' + '.join(pieces)}"
