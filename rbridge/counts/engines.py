"""Count models on either engine, and the comparison of the two."""

import numpy as np
import pandas as pd

from rbridge.counts import in_r
from rbridge.counts.design import CountDesign
from rbridge.counts.diagnostics import statistic
from rbridge.counts.estimates import Draws, Estimate
from rbridge.counts.model import Bayes
from rbridge.model.quantity import AIC, THETA, Comparison, Quantity, compare, index_quantities

MONTE_CARLO_SES, POSTERIOR_SD = 4.0, 0.10


def estimate(design: CountDesign, engine: str) -> Estimate:
    """The maximum-likelihood fit of one engine."""
    if engine == "r":
        return in_r.estimate(design)
    from rbridge.counts.native import maximum

    return maximum.estimate(design)


def sample(design: CountDesign, bayes: Bayes, engine: str) -> Draws:
    """The posterior draws of one engine."""
    if engine == "r":
        return in_r.sample(design, bayes)
    from rbridge.counts.native import sampler

    return sampler.sample(design, bayes)


def compare_estimates(design: CountDesign, r: Estimate, native: Estimate) -> Comparison:
    """Compare two maximum-likelihood fits."""
    result = compare(estimate_quantities(design, r), estimate_quantities(design, native))
    if result.agrees:
        return result
    note = (
        f"The log-likelihood, where higher is better, is {r.loglik:.10g} in R and "
        f"{native.loglik:.10g} natively. That of a zero-inflated model can have several peaks."
    )
    return Comparison(result.table, (note,))


def compare_posteriors(design: CountDesign, r: Draws, native: Draws) -> Comparison:
    """Compare two samples of one posterior."""
    result = compare(posterior_quantities(design, r), posterior_quantities(design, native))
    if result.agrees:
        return result
    note = "Short runs can differ by chance, in their SDs above all. Try again with more --draws."
    return Comparison(result.table, (note,))


def estimate_quantities(design: CountDesign, found: Estimate) -> list[Quantity]:
    index = np.exp(design.log_index(found.params))
    table = pd.DataFrame({"index": index, "se_log": design.log_index_se(found.params, found.cov)})
    return [
        *index_quantities(table),
        Quantity("1 / theta", np.exp(-found.params[design.n_coef]), THETA, floor=0.01),
        Quantity("AIC", 2 * (design.size - found.loglik), AIC, relative=False),
    ]


def posterior_quantities(design: CountDesign, draws: Draws) -> list[Quantity]:
    index = np.exp(design.log_index(draws.params))
    mean, sd = index.mean(axis=(0, 1)), index.std(axis=(0, 1), ddof=1)
    return [
        Quantity("posterior mean of the index", mean, MONTE_CARLO_SES, se=statistic("mcse", index)),
        Quantity("posterior SD of the index, years with catch", sd[design.caught], POSTERIOR_SD),
    ]
