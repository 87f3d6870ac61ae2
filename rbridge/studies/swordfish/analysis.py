"""The paper's analysis, run on the synthetic stand-in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_whole
from rbridge.counts import convergence, criteria
from rbridge.counts.criteria import DIC
from rbridge.counts.data import count_design
from rbridge.counts.design import CountDesign
from rbridge.counts.engines import sample
from rbridge.counts.estimates import Catches, Draws
from rbridge.counts.fit import posterior_fit
from rbridge.counts.model import Bayes, CountModel
from rbridge.counts.result import CountFit
from rbridge.counts.selection import stepwise
from rbridge.studies.swordfish.standin import stand_in

FULL = CountModel("swordfish", "year", "nb", "hooks", True, ("moon", "area", "vessel", "start"))


@dataclass(frozen=True, eq=False)
class Analysis:
    """The results on one stand-in. `fits`, `indices` and `conditional` are keyed by family.

    `statistics` holds what is compared with the paper; `spread` is the SD of each over other
    stand-ins, which is the Monte Carlo error of one.
    """

    sets: pd.DataFrame
    selections: dict[str, tuple[CountModel, pd.DataFrame]]
    fits: dict[str, CountFit]
    indices: dict[str, pd.DataFrame]
    conditional: dict[str, DIC]
    statistics: "pd.Series[float]"
    spread: "pd.Series[float]"
    replicates: int

    @property
    def nominal(self) -> "pd.Series[float]":
        """Each year's catch per hook, with a mean of 1."""
        totals = self.sets.groupby("year")[["swordfish", "hooks"]].sum()
        rates = totals["swordfish"] / totals["hooks"]
        return rates.div(rates.mean())


def analyse(bayes: Bayes, engine: str, replicates: int, tell: Callable[[str], None]) -> Analysis:
    """Select a model by DIC, fit it with and without zero inflation, and repeat on other data."""
    check_whole("--replicates", replicates, 2, 99_999)
    sets = stand_in(bayes.seed)

    @cache
    def fitted(model: CountModel) -> tuple[CountDesign, Draws]:
        tell(f"Sampling {model.family}: {model.formula}")
        design = count_design(sets, model, keep_empty_years=True)
        return design, sample(design, bayes, engine)

    @cache
    def score(model: CountModel) -> tuple[DIC, bool]:
        design, draws = fitted(model)
        return criteria.marginal_dic(design, draws), convergence.mixed(draws)

    selections = {way: stepwise(FULL, way, score) for way in ("backward", "forward")}
    best = min((model for model, _ in selections.values()), key=lambda m: score(m)[0].value)
    runs = {family: fitted(replace(best, family=family)) for family in ("nb", "zinb")}
    others = []
    for number in range(1, replicates + 1):
        tell(f"Other stand-ins: {number} of {replicates}")
        others.append(_replicate(best, bayes, number))
    return Analysis(
        sets,
        selections,
        {name: posterior_fit(*run, bayes, "arithmetic", checks=True) for name, run in runs.items()},
        {name: paper_index(*run) for name, run in runs.items()},
        {name: conditional_dic(*run, bayes.seed) for name, run in runs.items()},
        _statistics(*runs["nb"], bayes.seed),
        pd.DataFrame(others).std(),
        replicates,
    )


def paper_index(design: CountDesign, draws: Draws) -> pd.DataFrame:
    """The index as the paper's code scales it: each draw by its mean over all years."""
    values = np.exp(design.log_index(draws.pooled))
    values /= values.mean(axis=1, keepdims=True)
    lower, upper = np.quantile(values, [0.025, 0.975], axis=0)
    columns = {"index": values.mean(axis=0), "se": values.std(axis=0, ddof=1)}
    years = pd.Index(list(map(int, design.years)), name="year")
    return pd.DataFrame(columns | {"lower": lower, "upper": upper}, index=years)


def conditional_dic(design: CountDesign, draws: Draws, seed: int) -> DIC:
    """DIC of the Poisson-gamma mixture of the paper's section 9.2, given each set's gamma effect.

    The effects are drawn from their exact conditional distribution, so these are draws from the
    posterior that the mixture's own sampler explores.
    """
    rng = np.random.default_rng(seed)
    mean_deviance = deviance_at_mean = 0.0
    for y, catches in criteria.blocks(design, draws.pooled):
        d, excess, seen = catches.dispersion, catches.excess, catches.mean
        assert d is not None
        if excess is not None:  # an excess zero says nothing of its effect
            chance = excess / np.exp(catches.log_probability(0 * y)) * (y == 0)[:, None]
            seen = np.where(rng.random(seen.shape) < chance, 0, seen)
        effects = rng.gamma(d + y[:, None], 1 / (d + seen))
        each = Catches(catches.mean * effects, None, excess)
        typical = criteria.typical(catches)
        at_mean = Catches(typical.mean * effects.mean(axis=1, keepdims=True), None, typical.excess)
        mean_deviance -= 2 * each.log_probability(y).mean(axis=1).sum()
        deviance_at_mean -= 2 * at_mean.log_probability(y).sum()
    return DIC.of(mean_deviance, deviance_at_mean)


def _replicate(model: CountModel, bayes: Bayes, number: int) -> "pd.Series[float]":
    seed = int(np.random.SeedSequence([bayes.seed, number]).generate_state(1)[0])
    design = count_design(stand_in(seed), model, keep_empty_years=True)
    shorter = replace(bayes, seed=seed, chains=2, warmup=min(bayes.warmup, 200))
    return _statistics(design, sample(design, shorter, "native"), seed)


def _statistics(design: CountDesign, draws: Draws, seed: int) -> "pd.Series[float]":
    index, positive = paper_index(design, draws), design.y[design.y > 0]
    marginal = criteria.marginal_dic(design, draws).value
    conditional = conditional_dic(design, draws, seed).value
    values = {
        "positive sets": len(positive),
        "positive mean": positive.mean(),
        "positive SD": positive.std(ddof=1),
        "marginal DIC": marginal,
        "conditional DIC": conditional,
        "DIC gap": marginal - conditional,
    }
    for column in ("index", "se"):
        values |= {f"{column} {year}": value for year, value in index[column].items()}
    return pd.Series(values, dtype=np.float64)
