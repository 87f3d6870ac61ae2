"""Which figures a study's report has, numbered as in the paper where they redraw one."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from matplotlib.figure import Figure

from rbridge.core.errors import FitError, InputError
from rbridge.studies.dpc import data_figures as data
from rbridge.studies.dpc import score_figures as scored
from rbridge.studies.dpc.tables import MEANS, STATISTICS, TABLE_3
from rbridge.studies.fishery.readings import NAMES
from rbridge.studies.page import StudyFigure
from rbridge.studies.runner.design import ROOTS
from rbridge.studies.runner.replicate import Replicate, Sample
from rbridge.studies.runner.result import Study
from rbridge.targeting.pca import CatchPCA

Label = Callable[[int, str, str, Figure], StudyFigure]

_BOXES = "Boxes hold the middle half of the replicates; outliers are not drawn."
_EFFORT = "Planned share of trips by habitat. Each line is a habitat, before noise."
_BIPLOTS = "Biplots of fourth-root catch composition. First replicate; arrows are loadings."
_TRACKED = {"H2.S4.E1": 7, "H2.S4.E2": 8}


def figures(study: Study) -> Iterator[StudyFigure]:
    design = study._design
    published = all(map(design.is_published, design.scenarios))

    def label(number: int, name: str, caption: str, figure: Figure) -> StudyFigure:
        if not published or not number:
            return StudyFigure(name, caption, figure)
        return StudyFigure(f"figure{number}-{name}", f"Figure {number}: {caption}", figure)

    samples = [Sample(Replicate(design, scenario, 1)) for scenario in design.scenarios]
    yield from _verdicts(study)
    yield from (_dpc if design.study == "dpc" else _lognormal)(study, samples, label)


def _verdicts(study: Study) -> Iterator[StudyFigure]:
    tested = [claim for claim in study._claims if claim.verdict != "not testable"]
    wanted = [(MEANS, "Table 2", text) for _, text in STATISTICS.values()]
    wanted += [(TABLE_3, "Table 3", text) for text in ("ARE", "MD")]
    groups = {
        f"{table}: {text}": claims
        for group, table, text in wanted
        if (claims := [c for c in tested if c.group == group and text in c.claim])
    }
    if groups:
        caption = (
            "Published against reproduced. Table 2's means and Table 3's cells; "
            "bars are 3 standard errors, and the line is equality."
        )
        yield StudyFigure("verdicts", caption, scored.published_against_reproduced(groups))


def _dpc(study: Study, samples: list[Sample], label: Label) -> Iterator[StudyFigure]:
    results, examples = list(study._scores.values()), _examples(samples)
    yield label(2, "effort", _EFFORT, data.effort_shares(study._design.scenarios))
    if pcas := _pcas(examples, (0, 1)):
        yield label(3, "biplots", _BIPLOTS, data.biplots(pcas))
    caption = "One replicate's true biomass and effort. Shares of trips are shown with their noise."
    yield label(4, "replicate", caption, data.replicate_inputs(examples))
    caption = f"Frequencies of simulated CPUE. First replicate of {examples[0].scenario.name}."
    yield label(5, "catches", caption, data.catch_frequencies(examples[0]))
    caption = (
        "ARE and MD by model, averaged over species. "
        f"The dashed line is the median of the nominal index (NOM). {_BOXES}"
    )
    yield label(6, "errors", caption, scored.errors_by_model(results))
    tracked = [sample for sample in samples if sample.scenario.name in _TRACKED] or samples
    for n, sample in enumerate(tracked, 1):
        name = sample.scenario.name
        figure = scored.tracking(study._scores[name], sample.simulation.biomass.to_numpy())
        caption = f"Nominal and DPC indices against the truth. First replicate of {name}."
        stem = "indices" if study._design.is_published(sample.scenario) and name in _TRACKED else ""
        yield label(_TRACKED.get(name, 0), stem or f"indices-{n}", caption, figure)
    caption = f"Eigenvalues. The Kaiser rule keeps the PCs above the dashed line. {_BOXES}"
    yield label(9, "eigenvalues", caption, scored.eigenvalues(results))


def _lognormal(study: Study, samples: list[Sample], label: Label) -> Iterator[StudyFigure]:
    results = list(study._scores.values())
    yield label(0, "effort", _EFFORT, data.effort_shares(study._design.scenarios))
    if pcas := _pcas(_examples(samples), (0, 2)):
        yield label(5, "biplots", _BIPLOTS, data.biplots(pcas))
    for measure, text in (("re", "Relative error"), ("are", "Absolute relative error")):
        for root in ROOTS:
            figure = scored.errors_by_species(results, measure, root)
            caption = f"{text} of the trend by species, R{root}. {_BOXES}"
            yield label(0, f"{measure}-r{root}", caption, figure)


def _examples(samples: list[Sample]) -> list[Sample]:
    """The papers illustrate their test scenarios."""
    return [sample for sample in samples if sample.scenario.name in NAMES[1::2]] or samples[:2]


def _pcas(samples: list[Sample], firsts: tuple[int, int]) -> list[tuple[str, CatchPCA, int]]:
    shown = []
    for sample in samples:
        with suppress(FitError, InputError):  # the fits that needed this PCA carry its error
            pca = sample.pca(4)
            for first in firsts if sample.scenario.habitats > 3 else firsts[:1]:
                if first + 2 <= len(pca.eigenvalues):
                    shown.append((sample.scenario.name, pca, first))
    return shown
