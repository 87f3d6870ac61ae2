"""Verdicts on what Winker, Kerwath and Attwood (2014) state in words, in sections 3.1 to 3.4.

Models are ranked as in their Figure 6: by the median over replicates of the mean over species.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from rbridge.studies.claims import Claim, untestable
from rbridge.studies.dpc.tables import TRIALS, gain
from rbridge.studies.fishery.readings import ABUNDANT
from rbridge.studies.fishery.scenario import Floats, pcs_tried
from rbridge.studies.runner.design import ROOTS, Model, expected_best
from rbridge.studies.runner.scores import Scores
from rbridge.targeting.pca import scree

GROUP = "Stated findings"
_MEASURES = ("are", "md")
_VAGUE = (
    "In the controls DPC has a very low penalty on accuracy",
    "The difference between two and three PCs is very small",
    "Variation in CPUE among species is typically four-fold",
)


def claims(scores: Mapping[str, Scores]) -> list[Claim]:
    parts = (_against_nominal, _best_model, _roots, _too_many_pcs, _species, _scree, _criteria)
    found = [claim for part in parts for result in scores.values() for claim in part(result)]
    found += _across_scenarios(scores)
    reason = "The paper gives no threshold."
    return found + [untestable(claim, reason, group=GROUP) for claim in _VAGUE if found]


def _is_control(scores: Scores) -> bool:
    return scores.scenario.name.endswith("E1")


def _median(scores: Scores, measure: str, model: str) -> Floats:
    return scores.quantile(scores.averaged(measure, model))


def _dpc_models(scores: Scores) -> list[str]:
    return [model.name for model in scores.design.models(scores.scenario) if model.pcs]


def _lower(scores: Scores, text: str, measure: str, pairs: list[tuple[str, str]]) -> Claim:
    """The claim that the first model of every pair has the lower median."""
    gaps = [_median(scores, measure, b) - _median(scores, measure, a) for a, b in pairs]
    low, high = pairs[int(np.argmin([gap[0] for gap in gaps]))]
    note = f"Median {measure.upper()} of {high} less that of {low}"
    note += ", the least of the margins." if len(pairs) > 1 else "."
    return scores.finding(f"{scores.scenario.name}: {text}", np.min(gaps, 0), note, group=GROUP)


def _against_nominal(scores: Scores) -> Iterator[Claim]:
    models, best = _dpc_models(scores), expected_best(scores.scenario).name
    if _is_control(scores):
        pairs = [("nominal", model) for model in models]
        yield _lower(scores, "nominal has the lowest median ARE", "are", pairs)
        yield _lower(scores, f"{best} has a lower MD than nominal", "md", [(best, "nominal")])
        return
    pairs = [(model, "nominal") for model in models]
    for measure in _MEASURES:
        yield _lower(scores, f"nominal has the highest median {measure.upper()}", measure, pairs)


def _best_model(scores: Scores) -> Iterator[Claim]:
    best = expected_best(scores.scenario).name
    for measure in _MEASURES:
        if measure == "are" and scores.scenario.name == "H4.S10.E1":  # the paper's one exception
            pairs = [(f"PC2.R{root}", f"PC3.R{root}") for root in ROOTS]
            yield _lower(scores, "two PCs have a lower ARE than three", measure, pairs)
        else:
            pairs = [(best, model) for model in _dpc_models(scores) if model != best]
            yield _lower(
                scores, f"{best} is the best DPC model by {measure.upper()}", measure, pairs
            )


def _roots(scores: Scores) -> Iterator[Claim]:
    pairs = [(f"PC{pcs}.R4", f"PC{pcs}.R2") for pcs in pcs_tried(scores.scenario)]
    for measure in _MEASURES:
        text = f"R4 beats R2 by {measure.upper()} at every number of PCs"
        yield _lower(scores, text, measure, pairs)


def _too_many_pcs(scores: Scores) -> Iterator[Claim]:
    if scores.scenario.name not in TRIALS:
        return
    for fewer, word in ((3, "three"), (2, "two")):
        pairs = [(f"PC{fewer}.R{root}", f"PC4.R{root}") for root in ROOTS]
        for measure in _MEASURES:
            text = f"four PCs are worse than {word} by {measure.upper()}"
            yield _lower(scores, text, measure, pairs)


def _species(scores: Scores) -> Iterator[Claim]:
    name, species = scores.scenario.name, np.array(scores.scenario.species)
    if TRIALS.get(name) != "test":
        return
    abundant, shark = np.isin(species, ABUNDANT), species == "SHRK"
    for measure in _MEASURES:
        gains, label = gain(scores, measure), measure.upper()
        statements = {
            f"abundant species gain more from DPC by {label}": (
                gains[:, abundant].mean(axis=1) - gains[:, ~abundant].mean(axis=1),
                "Mean of Table 3's statistic over the abundant species less that over the rest.",
            ),
            f"DPC beats nominal by {label} for every species but SHRK": (
                gains[:, ~shark].min(axis=1),
                "The least of Table 3's statistic over those species.",
            ),
            f"nominal beats DPC by {label} for SHRK": (
                -gains[:, shark][:, 0],
                f"Median {label} of PC3.R4 less that of nominal."
                + (" The paper's own Table 3 has DPC ahead." if measure == "md" else ""),
            ),
        }
        calibrated = scores.design.reading == "as-run"  # they restate Table 3's test columns
        for text, (margin, note) in statements.items():
            yield scores.finding(
                f"{name}: {text}", margin, note, group=GROUP, calibrated=calibrated
            )


def _scree(scores: Scores) -> Iterator[Claim]:
    wanted = scores.scenario.habitats - 1
    for root in ROOTS:
        medians = scores.quantile(scores.eigenvalues(root))
        yield scores.number(
            f"{scores.scenario.name}, R{root}: PCs kept by the scree test on median eigenvalues",
            wanted,
            np.array([scree(medians[0])], dtype=float),
            se=0,
            unit=None,
            group=GROUP,
        )


def _criteria(scores: Scores) -> Iterator[Claim]:
    counts = pcs_tried(scores.scenario)
    for criterion in ("aic", "bic"):
        values = np.array(
            [
                [scores.values(criterion, Model("dpc", n, root).name) for n in counts]
                for root in ROOTS
            ]
        )
        most = np.where(
            np.isnan(values).any(axis=1), np.nan, values.argmin(axis=1) == len(counts) - 1
        )
        yield scores.number(
            f"{scores.scenario.name}: percent of fits where {criterion.upper()} takes the most PCs",
            100,
            scores.statistic(100 * most.swapaxes(0, 1), lambda x: np.nanmean(x, axis=(1, 2, 3))),
            unit=None,
            group=GROUP,
        )


def _across_scenarios(scores: Mapping[str, Scores]) -> Iterator[Claim]:
    for fishery in ("H2.S4", "H4.S10"):
        control, test = scores.get(f"{fishery}.E1"), scores.get(f"{fishery}.E2")
        if control is None or test is None:
            continue
        best = expected_best(test.scenario).name
        for measure in _MEASURES:
            nominal, dpc = (
                np.abs(_median(test, measure, model) - _median(control, measure, model))
                for model in ("nominal", best)
            )
            yield test.finding(
                f"{fishery}: {measure.upper()} changes less from control to test under {best}",
                nominal - dpc,
                "The change in nominal's median less the change in DPC's.",
                group=GROUP,
            )
    for effort in ("E1", "E2"):
        two, four = scores.get(f"H2.S4.{effort}"), scores.get(f"H4.S10.{effort}")
        if two is not None and four is not None:
            fewer, more = (s.mean(s.averaged("zeros", "nominal")) for s in (two, four))
            yield four.finding(
                f"{effort}: four habitats give more zeros than two",
                more - fewer,
                "The difference in the mean share of zeros.",
                group=GROUP,
                calibrated=four.design.reading == "as-run",  # it restates Table 2
            )
