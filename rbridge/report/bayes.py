"""The part of a standardisation's report and folder that a Bayesian fit adds."""

import tempfile
from pathlib import Path

import pandas as pd

from rbridge.core import storage
from rbridge.counts.predictive import REPLICATES
from rbridge.counts.result import CountFit
from rbridge.drawing import page
from rbridge.index.result import Standardization
from rbridge.report import bayes_figures

_KINDS = ("index", "parameter")


def section(result: Standardization, species: str) -> str:
    """The sampler's diagnostics, the criteria, the selection and the predictive checks, as HTML."""
    fit: CountFit | None = result.species[species].counts
    if fit is None or fit.bayes is None or fit.summary is None:
        return ""
    summary = fit.summary.rename(
        columns={"r_hat": "R-hat", "ess_bulk": "bulk ESS", "ess_tail": "tail ESS", "mcse": "MCSE"}
    )
    years, parameters = (summary[summary["kind"] == kind].iloc[:, 1:] for kind in _KINDS)
    flags = ["" if caught else "prior-driven" for caught in fit.design.caught]
    return page.render(
        "bayes.html",
        title=species,
        facts=_facts(fit, years),
        years=years.rename(columns={"name": "year"}).assign(note=flags),
        parameters=parameters,
        selection=None if fit.selection is None else selection_table(fit.selection),
        bayes=fit.bayes,
        checks=None if fit.predictive is None else fit.predictive.table,
        replicates=REPLICATES,
        pictures=_pictures(fit, int(years["bulk ESS"].argmin())),
    )


def files(result: Standardization, species: str) -> dict[str, bytes]:
    """The draws in ArviZ's netCDF form, their summary and any selection, by file name."""
    fit: CountFit | None = result.species[species].counts
    if fit is None or fit.summary is None:
        return {}
    tables = {"summary.csv": fit.summary, "selection.csv": fit.selection}
    found = {name: storage.csv_text(t).encode() for name, t in tables.items() if t is not None}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "draws.nc"
        fit.draws.to_netcdf(str(path))
        return found | {path.name: path.read_bytes()}


def selection_table(selection: pd.DataFrame) -> pd.DataFrame:
    """The models tried, each with its criterion less that of the one chosen."""
    chosen = selection["criterion"][selection["taken"]].iloc[-1]
    table = selection.drop(columns="model").round({"parameters": 1})
    table.insert(3, "above the chosen", (selection["criterion"] - chosen).round(1))
    return table


def _facts(fit: CountFit, years: pd.DataFrame) -> dict[str, object]:
    bayes = fit.bayes
    assert bayes is not None
    sampler = "JAGS" if fit.engine == "r" else "nutpie"
    priors = [f"coefficients normal, mean 0 and variance {bayes.prior_variance:g}"]
    if fit.design.overdispersed:
        priors.append("dispersion gamma, shape {:g} and rate {:g}".format(*bayes.prior_dispersion))
    if fit.model.random:
        priors.append(f"SDs of random effects half-normal, scale {bayes.prior_random_sd:g}")
    facts: dict[str, object] = {
        "Sampler": f"{sampler} {fit.versions[sampler]}: {bayes.chains} chains of {bayes.draws:,} "
        f"draws after {bayes.warmup:,} of warm-up, seed {bayes.seed}",
        "Priors": "; ".join(priors),
        "Converged": fit.converged,
        "Largest R-hat of the index": f"{years['R-hat'].max():.3f}",
        "Fewest effective draws": f"{years[['bulk ESS', 'tail ESS']].to_numpy().min():,.0f}",
    }
    if fit.divergences is not None:
        facts["Divergences"] = fit.divergences
    if (dic := fit.dic) and (loo := fit.loo):
        facts["Marginal DIC"] = f"{dic.value:.1f} ({dic.parameters:.1f} effective parameters)"
        facts["PSIS-LOO, as a deviance"] = (
            f"{loo.value:.1f} (SE {2 * loo.se:.1f}; {loo.parameters:.1f} effective parameters)"
        )
    return facts


def _pictures(fit: CountFit, slowest: int) -> list[page.Picture]:
    checks, chains = fit.predictive, fit.draws.posterior["index"].values[..., slowest]
    trace = page.picture(
        bayes_figures.trace(chains, f"Index in {fit.design.years[slowest]}"),
        "Chains",
        "The year with the fewest effective draws. The chains should overlap, without drift.",
    )
    if checks is None:
        return [trace]
    inside = "Where the model fits, about 19 in 20 bars end inside the replicates' range."
    central = "Where the model fits, the observed value lies well inside the replicates."
    return [
        page.picture(bayes_figures.counts(checks), "All counts", inside),
        page.picture(bayes_figures.counts(checks, positive=True), "Positive counts", inside),
        page.picture(bayes_figures.statistics(checks), "Share of zeros and total catch", central),
        trace,
    ]
