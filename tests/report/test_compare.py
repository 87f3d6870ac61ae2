"""Candidate models side by side."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge import compare_indices
from rbridge.index import compare

pytestmark = pytest.mark.filterwarnings("ignore::rbridge.core.errors.RBridgeWarning")

IN_R = """
d$cpue <- d$kob / d$hours
held_out <- function(predict_rate) {
  rate <- numeric(nrow(d))
  for (k in unique(d$fold)) rate[d$fold == k] <- predict_rate(d[d$fold != k, ], d[d$fold == k, ])
  sqrt(mean((rate - d$cpue)^2))
}
counts <- function(x) gam(kob ~ factor(year) + factor(month) + offset(log(hours)), poisson, x)
presence <- function(x) gam(cpue > 0 ~ factor(year) + s(depth, k = 6), binomial, x, method = "REML")
positive <- function(x) {
  gam(log(cpue) ~ factor(year) + s(depth, k = 6), data = x[x$cpue > 0, ], method = "REML")
}
list(
  aic = c(AIC(counts(d)), AIC(presence(d)) + AIC(positive(d))),
  deviance_explained = c(summary(counts(d))$dev.expl, summary(positive(d))$dev.expl),
  cv_rmse = c(
    held_out(function(x, new) predict(counts(x), new, type = "response") / new$hours),
    held_out(function(x, new) {
      fit <- positive(x)
      predict(presence(x), new, type = "response") * exp(predict(fit, new) + fit$sig2 / 2)
    })
  )
)
"""


@pytest.fixture(scope="module")
def plain(trips, fit):
    return lambda table=None, **options: fit(
        trips() if table is None else table, **{"targeting": "none", **options}
    )


@pytest.mark.r
def test_the_table_equals_plain_r(trips, plain, rscript):
    results = [
        plain(family="poisson", factor="month"),
        plain(family="delta-lognormal", smooth="depth"),
    ]
    models = [compare._model(result, "kob") for result in results]
    fold = models[0].records.map(compare._deal_folds(models, 3, 1))
    assert pd.crosstab(fold, trips()["year"]).stack().unique().tolist() == [20]
    table = compare_indices(results, folds=3).table
    for column, expected in rscript(IN_R, d=trips().assign(fold=fold)).items():
        unexplained = column == "deviance_explained"  # the engines agree on the deviance itself
        np.testing.assert_allclose(
            table[column] - unexplained, np.subtract(expected, unexplained), 1e-4
        )


def test_aics_are_compared_only_for_one_response_on_the_same_records(trips, plain):
    gaps = trips().assign(depth=lambda table: table["depth"].mask(table.index == 7))
    results = {
        "year": plain(),
        "month": plain(factor="month"),
        "fixed power": plain(family="tweedie"),
        "a gap": plain(gaps, linear="depth"),
        "normal": plain(family="gaussian"),
        "counts": plain(family="nb"),
        "logs": plain(family="lognormal"),
        "positives": plain(family="gamma"),
        "delta": plain(family="delta-gamma"),
        "weighted": plain(weights="hours"),
        "dpc": plain(targeting="dpc"),
    }
    with pytest.warns(rbridge.RBridgeWarning, match="records and response and weights and target"):
        table = compare_indices(results, folds=0).table
    assert table["group"].tolist() == [1, 1, 1, *range(2, 10)]
    np.testing.assert_allclose(table["delta_aic"][:3], table["aic"][:3] - table["aic"][:3].min())
    assert table["delta_aic"][3:].isna().all()


def test_all_models_are_scored_on_the_same_records(trips, plain):
    table = trips()
    table.loc[0, "vessel"] = "once"
    table.loc[1, "depth"] = np.nan
    results = {
        "random": plain(table, random="vessel"),
        "depth": plain(table, linear="depth"),
        "dpc": plain(table, targeting="dpc"),
    }
    found = compare_indices(results, folds=2)
    assert found.table["cv_records"].tolist() == [299, 299, 0]
    assert found.table["cv_rmse"].isna().tolist() == [False, False, True]
    assert "made from the catch" in found.notes[-1]
    table.loc[0, "kob"] = 3
    results = [plain(table, factor="vessel"), plain(table)]
    assert set(compare_indices(results, folds=2).table["cv_records"]) == {299}


def test_the_figure_has_one_scale_for_indices_of_different_years(trips, plain):
    found = compare_indices(
        {"all": plain(), "late": plain(trips().iloc[120:], scale="none")}, folds=0
    )
    (ax,) = found.plot().axes
    whole, late = (np.asarray(line.get_ydata()) for line in ax.lines)
    np.testing.assert_allclose(whole[2:], late[2:], rtol=1e-6)
    assert np.log(late[2:]).mean() == pytest.approx(0, abs=1e-12)
    assert "late" in repr(found)


def test_what_cannot_be_compared_is_refused(trips, plain):
    one, both = plain(), plain(target=["kob", "hake"])
    for results, message in [
        (one, "two or more"),
        ([one, one.index], "two or more"),
        ([both, both], "Name one species"),
        ([one, both.only("hake")], "No species"),
        ([plain(trips().iloc[:120]), plain(trips().iloc[120:])], "no year in common"),
    ]:
        with pytest.raises(rbridge.InputError, match=message):
            compare_indices(results)
