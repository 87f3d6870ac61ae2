"""Verdicts on the numbers that Winker, Kerwath and Attwood (2014) print.

The files in published/ are their Tables 2 and 3. Table 2's last block is labelled H4.S10.E1 in
the manuscript and H4.S10.E2 here.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd

from rbridge.studies.claims import Claim
from rbridge.studies.fishery.readings import READINGS
from rbridge.studies.fishery.scenario import Floats
from rbridge.studies.runner.design import PUBLISHED_REPLICATES, ROOTS
from rbridge.studies.runner.scores import LEAST_FOR_PERCENTILES, LEAST_REPLICATES, Scores
from rbridge.targeting.pca import kaiser

MEANS, PERCENTILES, TABLE_3, KAISER = (
    "Table 2 means",
    "Table 2 percentiles",
    "Table 3",
    "Kaiser rule",
)
STATISTICS = {
    "zeros": ("zeros", "share of zeros"),
    "mean": ("mean_cpue", "mean CPUE"),
    "max": ("max_cpue", "maximum CPUE"),
}
_SUMMARIES = {"": None, "_lo": 0.025, "_hi": 0.975}
TRIALS = {"H4.S10.E1": "control", "H4.S10.E2": "test"}

# Section 3.4: percent of data sets, by root; every four-habitat scenario has 100.
_KAISER_PERCENT = {"H2.S4.E1": {2: 88.5, 4: 96.0}, "H2.S4.E2": {2: 88.5, 4: 97.5}}


def claims(scores: Mapping[str, Scores]) -> list[Claim]:
    parts = (_table_2, _table_3, _kaiser)
    found = [claim for part in parts for result in scores.values() for claim in part(result)]
    order = (MEANS, PERCENTILES, TABLE_3, KAISER)
    return sorted(found, key=lambda claim: order.index(claim.group))


def gain(scores: Scores, measure: str) -> Floats:
    """Table 3's statistic for each species: nominal's median less that of PC3.R4."""
    nominal, dpc = (scores.values(measure, model) for model in ("nominal", "PC3.R4"))
    return scores.quantile(nominal) - scores.quantile(dpc)


def _published(name: str) -> pd.DataFrame:
    """As text, since the digits printed give the rounding."""
    with (files("rbridge.studies.dpc") / "published" / f"{name}.csv").open() as file:
        return pd.read_csv(file, dtype=str, index_col="species")


def _unit(printed: str) -> float:
    return float(10 ** -len(printed.partition(".")[2]))


def _table_2(scores: Scores) -> Iterator[Claim]:
    name, table = scores.scenario.name, _published("dpc_table2")
    table = table[table["scenario"] == name]
    for key, (column, label) in STATISTICS.items():
        values = scores.values(column)
        for suffix, level in _SUMMARIES.items():
            statistic = scores.mean(values) if level is None else scores.quantile(values, level)
            for i, species in enumerate(scores.scenario.species):
                printed = str(table.loc[species, key + suffix])
                yield scores.number(
                    f"Table 2, {name}, {species}: {label}"
                    + ("" if level is None else f", {level:.1%} point"),
                    float(printed),
                    statistic[:, i],
                    unit=_unit(printed),
                    group=MEANS if level is None else PERCENTILES,
                    # The percentiles are of the same statistics as the means.
                    calibrated=scores.design.reading == "as-run",
                    least=LEAST_REPLICATES if level is None else LEAST_FOR_PERCENTILES,
                )


def _table_3(scores: Scores) -> Iterator[Claim]:
    if (trial := TRIALS.get(scores.scenario.name)) is None:
        return
    table, labels = _published("dpc_table3"), READINGS[scores.design.reading].table3_labels
    for measure in ("are", "md"):
        statistic = gain(scores, measure)
        for label, printed in table[f"d_{measure}_{trial}"].items():
            species = labels.get(str(label), str(label))
            # These gave the swap of effort, the scale of MD and the order of the labels.
            informed = trial == "test" or measure == "md" or species != label
            claim = scores.number(
                f"Table 3, {trial}, {label}: median {measure.upper()}, nominal less PC3.R4",
                float(printed),
                statistic[:, scores.scenario.species.index(species)],
                unit=_unit(printed),
                group=TABLE_3,
                calibrated=informed and scores.design.reading == "as-run",
            )
            relabelled = "" if species == label else f"The row is read as {species}. "
            yield replace(claim, note=(relabelled + claim.note).strip())


def _kaiser(scores: Scores) -> Iterator[Claim]:
    name, wanted = scores.scenario.name, scores.scenario.habitats - 1
    ours, theirs = scores.replicates, PUBLISHED_REPLICATES["dpc"]
    for root in ROOTS:
        published = _KAISER_PERCENT.get(name, {}).get(root, 100.0)
        percent = 100 * np.mean([kaiser(values) == wanted for values in scores.eigenvalues(root)])
        # Binomial error at the share of both runs together: a resample of all hits would give 0.
        pooled = (ours * percent + theirs * published) / (ours + theirs)
        yield scores.number(
            f"Kaiser rule, {name}, R{root}: percent of data sets with {wanted} PC kept",
            published,
            np.array([percent]),
            se=math.sqrt(pooled * (100 - pooled) / ours),
            unit=0.1,
            group=KAISER,
        )
