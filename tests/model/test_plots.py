"""What fit.plot() draws for each kind of term."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import rbridge


def panels(fit, terms=None):
    return [ax for ax in fit.plot(terms).axes if ax.get_title("left")]


def test_a_tensor_of_space_and_year_has_a_map_for_each_year_on_one_scale(hauls, engine):
    formula = "y ~ te(year, x, z, d = c(1, 2), k = c(3, 8))"
    axes = panels(rbridge.gam(formula, hauls, sp=[1, 1], engine=engine))
    assert [ax.get_title("left")[-11:] for ax in axes] == [f"year = {y}" for y in range(2001, 2005)]
    assert {(ax.get_xlabel(), ax.get_ylabel()) for ax in axes} == {("x", "z")}
    assert len({tuple(ax.collections[0].levels) for ax in axes}) == 1


def test_a_surface_has_its_first_covariate_across_and_is_blank_far_from_data(hauls, engine):
    d = hauls[(hauls.x < 0.5) | (hauls.z < 0.5)].assign(y=lambda d: d.x + 0.01 * d.u)
    filled = panels(rbridge.gam("y ~ s(x, z, k = 6)", d, engine=engine))[0].collections[0]

    def band(point):
        return [i for i, path in enumerate(filled.get_paths()) if path.contains_point(point)]

    assert band((0.1, 0.3)) < band((0.9, 0.3))
    assert band((0.1, 0.3)) and not band((0.9, 0.9))


def test_each_level_has_its_own_curve(hauls, engine):
    formula = "y ~ s(x, by = factor(year), k = 4) + s(z, boat, bs = 'fs', k = 4)"
    fit = rbridge.gam(formula, hauls, engine=engine)
    *years, boats = panels(fit)
    x, effect = years[2].lines[0].get_data()
    rows = hauls.iloc[[0] * len(x)].assign(x=x, year=2003)
    assert_allclose(effect, fit.predict(rows, type="terms")["s(x):factor(year)2003"])
    z, effect = boats.lines[4].get_data()
    assert_allclose(effect, fit.predict(rows.assign(z=z, boat="e"), type="terms")["s(z,boat)"])
    assert [text.get_text() for text in boats.get_legend().get_texts()] == list("abcdef")


def test_classes_are_steps_and_regression_splines_are_curves(hauls, engine):
    fit = rbridge.glm("y ~ cut(depth, c(0, 60, 120, 200)) + ns(x, 3)", hauls, engine=engine)
    steps, curve = (ax.lines[0] for ax in panels(fit))
    assert (steps.get_drawstyle(), curve.get_drawstyle()) == ("steps-mid", "default")
    assert_allclose(np.unique(steps.get_ydata()), np.sort([0, *fit.coef.iloc[1:3]]))


def test_a_field_marks_its_empty_areas(hauls, engine):
    d = hauls.assign(area=pd.Categorical(hauls.boat, list("abcdefg")))
    nb = {a: [b for b in "abcdefg" if abs(ord(a) - ord(b)) == 1] for a in "abcdefg"}
    formula = "y ~ s(area, bs = 'mrf', xt = list(nb = nb))"
    fit = rbridge.gam(formula, d, objects={"nb": nb}, drop_unused_levels=False, engine=engine)
    assert panels(fit)[0].lines[-1].get_xdata().tolist() == [6]
