import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rbridge

FORMULA = "count ~ te(x, z, k = 3) + s(boat, bs = 're') + offset(log(hours))"


def test_cross_validation_over_boats_scores_what_gam_predicts(hauls, engine):
    model = rbridge.GAMRegressor(FORMULA, "poisson", exclude=["s(boat)"], engine=engine)
    X, y = hauls.drop(columns="count"), hauls["count"]
    folds = list(GroupKFold(2).split(X, y, hauls.boat))
    fits = [rbridge.gam(FORMULA, hauls.iloc[rows], "poisson", engine=engine) for rows, _ in folds]
    expected = [
        r2_score(y[rows], fit.predict(X.iloc[rows], exclude=["s(boat)"]))
        for fit, (_, rows) in zip(fits, folds, strict=True)
    ]
    assert_allclose(cross_val_score(model, X, y, cv=folds, error_score="raise"), expected)


def test_a_pipeline_passes_arrays_and_a_search_finds_the_better_formula(hauls):
    pipeline = make_pipeline(StandardScaler(), rbridge.GAMRegressor("~ x0", engine="native"))
    search = GridSearchCV(pipeline, {"gamregressor__formula": ["~ x0", "~ te(x0, x1)"]}, cv=2)
    search.fit(hauls[["x", "z"]], hauls.y)
    assert search.best_params_ == {"gamregressor__formula": "~ te(x0, x1)"}


def test_weights_are_no_covariate_and_y_is_matched_by_position(hauls):
    X = hauls[["x", "depth"]].set_axis(hauls.index[::-1])
    model = rbridge.GAMRegressor("y ~ .", engine="native").fit(X, hauls.y, hauls.hours)
    expected = rbridge.gam("y ~ x + depth", hauls, weights="hours", engine="native").fitted
    assert_allclose(model.predict(X), expected)
    assert_allclose(model.predict(X.to_numpy()), expected)
    with pytest.raises(NotFittedError):
        clone(model).predict(X)


def test_a_transformed_response_is_refused_since_scores_would_mix_scales(hauls):
    with pytest.raises(rbridge.InputError, match="Transform y"):
        rbridge.GAMRegressor("log(kg) ~ x").fit(hauls[["x"]], np.asarray(hauls.kg))
