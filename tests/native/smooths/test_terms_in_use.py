"""What a user meets around the terms: predictions for few rows, warnings and refusals."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.model.ties import safe_k
from rbridge.native.smooths import radial, thin_plate


def native(right, data, **options):
    return rbridge.gam(f"y ~ {right}", data, engine="native", **options)


@pytest.mark.parametrize(
    "right",
    [
        "s(scale(x)) + te(scale(z), I(u - mean(u)), k=3) + s(w, by=I(year / sd(year)), k=4)",
        "ns(x, 3) + bs(z, 4) + cut(u, 3) + log(w / max(w)) + offset(z - median(z))",
        "gear + s(x, by=gear, k=4) + s(z, factor(year), bs='fs', k=4)",
    ],
)
def test_a_row_s_prediction_does_not_depend_on_the_other_rows(survey, right):
    fit = native(right, survey)
    np.testing.assert_allclose(fit.predict(survey[7:8]), fit.fitted[7:8], rtol=1e-9)
    assert len(fit.predict(survey[:0])) == 0


def test_each_new_kind_of_term_is_summarised_checked_and_drawn(survey):
    right = "t2(x, z, k=3) + s(u, gear, bs='fs', k=4) + s(w, by=depth, k=4) + ns(month, 2)"
    fit = native(right, survey, method="REML")
    labels = ["t2(x,z)", "s(u,gear)", "s(w):depthm", "s(w):depthh"]
    assert list(fit.summary().smooths.index) == labels
    assert all(label in str(fit.check()) for label in labels)
    figure = fit.plot()
    assert len(figure.axes) >= len(labels)
    plt.close(figure)


def test_a_fit_s_own_sp_gives_it_back_although_an_id_repeats_them(survey):
    right = "gear + s(x, by=gear, id=1, k=5) + s(z, k=5)"
    fit = native(right, survey)
    np.testing.assert_allclose(native(right, survey, sp=list(fit.sp)).fitted, fit.fitted, rtol=1e-8)
    with pytest.raises(rbridge.InputError, match="one finite value for each of"):
        native(right, survey, sp=[1, 2, 3, 4])


@pytest.mark.parametrize(
    ("right", "named"),
    [
        ("s(x, bs='ad')", 'adaptive smooths (bs="ad" in s(x))'),
        ("te(x, z, bs=c('cr', 'so'))", "soap films"),
        ("s(x, pc=0)", "the argument pc"),
        ("te(x, z, bs='bs', m=list(c(3, 2, 1), 3))", "a margin with several penalties"),
        ("s(x) + t2(x, z)", "t2(x,z) beside another smooth"),
        ("t2(x, z, by=gear)", "its by factor as a term"),
        ("s(gear, bs='mrf', xt=list(polys=1))", "polys or penalty"),
        ("ns(pmax(z, 0), 4)", "an inner knot on or beyond the boundary"),
    ],
)
def test_what_only_r_fits_is_refused_by_its_real_name(survey, right, named):
    with pytest.raises(rbridge.UnsupportedError, match=re.escape(named) + '.*engine="r"'):
        native(right, survey)


def test_bam_refuses_to_select_a_t2_smooth(survey):
    with pytest.raises(rbridge.UnsupportedError, match=r"select in bam for t2\(x,z\)"):
        rbridge.bam("u ~ t2(x, z)", survey, select=True, engine="native")


@pytest.mark.parametrize(
    ("right", "remedy"),
    [
        ("te(x, z, k=c(3, 4, 5))", "one for each of its 2 margins"),
        ("te(x, z, d=c(2, 1))", "d must add up"),
        ("te(x, year, k=7)", "only 6 distinct values"),
        ("te(x, gear)", "gear is text or categorical"),
        ("te(x, z, sp=1)", "has 2 penalties"),
        ("s(x, by=z > 0)", "as.numeric()"),
        ("s(x, z, bs='fs')", "one factor"),
        ("s(x, id=1) + s(z, u, id=1)", "different ids"),
        ("s(x, k=5) + s(x, k=4)", "Leave it out"),
        ("s(x, z, bs='ds', m=c(1, 0))", "Try m=c(1, 0.5)"),
        ("s(gear, bs='mrf', xt=list(nb=list(a='b', b='a')))", "each of its 3 areas"),
        ("s(gear, bs='mrf', xt=list(nb=list(a='b', b='c', c='b')))", "not the other way round"),
        ("cut(x, c(0, 0.3, 0.6))", "outside the breaks"),
    ],
)
def test_a_mistake_in_a_term_is_named_with_its_remedy(survey, right, remedy):
    with pytest.raises(rbridge.InputError, match=re.escape(remedy)):
        native(right, survey)


@pytest.mark.parametrize(
    ("right", "warning"),
    [
        ("s(x, z, k=15) + te(x, z, u, d=c(2, 1), k=c(10, 4))", "rounding decides which columns"),
        ("s(x, gear, bs='fs', k=4, sp=c(1, 2, 3))", "which straight lines"),
    ],
)
def test_a_fit_that_mgcv_leaves_to_rounding_says_so(survey, right, warning):
    with pytest.warns(rbridge.RBridgeWarning, match=warning):
        native(right, survey)


def grid(side):
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(side) + 0.5, np.arange(side) + 50.0))
    noise = np.random.default_rng(side).normal(0, 0.3, side**2)
    return pd.DataFrame({"lon": lon, "lat": lat, "y": np.sin(lon / 2) * np.cos(lat / 3) + noise})


@pytest.mark.r
@pytest.mark.parametrize(("side", "k"), [(12, 30), (10, 16)])
def test_on_a_square_grid_both_engines_warn_and_agree_at_the_k_they_name(side, k):
    data, fits = grid(side), []
    safe = safe_k(data.lon, data.lat, k)
    for engine in ("native", "r"):
        with pytest.warns(rbridge.RBridgeWarning, match=f"Use k = {safe}"):
            rbridge.gam(f"y ~ s(lon, lat, k={k})", data, engine=engine)
        fits.append(rbridge.gam(f"y ~ s(lon, lat, k={safe}, fx=TRUE)", data, engine=engine))
        assert fits[-1].warnings == ()
    np.testing.assert_allclose(fits[0].fitted, fits[1].fitted, atol=1e-8)
    assert safe_k(data.lon[1:], data.lat[1:], k) == k


def test_block_lanczos_finds_both_of_each_pair_of_equal_eigenvalues():
    points = grid(22)[["lon", "lat"]].to_numpy().T
    matrix = radial.kernel_matrix(thin_plate.plate_kernel(2, 2), points, points)
    values, vectors = radial.eigenpairs(thin_plate.plate_kernel(2, 2), points, 40)
    expected = np.sort(np.abs(np.linalg.eigvalsh(matrix)))[::-1][:40]
    np.testing.assert_allclose(np.sort(np.abs(values))[::-1], expected, rtol=1e-10)
    np.testing.assert_allclose(vectors @ matrix / values[:, None], vectors, atol=1e-9)
