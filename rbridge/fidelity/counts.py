"""Zero-inflated and Bayesian count models on the two engines, and their validation cases."""

from functools import partial

import numpy as np
import pandas as pd

from rbridge.fidelity.case import Case
from rbridge.fidelity.compare import AIC, THETA, index_quantities
from rbridge.fidelity.quantity import Comparison, Quantity, compare
from rbridge.model.count_data import count_design
from rbridge.model.count_design import CountDesign
from rbridge.model.count_diagnostics import statistic
from rbridge.model.count_results import Draws, Estimate
from rbridge.model.counts import Bayes, CountModel

MONTE_CARLO_SES, POSTERIOR_SD = 4.0, 0.10


def estimate(design: CountDesign, engine: str) -> Estimate:
    """The maximum-likelihood fit of one engine."""
    if engine == "r":
        from rbridge.r import counts

        return counts.estimate(design)
    from rbridge.native.counts import maximum

    return maximum.estimate(design)


def sample(design: CountDesign, bayes: Bayes, engine: str) -> Draws:
    """The posterior draws of one engine."""
    if engine == "r":
        from rbridge.r import counts

        return counts.sample(design, bayes)
    from rbridge.native.counts import sampler

    return sampler.sample(design, bayes)


def compare_estimates(design: CountDesign, r: Estimate, native: Estimate) -> Comparison:
    """Compare two maximum-likelihood fits."""
    result = compare(_estimate_quantities(design, r), _estimate_quantities(design, native))
    if result.agrees:
        return result
    note = (
        f"The log-likelihood, where higher is better, is {r.loglik:.10g} in R and "
        f"{native.loglik:.10g} natively. That of a zero-inflated model can have several peaks."
    )
    return Comparison(result.table, (note,))


def compare_posteriors(design: CountDesign, r: Draws, native: Draws) -> Comparison:
    """Compare two samples of one posterior."""
    result = compare(_posterior_quantities(design, r), _posterior_quantities(design, native))
    if result.agrees:
        return result
    note = "Short runs can differ by chance, in their SDs above all. Try again with more --draws."
    return Comparison(result.table, (note,))


def _estimate_quantities(design: CountDesign, found: Estimate) -> list[Quantity]:
    index = np.exp(design.log_index(found.params))
    table = pd.DataFrame({"index": index, "se_log": design.log_index_se(found.params, found.cov)})
    return [
        *index_quantities(table),
        Quantity("1 / theta", np.exp(-found.params[design.n_coef]), THETA, floor=0.01),
        Quantity("AIC", 2 * (design.size - found.loglik), AIC, relative=False),
    ]


def _posterior_quantities(design: CountDesign, draws: Draws) -> list[Quantity]:
    index = np.exp(design.log_index(draws.params))
    mean, sd = index.mean(axis=(0, 1)), index.std(axis=(0, 1), ddof=1)
    return [
        Quantity("posterior mean of the index", mean, MONTE_CARLO_SES, se=statistic("mcse", index)),
        Quantity("posterior SD of the index, years with catch", sd[design.caught], POSTERIOR_SD),
    ]


def simulated_sets(size: int, seed: int) -> pd.DataFrame:
    """Longline sets with excess zeros that depend on depth. The last year has no catch."""
    random = np.random.RandomState(seed)
    year, vessel = np.arange(size) % 5, random.randint(0, 4, size)
    hooks, depth = random.randint(1000, 3000, size), random.uniform(50, 400, size)
    mean = hooks / 500 * np.array([1.6, 1.0, 1.2, 0.6, 0])[year] * np.exp(0.3 * vessel)
    counts = random.negative_binomial(3, 3 / (3 + mean))
    present = random.uniform(size=size) > 1 / (1 + np.exp((320 - depth) / 100))
    columns = {"vessel": vessel, "hooks": hooks, "depth": depth, "fish": counts * present}
    return pd.DataFrame({"year": 2001 + year} | columns)


def _likelihood_case(model: CountModel, engine: str) -> list[Quantity]:
    design = count_design(simulated_sets(600, seed=1), model, keep_empty_years=False)
    return _estimate_quantities(design, estimate(design, engine))


def _posterior_case(model: CountModel, engine: str) -> list[Quantity]:
    design = count_design(simulated_sets(150, seed=2), model, keep_empty_years=True)
    return _posterior_quantities(design, sample(design, Bayes(draws=2000, chains=2), engine))


_sets = partial(CountModel, "fish", "year", effort="hooks")
_LIKELIHOOD_MODELS = {
    "zinb, effort as an offset": _sets("zinb", factors=("vessel",)),
    "zinb, free effort, depth in the zero part": _sets(
        "zinb", free_effort=True, factors=("vessel",), zero_linear=("depth",)
    ),
    "zinb, a spline, year in the zero part": _sets(
        "zinb", smooths=("depth",), k=4, zero_factors=("year",)
    ),
}
_POSTERIOR_MODELS = {
    "Bayesian poisson": _sets("poisson", factors=("vessel",)),
    "Bayesian nb, random vessels": _sets("nb", random=("vessel",)),
    "Bayesian zinb, depth in the zero part": _sets("zinb", zero_linear=("depth",)),
}
CASES = (
    *(Case(n, partial(_likelihood_case, m), ("pscl",)) for n, m in _LIKELIHOOD_MODELS.items()),
    *(Case(n, partial(_posterior_case, m), ("rjags",)) for n, m in _POSTERIOR_MODELS.items()),
)
