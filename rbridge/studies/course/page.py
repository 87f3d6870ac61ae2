"""The output folder of `rbridge reproduce course`."""

from collections.abc import Iterator
from pathlib import Path

from rbridge.core import storage
from rbridge.studies.course.study import Course
from rbridge.studies.page import StudyFigure, StudyTable, write_study_page

_COMMAND = "reproduce course"


def write_course(course: Course, out: Path) -> None:
    """Write the claims, the figures, the report and the manifest."""
    storage.check_free(out, _COMMAND, ["claims.csv", "report.html", "figures"])
    fit = course.glms["CPUE"].fit
    storage.write_manifest(
        out,
        command=_COMMAND,
        options={"engine": fit.engine},
        input_sha256=course.bass_sha256,
        versions=fit.versions,
    )
    if not course.depletions:
        for earlier in (out / "figures").glob("depletion-*"):
            earlier.unlink()
    write_study_page(
        out,
        title="The classical methods of a CPUE course",
        source="Jutagate (2020), CpUE standardization. Slides of a regional training course.",
        claims=[*course.claims, *course.against_r],
        summary=_summary(course),
        figures=_figures(course),
        tables=[
            StudyTable(f"GLM on {name}", glm.index, " ".join(glm.warnings))
            for name, glm in course.glms.items()
        ],
        facts={"Engine": fit.engine, **storage.package_versions(), **fit.versions},
    )


def _summary(course: Course) -> list[str]:
    verdicts = [claim.verdict for claim in course.claims]
    tested = len(verdicts) - verdicts.count("not testable")
    as_r = sum(claim.verdict == "reproduced" for claim in course.against_r)
    pooled = course.pooled.power["power"].iloc[1]
    depletion = (
        "Depletion is checked on Omand's (1951) bass, against the documentation of R's FSA package."
        if course.depletions
        else "The course has no depletion example. To check those methods on the bass data of "
        "R's FSA package, give --bass FILE."
    )
    return [
        f"{verdicts.count('reproduced')} of the {tested} published numbers tested are reproduced. "
        "Nothing here is simulated, so each must agree to the digits printed.",
        "The course writes Beverton and Holt's fishing power with each vessel's totals over the "
        f"shared period. For its two fleets that gives {pooled:.2f}, where the truth is 3, because "
        "fleet 2 spends more of its effort in the years of the larger stock. By default rbridge "
        "compares vessels within each year, which is free of that bias.",
        "The slides print no coefficients for the GLM, so it is compared with plain R, and counted "
        f"apart: {as_r} of {len(course.against_r)} numbers agree to 1 part in 10⁸. {depletion}",
    ]


def _figures(course: Course) -> Iterator[StudyFigure]:
    yield StudyFigure(
        "two-fleets-nominal",
        "Nominal CPUE of the two fleets. Each follows the stock, at its own level.",
        course.by_fleet.plot(),
    )
    yield StudyFigure(
        "two-fleets-standardized",
        "The log-linear model. Combined CPUE overstates the rise, as effort moves to fleet 2.",
        course.log_linear.plot(),
    )
    for stem, (name, glm) in zip(("glm", "glm-log"), course.glms.items(), strict=True):
        caption = f"GLM on {name}: index. Averaged over quarters and areas, with 95% limits."
        yield StudyFigure(f"{stem}-index", caption, glm.plot_index())
        caption = f"GLM on {name}: diagnostics. R's four plots; the numbers are rows of the data."
        yield StudyFigure(f"{stem}-diagnostics", caption, glm.plot())
    for name, result in course.depletions.items():
        caption = f"Depletion of the bass: {name}. The title gives the 95% limits."
        yield StudyFigure(f"depletion-{name}", caption, result.plot())
