"""The words and tables of the DPC studies' reports."""

from collections.abc import Iterator, Sequence

import pandas as pd

from rbridge.studies.claims import Claim
from rbridge.studies.dpc.figures import figures
from rbridge.studies.dpc.tables import MEANS, TABLE_3
from rbridge.studies.page import StudyTable, write_study_page
from rbridge.studies.runner import audit
from rbridge.studies.runner.design import PUBLISHED_REPLICATES
from rbridge.studies.runner.replicate import md_is_mean
from rbridge.studies.runner.result import Study

_TITLES = {"dpc": "The DPC simulation study", "dpc-lognormal": "The lognormal DPC study"}
_SOURCES = {
    "dpc": "Winker, Kerwath and Attwood (2014), Proof of concept for a novel procedure to "
    "standardize multispecies catch and effort data. All data are simulated.",
    "dpc-lognormal": "Winker, Kerwath and Attwood, Standardisation of CPUE data to account for "
    "variations in targeting in a mixed species linefishery: operating model formulation. "
    "All data are simulated.",
}
_FAMILIES = {
    "tweedie": "Tweedie(1.3) with GCV",
    "tw": "Tweedie with its power estimated by REML (the paper fixes it at 1.3)",
    "lognormal": "Gaussian models of log CPUE with GCV",
}
_READINGS = {
    "as-run": "The paper's text does not give its own tables. This run uses the as-run reading: "
    "settings from the first author's script or inferred from the tables. They differ from the "
    "text in first-year biomass, the catch of two-habitat trips, the Tweedie power in deep "
    "habitats, three catchabilities, the scale of MD and two labels of Table 3.",
    "as-printed": "This run follows the paper's text as printed, which does not give its own "
    "tables. The as-run reading, listed beside it below, holds the settings that do.",
}
_DIFFERENCES = pd.DataFrame(
    [
        ("Median first-year biomass", "200 and 50", "100 and 25", "inferred from Table 2"),
        (
            "Catch of a two-habitat trip",
            "one draw around the weighted mean",
            "the weighted sum of one draw per habitat",
            "the author's script",
        ),
        ("Power in deep habitats", "1.3", "1.2", "the script; Table 2's maxima"),
        (
            "H2.S4 catchability: KOB deep, GLBK deep, HAKE shallow",
            "0.02, 0.1, 0.05",
            "0.1, 0.2, 0.2",
            "inferred from Table 2's zeros",
        ),
        (
            "H4.S10.E2 swap of effort",
            "0.45 to 0.11, 0.10 to 0.45 (the script)",
            "0.35 to 0.15 and back",
            "inferred from Table 3's test columns",
        ),
        ("MD", "root mean square (eq. 10)", "root of the sum", "inferred from Table 3's scale"),
        ("Table 3's labels", "as printed", "CRPN and PANG swapped", "Table 1's species order"),
    ],
    columns=["Setting", "as-printed", "as-run", "Evidence for as-run"],
)
_DIFFERENCES_NOTE = (
    "The script is the July 2014 demonstration in the first author's R package cpueTargeting; it "
    "is not the code that made the tables. Both readings take from it the second habitat of a "
    "trip, eq. 7 and the four-habitat shares, and assume the two-habitat shares."
)
_LOGNORMAL = (
    "The paper prints no results, so its claims are its stated expectations. Its effort shares "
    "are only in figures and are assumed here. Table 2 is used as printed, although its reef "
    "columns contradict the text. The bias correction of eqs. 8 and 13 multiplies every year by "
    "one factor, so it changes no trend or normalised index."
)


def write_report(study: Study) -> None:
    """Write claims.csv, the figures and report.html into the study's folder."""
    name = study._design.study
    own = "Scenarios of your own, on the method of "
    write_study_page(
        study.out,
        title=_TITLES[name] if study._claims else "DPC on a simulated fishery",
        source=_SOURCES[name] if study._claims else own + _SOURCES[name],
        claims=study._claims,
        summary=list(_summary(study)),
        warnings=study.warnings,
        figures=figures(study),
        tables=list(_tables(study)),
        facts=_facts(study),
    )


def headline(study: Study) -> str:
    """The verdicts in a sentence or two; empty where nothing was published."""
    claims = study._claims
    if not claims:
        return ""
    if all(claim.verdict == "not testable" for claim in claims):
        return "No claim can be tested with so few replicates."
    parts = {
        "means of Table 2": [claim for claim in claims if claim.group == MEANS],
        "cells of Table 3": [claim for claim in claims if claim.group == TABLE_3],
    }
    kinds = {
        "independent claims": [claim for claim in claims if not claim.calibrated],
        "calibrated ones": [claim for claim in claims if claim.calibrated],
    }
    first, second = (
        " and ".join(text for name, part in chosen.items() if (text := _share(part, name)))
        for chosen in (parts, kinds)
    )
    return f"Reproduced: {first}. In all: {second}." if first else f"Reproduced: {second}."


def audit_line(study: Study) -> str:
    if study._design.engine == "r":
        return "mgcv and glm made every fit."
    if study.audit.empty:
        return "The native engine made every fit, and none was audited by mgcv."
    counts = study.audit["verdict"].value_counts()
    verdicts = ", ".join(f"{verdict} {count}" for verdict, count in counts.items())
    return (
        f"The native engine made every fit. The audit of {len(study.audit):,} by mgcv "
        f"{'passed' if study.audit_passed else 'failed'} ({verdicts}); the index differs from "
        f"mgcv's default answer by at most {study.audit['index_difference'].max():.1e}."
    )


def _share(claims: Sequence[Claim], name: str) -> str:
    verdicts = [claim.verdict for claim in claims if claim.verdict != "not testable"]
    return f"{verdicts.count('reproduced')} of {len(verdicts)} {name}" if verdicts else ""


def _summary(study: Study) -> Iterator[str]:
    design, full = study._design, PUBLISHED_REPLICATES[study._design.study]
    if study._claims:
        yield headline(study)
        yield _READINGS[design.reading] if design.study == "dpc" else _LOGNORMAL
        if study._replicates < full:
            yield (
                f"This is a quick look: {study._replicates} replicates against the paper's {full}. "
                "Monte Carlo errors are wide, so numbers pass easily and rankings can flip."
            )
    yield (
        f"{len(study._records):,} fits of {_FAMILIES[design.family]}, on {study._replicates} "
        f"replicates of {', '.join(s.name for s in design.scenarios)}. {audit_line(study)}"
    )


def _tables(study: Study) -> Iterator[StudyTable]:
    if study._claims and study._design.study == "dpc":
        title = "Where the text and the tables differ"
        yield StudyTable(title, _DIFFERENCES, _DIFFERENCES_NOTE, first=True)
    scale = "mean" if md_is_mean(study._design) else "sum of the"
    yield StudyTable(
        "Scores by model",
        study.summary,
        "Medians over replicates and species. RE is the relative error of the trend and ARE its "
        f"size, so the median ARE is the MARE. MD is the root of the {scale} squared differences "
        "between the index and the truth, both with geometric mean 1.",
        first=not study._claims,
    )
    if len(study.audit):
        yield StudyTable(
            "Audit: differences from mgcv",
            audit.spread(study.audit),
            "The index is compared as a ratio, the rest as differences. audit.csv has every fit.",
        )
    if len(others := study.audit[study.audit["verdict"] != audit.AGREES]):
        yield StudyTable(
            "Audit: fits beyond a tolerance",
            others.dropna(axis=1, how="all"),
            "The differences are from mgcv's default answer. A fit passes if it agrees once mgcv "
            "runs to tight convergence. It also passes as a better optimum if mgcv, given the "
            "native smoothing parameters, returns the native fit and rates it no worse than "
            "its own.",
        )


def _facts(study: Study) -> dict[str, object]:
    options = study._design.options()
    options["scenarios"] = ", ".join(scenario.name for scenario in study._design.scenarios)
    return {**options, "replicates": study._replicates, **study._versions}
