"""What the diagnostics of a species need from a mixture of tactics."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rbridge.core.names import counted
from rbridge.index.result import Design, SpeciesResult, estimates


def by_tactics(design: Design, one: SpeciesResult) -> pd.DataFrame | None:
    """The index by step for each number of tactics that was tried (columns); None if none was."""
    mixture = design.mixture
    if mixture is None:
        return None
    index = estimates(one)["index"].dropna()
    shifts = mixture._shifts[list(mixture.catchability.index).index(one.name)]
    names = [counted(count, "tactic") for count in mixture.bic.index]
    table = pd.DataFrame(shifts.T, mixture.shares.index, names).loc[index.index]
    return (table - table.mean()).transform(np.exp).mul(index, axis=0)


def as_drawn(one: SpeciesResult) -> SpeciesResult:
    """The species as a plain Tweedie model, given one draw of each record's tactic and luck.

    If the mixture is right, such a draw is as good as the truth, so residuals and zeros can be
    checked in the usual way. The last fit itself has a scaled response, and would fail the checks.
    """
    part = one.parts[0]
    fit, tactics = part.fit, part.tactics
    if fit is None or fit.power is None or tactics is None:
        return one
    y, mean = fit.y * tactics.factor, fit.fitted * tactics.drawn
    # Without a dispersion of its own, a rare species gets the likeliest one at a fixed power.
    power, scale = tactics.shape or (fit.power, fit.scale)
    plain = replace(fit, y=y, fitted=mean, power=power, scale=scale, prior_weights=np.ones(len(y)))
    family = "tw" if tactics.shape else f"Tweedie(p={power!r})"
    return replace(one, parts=(replace(part, fit=plain, family=family),))
