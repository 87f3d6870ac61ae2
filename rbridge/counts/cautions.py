"""What a reader of a count model's index should be told."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from rbridge.core.errors import FitError
from rbridge.counts.criteria import LOO, PARETO_LIMIT
from rbridge.counts.design import CountDesign
from rbridge.counts.predictive import Predictive
from rbridge.counts.terms import Floats

_EXTREME_SHARE = 0.005
# A year with one fish has a log SD of about 1.3. Much more means that the data do not place it.
_LOOSE_SD = 2.5
_UNBOUNDED_SE = 30.0


def listed(names: Sequence[object]) -> str:
    """The first few names."""
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(map(str, names[:8])) + more


def empty_years(years: Sequence[object], bayesian: bool) -> list[str]:
    """Years without catch."""
    if not years:
        return []
    if not bayesian:
        return [
            f"No catch in {listed(years)}: maximum likelihood has no finite estimate, so they are "
            "left out of the fit and the scaling. --bayes gives an upper limit."
        ]
    return [
        f"No catch in {listed(years)}: the estimates there are prior-driven. The data give at "
        "most an upper bound, and the index, se_log and limits change with the prior. "
        "Such years are left out of the scaling."
    ]


def unbounded_years(design: CountDesign, index: Floats) -> list[str]:
    """Years without catch in which even a vast index fits, since every zero may be in excess."""
    means = index.mean(axis=(0, 1))
    vast = np.array(design.years)[~design.caught & (means > means[design.caught].max())].tolist()
    if not vast:
        return []
    return [
        f"Ignore the estimates for {listed(vast)}. With so little effort, or with zeros that may "
        "all be in excess, no catch does not even show that the index was low."
    ]


def empty_levels(design: CountDesign) -> list[str]:
    """Levels of other factors without catch."""
    found = []
    for term in design.count_terms:
        if term.kind == "factor":
            catch = design.y @ term.matrix
            coded = np.vstack([term.base, term.contrast + term.base]).argmax(axis=0)
            if names := [repr(term.levels[level]) for level in coded[catch == 0]]:
                found.append(
                    f"No catch at {listed(names)} of {term.column}. Those records say nothing "
                    "about the index, and their coefficients mean only 'very low'."
                )
    return found


def require_bounded(design: CountDesign, se_log: Floats) -> None:
    """Refuse a maximum-likelihood index in which a year has run off to infinity."""
    if not (se_log < _UNBOUNDED_SE).all():
        raise FitError(
            f"The index has no finite estimate in {design.years[se_log.argmax()]}: the records "
            "with catch do not tie it to the other years. Drop a factor or a term of the zero "
            "part, or merge levels that have little catch."
        )


def loose_years(design: CountDesign, log_index: Floats) -> list[str]:
    """Years with catch that only the prior ties to the rest. They widen every year's limits."""
    logs = log_index.reshape(-1, len(design.years))[:, design.caught]
    spread = (logs - np.median(logs, axis=1, keepdims=True)).std(axis=0)
    loose = np.array(design.years)[design.caught][spread > _LOOSE_SD].tolist()
    if not loose:
        return []
    return [
        f"Do not use this index: the records with catch do not tie {listed(loose)} to the other "
        "years, so the prior sets the scale of every year. Drop a factor or a term of the zero "
        "part, merge levels that have little catch, or leave those records out."
    ]


def needless_parts(design: CountDesign, params: Floats) -> list[str]:
    """Maximum-likelihood estimates on the edge of the model."""
    found = []
    if special.expit(design.z @ params[design.n_count : design.n_coef]).max() < 1e-3:
        found.append("No excess zeros were found: --family nb gives the same index.")
    if params[design.n_coef] > np.log(1e4):
        found.append("The counts show no overdispersion: the count part is in effect Poisson.")
    return found


def misfit(predictive: Predictive, loo: LOO) -> list[str]:
    """Features of the data that the model does not reproduce."""
    found = [
        f"The model does not reproduce the {name}: it is {observed:.4g}, and 95% of data sets "
        f"simulated from the fit have {lower:.4g} to {upper:.4g}. Try another family or more terms."
        for name, observed, lower, upper, higher in predictive.table.itertuples(index=False)
        if min(higher, 1 - higher) < _EXTREME_SHARE
    ]
    if loo.unreliable:
        found.append(
            f"PSIS-LOO is unreliable for {loo.unreliable} of the records (Pareto k above "
            f"{PARETO_LIMIT}), each of which has much influence on the fit."
        )
    return found
