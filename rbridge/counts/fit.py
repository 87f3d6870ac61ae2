"""The index of a zero-inflated or Bayesian count model, on either engine or both."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import UnsupportedError
from rbridge.counts import cautions, convergence, criteria
from rbridge.counts.data import count_design
from rbridge.counts.design import CountDesign
from rbridge.counts.engines import compare_estimates, compare_posteriors, estimate, sample
from rbridge.counts.estimates import Catches, Draws, Estimate
from rbridge.counts.model import Bayes, CountModel
from rbridge.counts.predictive import predictive_checks
from rbridge.counts.result import CountFit
from rbridge.counts.selection import stepwise
from rbridge.counts.terms import Floats
from rbridge.model.canonical import Z_95
from rbridge.model.frame import model_frame


def fit_counts(
    data: pd.DataFrame,
    model: CountModel,
    *,
    engine: str,
    scale: str = "geometric",
    bayes: Bayes | None = None,
    checks: bool = True,
) -> CountFit:
    """Fit by maximum likelihood, or sample the posterior if `bayes` is given.

    With engine "both" the fit is R's, and holds its comparison with the native one.
    `checks=False` saves the time of DIC, PSIS-LOO and the predictive checks.
    """
    if bayes is None:
        return _likelihood_fit(data, model, engine, scale)
    selection = None
    if bayes.select is not None:
        model, selection = _select(data, model, bayes, "r" if engine == "r" else "native")
    design = count_design(data, model, keep_empty_years=True)
    draws = sample(design, bayes, "native" if engine == "native" else "r")
    fit = posterior_fit(design, draws, bayes, scale, checks=checks)
    if engine == "both":
        comparison = compare_posteriors(design, draws, sample(design, bayes, "native"))
        fit = replace(fit, comparison=comparison)
    if selection is not None and not selection["converged"].all():
        doubt = "Some of the models that selection compared did not converge. See its table."
        fit = replace(fit, warnings=(*fit.warnings, doubt))
    return replace(fit, selection=selection)


def posterior_fit(
    design: CountDesign, draws: Draws, bayes: Bayes, scale: str, *, checks: bool
) -> CountFit:
    """Summarise draws: the index is the mean of the draws, each scaled by itself."""
    logs = design.log_index(draws.params)
    index = _scaled(design, logs, scale)
    summary = convergence.summary(design, draws, index)
    years = _as_years(design.years)
    table = summary.loc[: len(years) - 1, ["mean", "lower", "upper"]].rename(
        columns={"mean": "index"}
    )
    table.insert(0, "year", years)
    table.insert(2, "se_log", logs.std(axis=(0, 1), ddof=1))
    empty = tuple(year for year, caught in zip(years, design.caught, strict=True) if not caught)
    failures = cautions.loose_years(design, logs)
    if faults := convergence.faults(summary, draws):
        failures.append(
            f"The sampler has not converged, so do not use this index yet: {'; '.join(faults)}. "
            "Raise --draws and --warmup, or simplify the model."
        )
    warnings = [*failures, *draws.warnings, *cautions.empty_years(empty, True)]
    warnings += cautions.unbounded_years(design, index) + cautions.empty_levels(design)
    params = draws.pooled.mean(axis=0)
    fit = CountFit(
        design,
        table,
        empty,
        *_coefficients(design, params, np.cov(draws.pooled.T)),
        draws.engine,
        draws.versions,
        not failures,
        tuple(warnings),
        params,
        criteria.typical_catches(design, draws),
        bayes=bayes,
        summary=summary,
        _sample=draws,
        _index_draws=index,
    )
    if not checks:
        return fit
    loo, predictive = criteria.psis_loo(design, draws), predictive_checks(design, draws, bayes.seed)
    warned = (*fit.warnings, *cautions.misfit(predictive, loo))
    dic = criteria.marginal_dic(design, draws)
    return replace(fit, dic=dic, loo=loo, predictive=predictive, warnings=warned)


def _select(
    data: pd.DataFrame, full: CountModel, bayes: Bayes, engine: str
) -> tuple[CountModel, pd.DataFrame]:
    count_design(data, full, keep_empty_years=True)  # refuse a bad term before the first fit
    criterion = criteria.marginal_dic if bayes.criterion == "dic" else criteria.psis_loo

    def score(model: CountModel) -> tuple[criteria.DIC | criteria.LOO, bool]:
        design = count_design(data, model, keep_empty_years=True)
        draws = sample(design, bayes, engine)
        return criterion(design, draws), convergence.mixed(draws)

    return stepwise(full, str(bayes.select), score)


def _likelihood_fit(data: pd.DataFrame, model: CountModel, engine: str, scale: str) -> CountFit:
    if model.family != "zinb":
        raise UnsupportedError(f"Fit family {model.family} with gam or glm, or give --bayes.")
    if model.random:
        raise UnsupportedError(
            "Family zinb has no random effects under maximum likelihood. "
            f"Add --bayes, or give {model.random[0]} as --factor."
        )
    design = count_design(data, model, keep_empty_years=False)
    found = estimate(design, "native" if engine == "native" else "r")
    years = _all_years(data, model.year)
    table = _likelihood_index(design, found, scale).reindex(years).reset_index(drop=True)
    table.insert(0, "year", _as_years(years))
    empty = tuple(table["year"][table["index"].isna()].tolist())
    failed = ["The fit did not converge, so do not use this index. Simplify the zero part."]
    warnings = [*failed * (not found.converged), *found.warnings]
    warnings += cautions.empty_years(empty, False) + cautions.empty_levels(design)
    fit = CountFit(
        design,
        table,
        empty,
        *_coefficients(design, found.params, found.cov),
        found.engine,
        found.versions,
        found.converged,
        (*warnings, *cautions.needless_parts(design, found.params)),
        found.params,
        Catches.of(design, found.params[None]),
        loglik=found.loglik,
    )
    if engine != "both":
        return fit
    return replace(fit, comparison=compare_estimates(design, found, estimate(design, "native")))


def _likelihood_index(design: CountDesign, found: Estimate, scale: str) -> pd.DataFrame:
    se_log = design.log_index_se(found.params, found.cov)
    cautions.require_bounded(design, se_log)
    index, spread = _scaled(design, design.log_index(found.params), scale), np.exp(Z_95 * se_log)
    columns = {"index": index, "se_log": se_log, "lower": index / spread, "upper": index * spread}
    return pd.DataFrame(columns, index=list(design.years))


def _scaled(design: CountDesign, log_index: Floats, scale: str) -> Floats:
    index = np.exp(log_index)
    if scale == "arithmetic":
        index /= index[..., design.caught].mean(axis=-1, keepdims=True)
    return index


def _coefficients(
    design: CountDesign, params: Floats, cov: Floats
) -> tuple["pd.Series[float]", pd.DataFrame]:
    to_coef, end, names = design.coefficient_map, design.n_coef, design.names
    matrix = to_coef @ cov[:end, :end] @ to_coef.T
    return pd.Series(design.coefficients(params), names), pd.DataFrame(matrix, names, names)


def _all_years(data: pd.DataFrame, column: str) -> tuple[str, ...]:
    return tuple(
        model_frame(data[[column]].astype("category"), [column]).data[column].cat.categories
    )


def _as_years(labels: tuple[str, ...]) -> list[Any]:
    return [int(label) for label in labels] if all(map(str.isdecimal, labels)) else list(labels)
