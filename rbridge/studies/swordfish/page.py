"""The folder that `rbridge reproduce swordfish` writes."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from rbridge.core import storage
from rbridge.report.bayes import selection_table
from rbridge.studies.claims import Claim
from rbridge.studies.page import StudyTable, write_study_page
from rbridge.studies.swordfish import published
from rbridge.studies.swordfish.analysis import Analysis
from rbridge.studies.swordfish.figures import figures

COMMAND = "reproduce swordfish"


def check_folder(out: Path) -> None:
    """Refuse a folder that holds another command's results."""
    storage.check_free(out, COMMAND, ["claims.csv", "report.html", "figures", "dic.csv"])


def write_swordfish(out: Path, analysis: Analysis, claims: Sequence[Claim]) -> None:
    """Write the stand-in, its index, the DICs, the claims, the figures and the report."""
    nb = analysis.fits["nb"]
    assert nb.bayes is not None
    options = {"engine": nb.engine, "replicates": analysis.replicates, "draws": nb.bayes.draws}
    options |= {"warmup": nb.bayes.warmup, "chains": nb.bayes.chains}
    storage.write_manifest(
        out, command=COMMAND, options=options, seed=nb.bayes.seed, versions=nb.versions
    )
    criteria, index = _criteria(analysis), _index(analysis)
    tables = {"synthetic-stand-in": analysis.sets, "synthetic-index": index, "dic": criteria}
    for name, table in tables.items():
        storage.write_csv(out / f"{name}.csv", table)
    write_study_page(
        out,
        title="The swordfish study, on a synthetic stand-in",
        source=published.SOURCE,
        claims=claims,
        summary=_summary(analysis),
        warnings=warnings(analysis),
        figures=figures(analysis),
        tables=[
            StudyTable("DIC of both kinds", criteria, "Lower is better.", first=True),
            StudyTable("Table 3 beside the synthetic stand-in", index, "Scaled to a mean of 1."),
            *(
                StudyTable(f"{way.capitalize()} selection by marginal DIC", selection_table(table))
                for way, (_, table) in analysis.selections.items()
            ),
        ],
        facts={"model": nb.formula, "seed": nb.bayes.seed, **options, **nb.versions},
    )


def warnings(analysis: Analysis) -> list[str]:
    """The warnings of the two final fits, but for the one that the summary explains."""
    return [
        f"{family.upper()}: {text}"
        for family, fit in analysis.fits.items()
        for text in fit.warnings
        if not text.startswith("No catch in")
    ]


def _summary(analysis: Analysis) -> list[str]:
    nb, zinb = analysis.fits["nb"].dic, analysis.fits["zinb"].dic
    assert nb is not None and zinb is not None
    conditional = analysis.conditional["nb"].value
    return [
        "The paper's sets are not public, so its index cannot be recomputed. Every result here "
        "comes from a synthetic stand-in: 3,288 simulated negative binomial sets, laid out as in "
        "Table 2, with the yearly means of Table 3. It says nothing new about swordfish. Claims "
        "that hold by construction are counted apart, as calibrated.",
        f"The paper prefers NB to ZINB by a DIC of {published.DIC_NB:,.0f} against "
        f"{published.DIC_ZINB:,.0f}. Its NB code is a Poisson-gamma mixture, whose deviance is "
        "conditional on an effect for each set, while its ZINB deviance is marginal. Computed in "
        f"those two ways, the stand-in gives {conditional:,.0f} and {zinb.value:,.0f}. With both "
        f"marginal it gives {nb.value:,.0f} and {zinb.value:,.0f}. So the change of definition "
        f"alone moves DIC by {nb.value - conditional:,.0f}, against a published gap of "
        f"{published.DIC_ZINB - published.DIC_NB:,.0f}.",
        "1992 and 1994 have no catch, so their estimates are prior-driven. The Monte Carlo error "
        f"of each number is its SD over {analysis.replicates} other stand-ins, fitted with two "
        "chains each. It is counted once for this run and once for the paper's data.",
    ]


def _criteria(analysis: Analysis) -> pd.DataFrame:
    rows = []
    for family, printed in (("nb", published.DIC_NB), ("zinb", published.DIC_ZINB)):
        fit, conditional = analysis.fits[family], analysis.conditional[family]
        assert fit.dic is not None and fit.loo is not None
        rows.append(
            {
                "model": family.upper(),
                "published DIC": printed,
                "conditional DIC": conditional.value,
                "conditional pD": conditional.parameters,
                "marginal DIC": fit.dic.value,
                "marginal pD": fit.dic.parameters,
                "PSIS-LOO deviance": fit.loo.value,
            }
        )
    return pd.DataFrame(rows)


def _index(analysis: Analysis) -> pd.DataFrame:
    table = published.TABLE_3[["index", "se"]].add_prefix("published ").join(analysis.indices["nb"])
    table["ZINB index"], table["nominal"] = analysis.indices["zinb"]["index"], analysis.nominal
    table["prior-driven"] = table.index.isin(analysis.fits["nb"].empty_years)
    return table.rename_axis("year").reset_index()
