"""An index in the layouts that assessment models read."""

import re
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from rbridge.core.arguments import check_choice, is_whole
from rbridge.core.errors import InputError
from rbridge.core.storage import csv_text
from rbridge.index.result import SpeciesResult, estimates
from rbridge.index.steps import Steps
from rbridge.logbook.logbook import Logbook
from rbridge.logbook.selection import name_years

FORMATS = ("ss3", "jabba", "spict")
_MID_YEAR_MONTH = 7
_YEAR_RANGE = re.compile(r"\s*([0-9]{1,4})\s*[-:\N{EN DASH}]\s*([0-9]{1,4})\s*")


@dataclass(frozen=True)
class ExportOptions:
    """Which layouts to write. ``years`` is for JABBA; ``fleet`` and ``month`` are for SS3."""

    formats: tuple[str, ...] = ()
    years: str | tuple[int, int] | None = None
    fleet: int = 1
    month: float = _MID_YEAR_MONTH

    def __post_init__(self) -> None:
        for name in self.formats:
            check_choice("--export", name, FORMATS)
        if not is_whole(self.fleet, 1):
            raise InputError(f"--export-fleet must be a whole number from 1, not {self.fleet!r}.")
        if not (isinstance(self.month, Real) and 1 <= self.month < 13):
            raise InputError(f"--export-month must be from 1 to under 13, not {self.month!r}.")
        if self.year_range is not None and "jabba" not in self.formats:
            raise InputError("--export-years needs --export jabba. Add that, or drop it.")
        if (self.fleet, self.month) != (1, _MID_YEAR_MONTH) and "ss3" not in self.formats:
            raise InputError("--export-fleet and --export-month need --export ss3. Add that.")

    @property
    def year_range(self) -> range | None:
        """The years of the assessment's catch series, if they were given."""
        if self.years is None:
            return None
        given = self.years
        text = "-".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        found = _YEAR_RANGE.fullmatch(text)
        if not found or int(found[1]) >= int(found[2]):
            raise InputError(
                f"--export-years cannot be {given!r}. Give the first and the last year of the "
                "catch series, such as 1980-2024."
            )
        return range(int(found[1]), int(found[2]) + 1)

    def check_step(self, step: str) -> None:
        """Refuse a month for an index whose steps have months of their own."""
        if step != "year" and self.month != _MID_YEAR_MONTH:
            raise InputError(f"With --step {step} each row has its own month. Drop --export-month.")

    def check_years(self, log: Logbook) -> None:
        """Refuse a year range that misses the logbook altogether."""
        years, first, last = self.year_range, int(log.year.min()), int(log.year.max())
        if years is not None and (years[-1] < first or years[0] > last):
            raise InputError(
                f"--export-years {years[0]}-{years[-1]} has none of the logbook's years, {first} "
                f"to {last}. Give the years of the assessment's catch series."
            )


def export_files(one: SpeciesResult, stem: str, options: ExportOptions) -> dict[str, str]:
    """The text of each file, by name. Each species is a stock, and so has files of its own."""
    series, steps = _estimated(one), one.steps
    options.check_step(steps.noun)
    files = {}
    if "ss3" in options.formats:
        files[f"ss3-{stem}.txt"] = _stock_synthesis(series, steps, options)
    if "jabba" in options.formats:
        years = options.year_range or range(one.index["year"].min(), one.index["year"].max() + 1)
        files[f"jabba-{stem}-cpue.csv"] = _jabba(series["index"], steps, years)
        files[f"jabba-{stem}-se.csv"] = _jabba(series["se_log"], steps, years)
    if "spict" in options.formats:
        files[f"spict-{stem}.csv"] = _spict(series, steps)
    return files


def export_warnings(one: SpeciesResult, options: ExportOptions) -> list[str]:
    """Name the estimates of index.csv that an export leaves out."""
    warnings = []
    keys = _estimated(one).index
    years = set(one.steps.year(keys).tolist())
    if options.year_range and (cut := [year for year in years if year not in options.year_range]):
        warnings.append(f"The JABBA export leaves out {name_years(cut)}: outside --export-years.")
    unexported = set(one.steps.keys_of(one.index.dropna(subset="index"))) - set(keys)
    if options.formats and unexported:
        warnings.append(
            f"The exports leave out {one.steps.name(unexported)}: with no catch, the estimate "
            "comes from the prior."
        )
    return warnings


def _estimated(one: SpeciesResult) -> pd.DataFrame:
    """The steps that have both a value and its error, from the data and not from a prior."""
    return estimates(one)[["index", "se_log"]].dropna()


def _stock_synthesis(series: pd.DataFrame, steps: Steps, options: ExportOptions) -> str:
    years = steps.year(series.index)
    middles = 1 + 12 * (steps.middle(series.index) - years)
    months = middles if steps.per_year > 1 else [options.month] * len(years)
    rows = (
        f"{year} {month:g} {options.fleet} {index:.10g} {error:.10g}\n"
        for year, month, (index, error) in zip(years, months, series.to_numpy(), strict=True)
    )
    return f"#_year month fleet obs se\n{''.join(rows)}-9999 1 1 1 1\n"


def _jabba(values: "pd.Series[float]", steps: Steps, years: range) -> str:
    """JABBA's years have no parts, so each quarter or month is an index of its own."""
    periods = sorted(set(steps.period(values.index).tolist()))
    names = ["index"] if steps.per_year == 1 else [f"{steps.noun}{each}" for each in periods]
    rows = [["year", *names]]
    for year in years:
        rows.append([str(year), *(str(values.get(k, "NA")) for k in steps.key(year, periods))])
    return "".join(",".join(row) + "\n" for row in rows)


def _spict(series: pd.DataFrame, steps: Steps) -> str:
    errors = series["se_log"]
    columns = {"timeI": steps.middle(series.index), "obsI": series["index"]}
    return csv_text(pd.DataFrame({**columns, "stdevfacI": errors / errors.mean()}))
