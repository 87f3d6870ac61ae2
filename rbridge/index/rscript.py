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
from rbridge.index.domain import CELL, REGION
from rbridge.index.mixture import tactic_error
from rbridge.index.reference import fixed_factors
from rbridge.index.result import Design, Part, SpeciesResult, Standardization
from rbridge.index.terms import LOG_EFFORT, WEIGHT, WEIGHT_CELL, Term, columns_of, fit_labels
from rbridge.index.totals import log_shift
from rbridge.model.splines import quantile_knots
from rbridge.r.session import script_path

SCRIPT, DATA, LEVELS = "refit.R", "refit-data.csv.gz", "refit-levels.csv"
GRID = "refit-grid.csv.gz"

_HEADER = f"""\
# Refits the models of this folder and prints their indices as CSV:  Rscript {SCRIPT}
#
# {DATA} has a line for each record: its row in the logbook, the covariates (with any
# PC scores or clusters) and each model's response. {LEVELS} names the factors' codes.
# A part's reference is the record for which each year is predicted.
"""
_STEPS = "# Here a year is a step: 20011 is the first quarter of 2001, and 200101 its January.\n"
_DOMAIN = f"""\
# {GRID} has the rows that are predicted in each year, with their weights. What they
# lack comes from the reference. The index is their weighted sum.
"""
_TACTICS = """\
# Under mixture targeting the response is divided by each record's tactic factor, which is also
# its weight; inflation and added count the uncertainty about the tactics.
"""
_FOOTER = """\
index <- refit(models, scale = "{scale}"{more})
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
    columns |= _coded(design.data.drop(columns=[WEIGHT, WEIGHT_CELL], errors="ignore"), codes)
    models = []
    for one in result.species.values():
        # No covariate's name has a dot, so these cannot clash.
        responses = {p: f"{p.response}.{stems[one.name].replace('-', '_')}" for p in one.parts}
        for part, name in responses.items():
            columns[name] = pa.array(part.data[part.response].reindex(design.data.index))
            if part.weights is not None:
                weights = part.data[part.weights].reindex(design.data.index)
                columns[f"weight.{name}"] = pa.array(weights)
        years = one.steps.keys_of(one.index.dropna(subset="index")).tolist()
        parts = [_part(design, part, name, codes, years) for part, name in responses.items()]
        models.append(_model(one, years, parts))
    header, more, files = _HEADER + _TACTICS * (design.mixture is not None), "", {}
    if design.steps.per_year > 1:
        header, more = header + _STEPS, f", step_digits = {1 + (design.steps.per_year == 12)}"
    if design.domain is not None:
        rows = design.domain.rows.drop(columns=[CELL, REGION], errors="ignore")
        files[GRID] = _gzipped_csv(pa.table(_coded(rows, codes)))
        header, more = header + _DOMAIN, f'{more}, grid_file = "{GRID}"'
    sources = [SCRIPT, *(_ZINB_SOURCES if design.options.family == "zinb" else ())]
    script = [
        header,
        "library(mgcv)\n",
        *(script_path(name).read_text(encoding="utf-8") for name in sources),
        "models <- list(\n" + ",\n".join(models) + "\n)\n",
        _FOOTER.format(scale=design.options.scale, more=more),
    ]
    return files | {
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


def _coded(data: pd.DataFrame, codes: Codes) -> dict[str, pa.Array]:
    """The columns, with each factor as its codes. A level that no record has is missing."""
    columns = {}
    for name in data.columns:
        values = data[name]
        if name in codes:
            numbers = codes[name].loc[values.cat.categories].to_numpy()[values.cat.codes]
            columns[name] = pa.array(numbers, mask=values.isna().to_numpy())
        else:
            columns[name] = pa.array(values.to_numpy())
    return columns


def _levels_table(codes: Codes) -> pd.DataFrame:
    rows = [(name, code, level) for name in codes for level, code in codes[name].items()]
    return pd.DataFrame(rows, columns=["column", "code", "level"])


def _gzipped_csv(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink)
    return gzip.compress(sink.getvalue(), compresslevel=1, mtime=0)


def _model(one: SpeciesResult, years: list[int], parts: list[str]) -> str:
    return (
        f"  list(\n    species = {r_string(as_text(one.name))},\n    years = {_vector(years)},\n"
        "    parts = list(\n" + ",\n".join(parts) + "\n    )\n  )"
    )


def _part(design: Design, part: Part, response: str, codes: Codes, years: list[int]) -> str:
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
            **_settings(design, part, response, years),
        }
    rows = part.reference[part.reference.index.isin(years)].drop(columns="year")
    unheld = [term.column for term in design.zero_terms if term.column not in rows]
    rows = rows.assign(**{name: _usual(part.data[name]) for name in unheld})
    values = []
    for name in rows.columns:
        own = rows[name] if name in design.by_step else rows[name].iloc[:1]
        numbers = [str(codes[name][value] if name in codes else float(value)) for value in own]
        values.append(f"{name} = {_vector(numbers) if len(numbers) > 1 else numbers[0]}")
    fields["factors"] = _strings(name for name in columns_of(terms) if name in codes)
    fields["reference"] = f"list({', '.join(values)})"
    lines = ",\n".join(f"        {name} = {value}" for name, value in fields.items())
    return f"      {part.name} = list(\n{lines}\n      )"


def _settings(design: Design, part: Part, response: str, years: list[int]) -> dict[str, str]:
    """Those fields of a part that most models do without."""
    assert part.fit is not None
    zero = [label for t in part.terms if design.is_zeroed(t) for label in fit_labels(t, part.fit)]
    fixed = fixed_factors(design, [t for t in design.terms if t.only in ("", part.name)])
    covered = [name for name in fixed if design.domain and name in design.domain.rows]
    knots = ", ".join(f"{name} = {_vector(values)}" for name, values in part.knots.items())
    fields = {
        "weights": part.weights and f'"weight.{response}"',
        "gamma": part.gamma != 1 and repr(part.gamma),
        "knots": knots and f"list({knots})",
        "lognormal": part.response == "log_cpue" and "TRUE",
        "constant": part.constant and repr(float(part.constant)),
        "shift": "log_effort" in part.data and repr(log_shift(part)),
        "zero": zero and _strings(zero),
        "covered": covered and _strings(covered),
    }
    if part.tactics is not None:
        inflation, added = tactic_error(part, years)
        fields["inflation"] = repr(inflation)
        fields["added"] = f"matrix({_vector(added.ravel())}, {len(years)})"
    return {name: str(value) for name, value in fields.items() if value}


def _strings(names: Iterable[str]) -> str:
    return _vector(map(r_string, names))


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
    # R reads a script in lines of limited length.
    texts = [str(value) for value in values]
    lines = [", ".join(texts[start : start + 50]) for start in range(0, len(texts), 50)]
    return "c(" + ",\n".join(lines) + ")"
