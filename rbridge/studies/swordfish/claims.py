"""The swordfish paper's statements, each beside the synthetic stand-in's result."""

import numpy as np

from rbridge.studies.claims import Claim, exact, finding, simulated, untestable
from rbridge.studies.swordfish import published
from rbridge.studies.swordfish.analysis import Analysis

_DATA, _MODELS, _DIC = "The synthetic stand-in's data", "Models", "DIC"
_FROM_NB = "The synthetic stand-in is negative binomial, so this tests the method, not the fish."
# Spiegelhalter et al. (2002): models within 1 or 2 of the best deserve the same consideration.
_DIC_GAIN = 2.0


def claims(analysis: Analysis) -> list[Claim]:
    """Every claim of the study."""
    parts = (_data, _table_3, _selection, _adequacy, _inflation, _dic)
    return [claim for part in parts for claim in part(analysis)]


def _number(
    analysis: Analysis,
    claim: str,
    printed: float,
    statistic: str,
    unit: float,
    group: str,
    *,
    value: float | None = None,
) -> Claim:
    """The paper's data are one draw too, so the spread over stand-ins counts on both sides.

    The stand-in is built from the paper's numbers, so none of them is an independent test.
    """
    se = float(analysis.spread[statistic])
    found = float(analysis.statistics[statistic]) if value is None else value
    return simulated(
        claim, printed, found, se, published_se=se, unit=unit, calibrated=True, group=group
    )


def _data(analysis: Analysis) -> list[Claim]:
    numbers = (
        ("Sets with catch", published.POSITIVE_SETS, "positive sets", 0.0),
        ("Mean of positive counts", published.POSITIVE_MEAN, "positive mean", 0.1),
        ("SD of positive counts", published.POSITIVE_SD, "positive SD", 0.1),
    )
    return [
        exact("Sets", published.SETS, len(analysis.sets), 0, calibrated=True, group=_DATA),
        *(
            _number(analysis, claim, printed, statistic, unit, _DATA)
            for claim, printed, statistic, unit in numbers
        ),
        untestable(
            "Table 3: the nominal index",
            "It differs from the standardised index by covariates that were not published.",
            group=_DATA,
        ),
    ]


def _table_3(analysis: Analysis) -> list[Claim]:
    columns = (("index", "Standardised index"), ("se", "SE of the index"))
    return [
        _number(
            analysis,
            f"{label}, {year}",
            printed,
            f"{column} {year}",
            0.001,
            f"Table 3: {label}",
        )
        for column, label in columns
        for year, printed in published.TABLE_3[column].items()
    ]


def _selection(analysis: Analysis) -> list[Claim]:
    index, nominal = analysis.indices["nb"], analysis.nominal
    within = nominal.between(index["lower"], index["upper"])[nominal > 0]
    return [
        *(
            finding(
                f"{way.capitalize()} selection by DIC keeps every variable but start time",
                set(model.factors) == {"moon", "area", "vessel"},
                calibrated=True,
                group=_MODELS,
                note=f"It kept {', '.join(model.factors) or 'none'}. The effects are invented.",
            )
            for way, (model, _) in analysis.selections.items()
        ),
        finding(
            "In no year does the index differ substantially from the nominal index",
            bool(within.all()),
            reproduced=float(within.mean()),
            calibrated=True,
            group=_MODELS,
            note="The share of years with catch whose 95% limits hold the nominal index.",
        ),
    ]


def _adequacy(analysis: Analysis) -> list[Claim]:
    checks = analysis.fits["nb"].predictive
    assert checks is not None
    return [
        finding(
            f"The NB model reproduces the {name}",
            0.025 <= higher <= 0.975,
            reproduced=higher,
            group=_MODELS,
            note=f"The share of replicates that are higher; 0.025 to 0.975 passes. {_FROM_NB}",
        )
        for name, higher in checks.table[["statistic", "share higher"]].itertuples(index=False)
    ]


def _inflation(analysis: Analysis) -> list[Claim]:
    nb, zinb = analysis.fits["nb"], analysis.fits["zinb"]
    assert nb.dic and zinb.dic and zinb.predictive
    ratio = analysis.indices["zinb"]["index"] / analysis.indices["nb"]["index"]
    change = float(np.abs(ratio[analysis.nominal > 0] - 1).max())
    higher = zinb.predictive.table.set_index("statistic")["share higher"]
    return [
        finding(
            "ZINB is no improvement on NB",
            zinb.dic.value > nb.dic.value - _DIC_GAIN,
            reproduced=zinb.dic.value - nb.dic.value,
            group=_MODELS,
            note=f"Marginal DIC of ZINB less that of NB; a gain is below -2. {_FROM_NB}",
        ),
        finding(
            "The ZINB index is very similar to the NB index",
            change < 0.05,
            reproduced=change,
            group=_MODELS,
            note="The largest relative difference in a year with catch; under 0.05 passes.",
        ),
        *(
            finding(
                f"Figure 11: under ZINB the {name} is too high in nearly all replicates",
                higher[name] > 0.9,
                reproduced=float(higher[name]),
                group=_MODELS,
                note="The share of replicates that are higher; over 0.9 passes. ZINB holds NB as "
                "a limit, so it should fit wherever NB does.",
            )
            for name in ("share of zeros", "total catch")
        ),
        untestable(
            "Models with more in the zero part are unstable",
            "The paper gives neither those models' terms nor their results.",
            group=_MODELS,
        ),
    ]


def _dic(analysis: Analysis) -> list[Claim]:
    zinb = analysis.fits["zinb"].dic
    assert zinb is not None
    gap = zinb.value - analysis.conditional["nb"].value
    numbers = (
        ("DIC of NB, read as conditional", published.DIC_NB, "conditional DIC", None),
        ("DIC of ZINB, read as marginal", published.DIC_ZINB, "marginal DIC", zinb.value),
        ("The gap between the two", published.DIC_ZINB - published.DIC_NB, "DIC gap", gap),
    )
    return [
        _number(analysis, claim, printed, statistic, 1.0, _DIC, value=value)
        for claim, printed, statistic, value in numbers
    ]
