"""A plain R script, with its data, that gives the index again without Python.

Only names that rbridge made are written as code. A species' name is an escaped string, and a
factor's levels never leave the data files.
"""

import gzip
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from rbridge.core.storage import as_text, csv_text
from rbridge.index.result import Design, Part, SpeciesResult, Standardization
from rbridge.index.terms import LOG_EFFORT, Term
from rbridge.model.splines import quantile_knots
from rbridge.r.session import script_path

SCRIPT, DATA, LEVELS = "refit.R", "refit-data.csv.gz", "refit-levels.csv"

_HEADER = f"""\
# Refits the models of this folder and prints their indices as CSV:  Rscript {SCRIPT}
#
# {DATA} has a line for each record: its row in the logbook, the covariates (with any
# PC scores or clusters) and each model's response. {LEVELS} names the factors' codes.
# A part's reference is the record for which each year is predicted.
"""
_FOOTER = """\
index <- refit(models, scale = "{scale}")
write.csv(index, row.names = FALSE)
compare_with_rbridge(index)
"""
_ZINB_SOURCES = ("refit_zinb.R", "polish_zinb.R")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,8}")

Codes = Mapping[str, "pd.Series[int]"]


def script_files(result: Standardization, stems: Mapping[str, str]) -> dict[str, bytes]:
    """The script and its data by file name. ``stems`` has a plain name for each species."""
    if result.options.bayes is not None:
        return {}  # a posterior sample is not something that mgcv can repeat
    design = result.design
    factors = design.data.select_dtypes("category")
    codes = {name: _level_codes(factors[name].cat.categories) for name in factors.columns}
    columns = {"logbook.row": pa.array(result.logbook.rows[design.data.index])}
    for name, values in design.data.items():
        numbers = codes[name].to_numpy()[values.cat.codes] if name in codes else values.to_numpy()
        columns[str(name)] = pa.array(numbers)
    models = []
    for one in result.species.values():
        # No covariate's name has a dot, so these cannot clash.
        responses = {p: f"{p.response}.{stems[one.name].replace('-', '_')}" for p in one.parts}
        for part, name in responses.items():
            columns[name] = pa.array(part.data[part.response].reindex(design.data.index))
        parts = [_part(design, part, name, codes) for part, name in responses.items()]
        models.append(_model(one, parts))
    sources = [SCRIPT, *(_ZINB_SOURCES if design.options.family == "zinb" else ())]
    script = [
        _HEADER,
        "library(mgcv)\n",
        *(script_path(name).read_text(encoding="utf-8") for name in sources),
        "models <- list(\n" + ",\n".join(models) + "\n)\n",
        _FOOTER.format(scale=design.options.scale),
    ]
    return {
        SCRIPT: "\n".join(script).encode("ascii"),
        DATA: _gzipped_csv(pa.table(columns)),
        LEVELS: csv_text(_levels_table(codes)).encode(),
    }


def r_string(text: str) -> str:
    """An R string literal in ASCII, in which nothing but letters and the like stands as itself."""
    plain = re.compile(r"[A-Za-z0-9 _.,()'-]")
    return (
        '"' + "".join(c if plain.match(c) else f"\\U{{{ord(c) or 0xFFFD:x}}}" for c in text) + '"'
    )


def _level_codes(levels: "pd.Index[str]") -> "pd.Series[int]":
    """Rising whole numbers, so that R orders them alike in any locale: the levels, if they are."""
    if all(_WHOLE_NUMBER.fullmatch(level) for level in levels):
        own = pd.Series(levels.astype(np.int64), levels)
        if own.is_monotonic_increasing:
            return own
    return pd.Series(np.arange(1, len(levels) + 1), levels)


def _levels_table(codes: Codes) -> pd.DataFrame:
    rows = [(name, code, level) for name in codes for level, code in codes[name].items()]
    return pd.DataFrame(rows, columns=["column", "code", "level"])


def _gzipped_csv(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink)
    return gzip.compress(sink.getvalue(), compresslevel=1, mtime=0)


def _model(one: SpeciesResult, parts: list[str]) -> str:
    years = one.index["year"][one.index["index"].notna()]
    return (
        f"  list(\n    species = {r_string(as_text(one.name))},\n    years = {_vector(years)},\n"
        "    parts = list(\n" + ",\n".join(parts) + "\n    )\n  )"
    )


def _part(design: Design, part: Part, response: str, codes: Codes) -> str:
    terms = (*part.terms, *design.zero_terms)
    if part.family == "zinb":
        fields = {
            "fitter": "with_zeroinfl",
            "formula": f"{response} ~ {_zeroinfl_terms(design, part)}",
        }
    else:
        fields = {
            "fitter": "with_gam",
            "formula": response + part.formula.removeprefix(part.response),
            "family": f"quote({part.family}{'' if '(' in part.family else '()'})",
            "method": f'"{part.method}"',
            "link": f'"{part.link}"',
        }
    reference = {term.column: _usual(part.data[term.column]) for term in design.zero_terms}
    reference |= {str(name): value for name, value in part.reference.iloc[0].items()}
    values = [
        f"{name} = {codes[name][value] if name in codes else float(value)}"
        for name, value in reference.items()
        if name != "year"
    ]
    fields["factors"] = _vector(dict.fromkeys(f'"{t.column}"' for t in terms if t.has_levels))
    fields["reference"] = f"list({', '.join(values)})"
    lines = ",\n".join(f"        {name} = {value}" for name, value in fields.items())
    return f"      {part.name} = list(\n{lines}\n      )"


def _usual(values: "pd.Series[float]") -> float:
    return values.mode()[0] if isinstance(values.dtype, pd.CategoricalDtype) else values.mean()


def _zeroinfl_terms(design: Design, part: Part) -> str:
    count = [_fixed_term(term, part.data) for term in part.terms]
    if "effort" in part.data and LOG_EFFORT not in part.terms:
        count.append("offset(log(effort))")
    zero = [_fixed_term(term, part.data) for term in design.zero_terms]
    return f"{' + '.join(count)} | {' + '.join(zero) or 1}"


def _fixed_term(term: Term, data: pd.DataFrame) -> str:
    """A term for a fitter without penalties: a smooth is a natural spline."""
    if term.kind == "linear":  # its optimiser needs numbers of a like size
        values = data[term.column]
        return f"scale({term.column}, {values.mean()}, {values.std()})"
    if term.kind != "smooth":
        return term.code
    knots = quantile_knots(data[term.column], term.k)
    inner, outer = _vector(knots[1:-1]), _vector(knots[[0, -1]])
    return f"splines::ns({term.column}, knots = {inner}, Boundary.knots = {outer})"


def _vector(values: Iterable[object]) -> str:
    return f"c({', '.join(map(str, values))})"
