"""Verdicts on the earlier operating model. It prints no results, so these are its expectations."""

from collections.abc import Iterator, Mapping

import numpy as np

from rbridge.studies.claims import Claim, untestable
from rbridge.studies.runner.design import ROOTS
from rbridge.studies.runner.scores import Scores

UNBIASED, LEAST_BIASED = "Nominal is unbiased in the controls", "One PC fewer than habitats is best"


def claims(scores: Mapping[str, Scores]) -> list[Claim]:
    parts = (_unbiased, _least_biased)
    return [claim for part in parts for result in scores.values() for claim in part(result)]


def _unbiased(scores: Scores) -> Iterator[Claim]:
    if not scores.scenario.name.endswith("E1"):
        return
    medians = scores.quantile(scores.values("re"))
    for i, species in enumerate(scores.scenario.species):
        claim = f"{scores.scenario.name}, {species}: median RE of nominal"
        yield scores.number(claim, 0, medians[:, i], unit=None, group=UNBIASED)


def _least_biased(scores: Scores) -> Iterator[Claim]:
    name = scores.scenario.name
    if scores.scenario.habitats == 2:
        reason = "The design fits no other number of PCs."
        yield untestable(f"{name}: one PC is least biased", reason, group=LEAST_BIASED)
        return
    for root in ROOTS:
        for measure, label in (("re", "size of median RE"), ("are", "MARE")):
            two, three, four = (
                np.abs(scores.pooled_median(scores.values(measure, f"PC{pcs}.R{root}")))
                for pcs in (2, 3, 4)
            )
            rival = "two" if two[0] < four[0] else "four"
            yield scores.finding(
                f"{name}, R{root}: three PCs give the lowest {label}",
                np.minimum(two, four) - three,
                f"The {label} with {rival} PCs, the better rival, less that with three.",
                group=LEAST_BIASED,
            )
