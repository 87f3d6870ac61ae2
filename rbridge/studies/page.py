"""The report of a reproduced study: verdicts first, then figures, tables and every claim."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from rbridge.core import storage
from rbridge.drawing import page
from rbridge.studies.claims import Claim, claims_table, tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class StudyFigure:
    """`name` is the file's stem. The caption's first sentence is the figure's title."""

    name: str
    caption: str
    figure: "Figure"


@dataclass(frozen=True)
class StudyTable:
    """`first` puts a table before the figures."""

    title: str
    frame: pd.DataFrame
    caption: str = ""
    first: bool = False


def write_study_page(
    out: Path,
    *,
    title: str,
    source: str,
    claims: Sequence[Claim],
    summary: Sequence[str] = (),
    warnings: Sequence[str] = (),
    figures: Iterable[StudyFigure] = (),
    tables: Sequence[StudyTable] = (),
    facts: Mapping[str, object] | None = None,
) -> None:
    """Write claims.csv, figures/NAME.png and .pdf, and report.html."""
    table = claims_table(claims)
    storage.write_csv(out / "claims.csv", table)
    shown = table.rename(columns={"mc_se": "Monte Carlo SE"})
    page.write_page(
        out / "report.html",
        "study.html",
        title=title,
        warnings=warnings,
        source=source,
        summary=summary,
        tally=tally(claims),
        misses=shown[shown["verdict"] == "not reproduced"].drop(columns=["verdict", "group"]),
        groups={
            group: rows.drop(columns="group") for group, rows in shown.groupby("group", sort=False)
        },
        pictures=[_save(out, figure) for figure in figures],
        tables=tables,
        facts=facts or {},
    )


def _save(out: Path, figure: StudyFigure) -> page.Picture:
    from rbridge.drawing import style

    with style.styled():  # lay out once, not once for each format
        figure.figure.draw_without_rendering()
    figure.figure.set_layout_engine("none")
    style.save(figure.figure, out / "figures" / figure.name)
    title, _, caption = figure.caption.partition(". ")
    return page.picture(figure.figure, title.removesuffix("."), caption)
