"""Whether a posterior sample can be trusted."""

import numpy as np
import pandas as pd

from rbridge.counts.design import CountDesign
from rbridge.counts.diagnostics import statistic
from rbridge.counts.estimates import Draws
from rbridge.counts.terms import Floats

# Vehtari et al. (2021) ask for 1.01 and 400 in what is reported. Other parameters only need to
# have mixed.
_LIMITS = {"index": (1.01, 400), "parameter": (1.05, 100)}


def named_draws(design: CountDesign, params: Floats) -> tuple[list[str], Floats]:
    """Coefficients, dispersion and random effects' SDs on their own scales, with their names."""
    names = design.names + ["dispersion"] * design.overdispersed
    names += [f"sd({column})" for column in design.model.random]
    scales = np.exp(params[..., design.n_coef :])
    return names, np.concatenate([design.coefficients(params), scales], axis=-1)


def summary(design: CountDesign, draws: Draws, index: Floats) -> pd.DataFrame:
    """Each year's index and each parameter, with ArviZ's R-hat and effective sample sizes."""
    names, parameters = named_draws(design, draws.params)
    values = np.concatenate([index, parameters], axis=-1)
    lower, upper = np.quantile(values, [0.025, 0.975], axis=(0, 1))
    with np.errstate(all="ignore"):
        return pd.DataFrame(
            {
                "kind": ["index"] * len(design.years) + ["parameter"] * len(names),
                "name": [*design.years, *names],
                "mean": values.mean(axis=(0, 1)),
                "sd": values.std(axis=(0, 1), ddof=1),
                "lower": lower,
                "upper": upper,
                "mcse": statistic("mcse", values),
                "r_hat": statistic("rhat", values),
                "ess_bulk": statistic("ess", values, method="bulk"),
                "ess_tail": statistic("ess", values, method="tail"),
            }
        )


def faults(table: pd.DataFrame, draws: Draws) -> list[str]:
    """What is wrong with a run, given its `summary`."""
    found = []
    if draws.diverging is not None and draws.diverging.any():
        found.append(f"{draws.diverging.sum()} of {draws.diverging.size:,} draws diverged")
    for kind, (most, least) in _LIMITS.items():
        rows = table[table["kind"] == kind].set_index("name")
        of = "the index of " if kind == "index" else ""
        r_hat = rows["r_hat"].fillna(np.inf)
        ess = rows[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
        if r_hat.max() > most:
            found.append(f"R-hat is {r_hat.max():.3f} for {of}{r_hat.idxmax()} (limit {most})")
        if ess.min() < least:
            found.append(f"{of}{ess.idxmin()} has {ess.min():.0f} effective draws ({least} needed)")
    return found


def mixed(draws: Draws) -> bool:
    """A quick form of the test, for the models that selection only scores."""
    diverged = draws.diverging is not None and bool(draws.diverging.any())
    return not diverged and bool(statistic("rhat", draws.params).max() <= _LIMITS["parameter"][0])
