"""The terms of a CPUE model, under names that are safe in a formula."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from rbridge.core.stored import stored
from rbridge.model.fit import Fit
from rbridge.model.formula.expression import Call, deparse, parse

Kind = Literal["year", "factor", "smooth", "linear", "random", "own"]

# Columns that rbridge adds to a model's data. No covariate's name has a dot, so they cannot clash.
TIME, EAST, NORTH = "year.number", "east.km", "north.km"
STEP, WEIGHT, WEIGHT_CELL = "year.key", "record.weight", "weight.cell"

# R's reserved words, and the columns that rbridge itself puts in a model's data.
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA(_.*)?"
    r"|year|cpue|log_cpue|caught|catch|effort|log_effort|cluster|tactic_weight|PC\d+"
)
_LONGEST_NAME = 40


@stored("index/term")
@dataclass(frozen=True)
class Term:
    """One term. ``label`` is the user's text, and never enters a formula.

    A term of the kind "own" is any that is more than the effect of one column. It has its
    ``text``, ``reads`` names its columns, ``k`` is its size for each level of its factors, and
    ``basis`` is empty if it has no penalty. ``only`` names the one part of a delta model that has
    the term. ``overlap`` has the columns that vary only with time, and whose plain effect
    the term brings with it.
    """

    label: str
    column: str
    kind: Kind
    k: int = 6
    basis: str = "tp"
    targeting: bool = False
    text: str = ""
    reads: tuple[str, ...] = ()
    only: str = ""
    spatial: bool = False
    with_time: bool = False
    overlap: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the data that the term reads."""
        return self.reads or (self.column,)

    @property
    def is_random(self) -> bool:
        """Whether the term has a random effect, or a random curve, for each level of a factor."""
        return self.kind == "random" or (self.kind == "own" and self.basis in ("re", "fs"))

    @property
    def is_penalised(self) -> bool:
        """Whether mgcv treats the term as a smooth."""
        return self.kind in ("smooth", "random") or (self.kind == "own" and bool(self.basis))

    @property
    def has_levels(self) -> bool:
        """Whether the column is categorical."""
        return self.kind in ("year", "factor", "random")

    @property
    def code(self) -> str:
        """The term in mgcv's formula syntax."""
        if self.text:
            return self.text
        if self.kind == "smooth":
            basis = "" if self.basis == "tp" else f', bs="{self.basis}"'
            return f"s({self.column}, k={self.k}{basis})"
        if self.kind == "random":
            return f's({self.column}, bs="re")'
        return self.column if self.kind == "linear" else f"factor({self.column})"

    @property
    def name(self) -> str:
        """The term as a fit names it. Its coefficients' names start so."""
        if not self.is_penalised:
            return deparse(parse(self.code)) if self.kind == "own" else self.code
        call = parse(self.code)
        assert isinstance(call, Call)
        by = f":{deparse(call.named['by'])}" if "by" in call.named else ""
        return f"{call.function}({','.join(map(deparse, call.positional))}){by}"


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


def columns_of(terms: Iterable[Term]) -> list[str]:
    """The columns that these terms read, each once."""
    return list(dict.fromkeys(column for term in terms for column in term.columns))


def fit_labels(term: Term, fit: Fit) -> list[str]:
    """The term's labels in a fit. A smooth with a factor as ``by`` has one for each level."""
    name = term.name
    if not term.is_penalised:  # R may put the factors of a product in another order
        factors = set(name.split(":"))
        return [t.label for t in fit._terms if not t.basis and set(t.label.split(":")) == factors]
    return [t.label for t in fit._terms if t.label.removesuffix(t.by_level or "") == name]


def write_formula(response: str, terms: Sequence[Term], offset: bool = False) -> str:
    """The formula of a model with these terms, and perhaps log effort as an offset."""
    pieces = [term.code for term in terms] or ["1"]
    if offset:
        pieces.append("offset(log(effort))")
    return f"{response} ~ {' + '.join(pieces)}"
