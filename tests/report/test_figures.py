"""The figures as Python functions, and results in a notebook."""

import warnings

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

import rbridge
from rbridge import plots
from rbridge.drawing import fonts, style

OF_THE_LOGBOOK = ["biplot", "composition", "loadings", "scree"]
OF_TACTICS = ["tactic_sensitivity", "tactic_shares", "tactics"]
OF_SPACE = [
    "centre_of_gravity",
    "density_map",
    "effort_map",
    "extrapolation",
    "regions",
    "residual_map",
]


@pytest.fixture(scope="module")
def found(result):
    return rbridge.diagnose(result, "kob")


@pytest.mark.parametrize(
    "name", [name for name in plots.__all__ if name not in OF_SPACE + OF_TACTICS]
)
def test_each_figure_is_a_function_that_leaves_matplotlib_as_it_was(result, found, name):
    before = dict.copy(mpl.rcParams)
    arguments = (
        [result] if name in OF_THE_LOGBOOK else [found, "month"] if name == "cdi" else [found]
    )
    figure = getattr(plots, name)(*arguments)
    assert isinstance(figure, Figure)
    assert all(ax.has_data() for ax in figure.axes)
    assert dict.copy(mpl.rcParams) == before


def test_the_lines_drawn_are_the_numbers_of_the_tables(result, found):
    (ax,) = plots.index(result, "kob", untargeted=True).axes
    table = result.only("kob").index
    expected = [table["index"], table["nominal"], found.without_targeting["index"]]
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], expected)
    limits = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(limits, table[["lower", "upper"]])
    assert [ax.get_title("left") for ax in result.plot().axes] == ["kob", "hake"]


def test_a_figure_that_the_model_cannot_have_says_why(trips, fit):
    bare = fit(trips(), targeting="none", family="lognormal")
    for function in (
        plots.scree,
        plots.smooths,
        plots.influence,
        plots.zeros,
        plots.pc_sensitivity,
    ):
        with pytest.raises(rbridge.InputError, match=r"no (PC|term|zeros)"):
            function(bare)
    for name in OF_SPACE + OF_TACTICS:
        with pytest.raises(rbridge.InputError, match=r"no (positions|regions|tactics)"):
            getattr(plots, name)(bare)


def test_a_mixture_has_its_own_figures_and_ends_the_step_plot(trips, fit):
    mixed = fit(trips(), targeting="mixture", tactics=2, factor="month")
    for name in OF_TACTICS:
        assert getattr(plots, name)(mixed).axes[0].has_data()
    steps = rbridge.diagnose(mixed).steps
    assert list(steps) == ["year", "+ month", "+ tactics"]
    np.testing.assert_allclose(steps["+ tactics"], mixed.index["index"])


def test_a_misspelt_term_gets_the_nearest(found):
    with pytest.raises(rbridge.InputError, match="month"):
        plots.cdi(found, "monht")


def test_a_user_can_save_a_figure_whose_labels_look_like_mathtext(trips, fit, tmp_path):
    table = trips().assign(month=lambda t: t["month"].map(r"$\x{}$".format))
    figure = plots.cdi(fit(table, targeting="none", factor="month"), "month")
    figure.savefig(tmp_path / "own.png")
    png, pdf = style.save(figure, tmp_path / "month")
    assert png.read_bytes().startswith(b"\x89PNG")
    assert pdf.read_bytes().startswith(b"%PDF")


def test_a_notebook_shows_the_index_and_the_checklist(result, found):
    shown = result._repr_html_()
    assert "data:image/svg+xml" in shown
    assert f"{result.index['index'][0]:.3f}" in shown
    assert "<style" not in shown  # it would restyle the whole notebook
    assert "thin years" in found._repr_html_()
    assert result.plot("kob")._repr_png_().startswith(b"\x89PNG")


def test_letters_that_no_font_has_cost_one_warning_and_others_find_a_font(monkeypatch):
    bundled = [f for f in fontManager.ttflist if f.fname.startswith(mpl.get_data_path())]
    monkeypatch.setattr(fontManager, "ttflist", bundled)
    fonts._family_with.cache_clear()
    figure, ax = style.subplots()
    ax.set_title("\N{CIRCLED LATIN CAPITAL LETTER A}")  # in matplotlib's STIX, not in DejaVu Sans
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        style.to_bytes(figure, "png")
    ax.set_xticks([0, 1], ["第一丸", "第二丸"])
    with pytest.warns(rbridge.RBridgeWarning, match="第一丸二") as told:
        style.files(figure)
    fonts._family_with.cache_clear()
    assert len(told) == 1
