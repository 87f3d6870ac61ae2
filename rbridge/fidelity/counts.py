"""The validation cases of zero-inflated and Bayesian count models."""

from functools import partial

import numpy as np
import pandas as pd

from rbridge.counts.data import count_design
from rbridge.counts.engines import estimate, estimate_quantities, posterior_quantities, sample
from rbridge.counts.model import Bayes, CountModel
from rbridge.fidelity.case import Case
from rbridge.model.quantity import Quantity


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
    return estimate_quantities(design, estimate(design, engine))


def _posterior_case(model: CountModel, engine: str) -> list[Quantity]:
    design = count_design(simulated_sets(150, seed=2), model, keep_empty_years=True)
    return posterior_quantities(design, sample(design, Bayes(draws=2000, chains=2), engine))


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
