"""`standardize --bayes` and `reproduce swordfish`, as a user runs them."""

import json

import numpy as np
import pandas as pd
import pytest

from rbridge.cli.main import run
from rbridge.counts.diagnostics import bayes_library
from rbridge.counts.fit import fit_counts
from rbridge.counts.model import Bayes, CountModel
from rbridge.studies.swordfish import published
from rbridge.studies.swordfish.analysis import conditional_dic


def test_a_short_bayesian_run_is_flagged_on_screen_and_in_the_report(sets, tmp_path, capsys):
    sets.assign(vessel="<b>" + sets["vessel"].astype(str)).to_csv(
        tmp_path / "sets.csv", index=False
    )
    options = "--catch fish --effort hooks --factor vessel --family nb --engine native --bayes"
    options += " --select backward --draws 60 --warmup 60 --chains 2"
    out = tmp_path / "run"
    run(["standardize", str(tmp_path / "sets.csv"), "--out", str(out), *options.split()])
    page, screen = (out / "report.html").read_text(), " ".join(capsys.readouterr().err.split())
    for text in ("has not converged", "prior-driven"):
        assert text in screen and text in page
    for text in ("Marginal DIC", "PSIS-LOO", "Backward selection", "Positive counts", "&lt;b&gt;1"):
        assert text in page
    draws = bayes_library().from_netcdf(out / "bayes" / "fish-draws.nc")
    index = pd.read_csv(out / "index.csv")
    np.testing.assert_allclose(draws.posterior["index"].mean(("chain", "draw")), index["index"])


def test_the_synthetic_stand_in_has_the_papers_layout(swordfish):
    layout = pd.crosstab(swordfish["year"], swordfish["vessel"])
    np.testing.assert_array_equal(layout, published.TABLE_2)
    assert len(swordfish) == 3288 and 1996 not in layout.index
    assert list(swordfish[["moon", "area", "start"]].nunique()) == [4, 5, 12]
    assert (swordfish["date"].dt.quarter == 2).all()
    catch = swordfish["swordfish"]
    assert (catch == 0).mean() == pytest.approx(0.86, abs=0.01)
    assert catch[catch > 0].mean() == pytest.approx(2.0, abs=0.1)
    totals = catch.groupby(swordfish["year"]).sum()
    assert list(totals.index[totals == 0]) == [1992, 1994]


@pytest.mark.r
def test_the_conditional_dic_is_that_of_the_mixture_sampled_in_jags(sets, rscript):
    data = sets[sets["year"] < 2003][:120]
    bayes = Bayes(chains=2, draws=1000, warmup=150)
    fit = fit_counts(data, CountModel("fish", "year", "nb"), engine="native", bayes=bayes)
    code = """
    text <- "model {
      for (i in 1:length(y)) { y[i] ~ dpois(g[i] * m[i]); g[i] ~ dgamma(k, k)
                               log(m[i]) <- b[1] + b[2] * later[i] }
      k ~ dgamma(1e-4, 1e-4); for (j in 1:2) { b[j] ~ dnorm(0, 0.01) } }"
    start <- list(k = 1, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
    model <- rjags::jags.model(textConnection(text), list(y = d$fish, later = d$year - 2001),
                               start, quiet = TRUE)
    s <- lapply(rjags::jags.samples(model, c("g", "m"), 6000, progress.bar = "none"), drop)
    deviance <- function(mean) -2 * sum(dpois(d$fish, mean, log = TRUE))
    2 * mean(apply(s$g * s$m, 2, deviance)) - deviance(rowMeans(s$g) * rowMeans(s$m))
    """
    conditional = conditional_dic(fit.design, fit._sample, seed=1).value
    assert conditional == pytest.approx(rscript(code, d=data), abs=4)
    assert conditional < fit.dic.value - 50


def test_reproducing_the_swordfish_study_gives_claims_figures_and_both_dics(tmp_path, capsys):
    quick = ["--draws", "100", "--warmup", "50", "--chains", "2", "--replicates", "2"]
    assert run(["reproduce", "swordfish", "--out", str(tmp_path), *quick]) == 0
    assert "synthetic stand-in" in capsys.readouterr().err
    claims = pd.read_csv(tmp_path / "claims.csv").set_index("claim")
    assert claims["calibrated"].filter(like="Standardised index").tolist() == [True] * 20
    assert claims["calibrated"].filter(like="SE of the index").tolist() == [True] * 20
    assert claims["calibrated"].filter(regex="^DIC of").tolist() == [True] * 2
    index = pd.read_csv(tmp_path / "synthetic-index.csv").set_index("year")
    assert list(index.index[index["prior-driven"]]) == [1992, 1994]
    assert index["index"].mean() == pytest.approx(1) and (index["index"] > 0).all()
    assert (np.abs(index["index"] - index["published index"]) < 1.5 * index["published se"]).all()
    dic = pd.read_csv(tmp_path / "dic.csv")
    assert (dic["conditional DIC"] < dic["marginal DIC"] - 300).all()
    assert np.ptp(dic["marginal DIC"]) < 6
    assert len(list((tmp_path / "figures").glob("figure-*.png"))) == 10
    assert json.loads((tmp_path / "manifest.json").read_text())["seed"] == 2013


def test_the_study_will_not_replace_other_results(tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    assert run(["reproduce", "swordfish", "--out", str(tmp_path)]) == 2
    assert "would replace" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text() == "mine"
