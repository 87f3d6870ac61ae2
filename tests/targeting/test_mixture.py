"""--targeting mixture, as a user meets it."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.core.errors import InputError, RBridgeWarning

SPECIES = ["cod", "haddock", "ling", "tusk"]
TERMS = {"factor": "gear", "smooth": "x", "linear": "y", "random": "vessel"}
CASES = Path(__file__).parents[1] / "cases"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def run(table, species=SPECIES, **options):
    log = rbridge.read_logbook(table, species=species, effort="days" if "days" in table else None)
    options = {"targeting": "mixture", "engine": "native", "jobs": 1, **options}
    return rbridge.standardize(log, **options)


def slopes(result):
    index = result.index.pivot(index="year", columns="species", values="index")[SPECIES]
    return np.polyfit(index.index, np.log(index), 1)[0]


@pytest.fixture(scope="module")
def plain(fleet):
    return run(fleet(1))


@pytest.fixture(scope="module")
def with_terms(fleet):
    return run(fleet(2, terms=True), **TERMS)


def test_a_fleet_that_changes_its_target_leaves_the_true_trends(fleet, plain, trends):
    assert np.abs(slopes(run(fleet(1), targeting="none")) - trends).min() > 0.1
    assert slopes(plain) == pytest.approx(trends.to_numpy(), abs=0.02)
    mixture = plain.mixture
    assert mixture.tactics == 2
    slope = mixture.composition.loc["ling"].idxmax()
    assert mixture.shares[slope].to_numpy() == pytest.approx(0.15 + 0.1 * np.arange(8), abs=0.12)
    assert "a mixture of 2 tactics" in plain._repr_html_()


def test_effort_and_the_other_terms_are_allowed_for_beside_the_tactics(fleet, with_terms, trends):
    assert np.abs(slopes(run(fleet(2, terms=True))) - trends).max() > 0.1
    assert slopes(with_terms) == pytest.approx(trends.to_numpy(), abs=0.035)
    assert with_terms.mixture.tactics == 2
    assert with_terms.mixture.luck < 0.1  # the vessels and y would otherwise pass for luck


def test_a_spatial_surface_is_allowed_for_beside_the_tactics(fleet, trends):
    options = {"factor": "gear", "random": "vessel", "space": ("x", "y")}
    with pytest.warns(RBridgeWarning, match="No --grid"):
        result = run(fleet(2, terms=True), **options)
    assert result.mixture.tactics == 2
    assert slopes(result) == pytest.approx(trends.to_numpy(), abs=0.035)


def test_the_order_of_rows_and_species_changes_nothing(fleet, with_terms):
    shuffled = fleet(2, terms=True).sample(frac=1, random_state=0)
    result = run(shuffled.iloc[:, ::-1], SPECIES[::-1], **TERMS)
    found = result.index.sort_values(["species", "year"], ignore_index=True)
    pd.testing.assert_frame_equal(found, with_terms.index, rtol=1e-6)
    probability = with_terms.mixture.probability.loc[shuffled.index]
    np.testing.assert_array_equal(result.mixture.probability, probability)


def test_a_fishery_without_targeting_gets_one_tactic_and_the_nominal_index():
    rates = rbridge.rtweedie(np.full((600, 4), 20.0), p=1.3, phi=3, seed=1, engine="native")
    result = run(pd.DataFrame(rates, columns=SPECIES).assign(year=2001 + np.arange(600) // 100))
    assert result.mixture.tactics == 1
    assert result.index["index"].to_numpy() == pytest.approx(result.index["nominal"], rel=1e-6)


def test_the_number_of_tactics_can_be_set(fleet):
    result = run(fleet(1), target="cod", tactics=5)
    assert result.mixture.tactics == 5
    table = rbridge.diagnose(result).tactic_sensitivity
    assert list(table) == ["1 tactic", *(f"{count} tactics" for count in range(2, 7))]
    assert table["5 tactics"].to_numpy() == pytest.approx(result.index["index"])
    assert table["1 tactic"].to_numpy() == pytest.approx(result.index["nominal"], rel=1e-3)


def test_rare_species_do_not_drive_the_tactics_and_still_get_an_index(fleet, plain):
    table, rng = fleet(1), np.random.default_rng(0)
    rare = [f"rare {number}" for number in range(5)]
    for name in rare:
        table[name] = np.where(rng.permutation(len(table)) < 20, 1e4, 0.0)
    result = run(table, [*SPECIES, *rare])
    assert result.mixture.rare == tuple(rare)
    assert not result.failures
    pd.testing.assert_frame_equal(result.index[: len(plain.index)], plain.index, rtol=1e-3)


def test_many_rare_taxa_under_dpc_are_named_with_the_remedies():
    table = pd.read_csv(CASES / "rare_taxa.csv")
    with pytest.warns(RBridgeWarning, match="30 of the 34 species are rare.*--pool.*--all-but"):
        run(table, list(table)[1:], target="c0", targeting="dpc", pcs=2)
    common = run(table, list(table)[1:5], target="c0", targeting="dpc", pcs=2)
    assert not any("rare" in text for text in common.warnings)


def test_a_renamed_species_gets_one_warning_for_both_its_names(fleet):
    table = fleet(1, trips=60)
    early = table["year"] < 2005
    table = table.assign(codling=table["cod"] * early, cod=table["cod"] * ~early)
    with pytest.warns(RBridgeWarning):
        result = run(table, [*SPECIES, "codling"], target="ling")
    (said,) = [text for text in result.warnings if "is absent in" in text]
    assert all(words in said for words in ("'cod' is", "'codling' is", "--pool"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "delta-gamma"}, "cannot serve --family delta-gamma. Use --family tw or"),
        ({"family": "nb"}, "cannot serve --family nb"),
        ({"tactics": 0}, "--tactics must be a whole number from 1 to 30"),
        ({"tactics": 9}, "Lower --tactics to 8"),
        ({"tactics": 2, "targeting": "dpc"}, "--tactics needs --targeting mixture"),
        ({"clusters": 2}, "--clusters needs --targeting cluster"),
        ({"species": ["cod", "stray"]}, "two or more species that are not rare"),
    ],
)
def test_what_the_mixture_cannot_do_is_refused(fleet, options, message):
    table = fleet(1, trips=10).assign(stray=np.arange(80) % 40 == 0).astype({"stray": float})
    with pytest.raises(InputError, match=message):
        run(table, **options)


def test_a_saved_result_keeps_its_tactics(plain, tmp_path):
    rbridge.save(plain, tmp_path / "result.rbridge")
    loaded = rbridge.load(tmp_path / "result.rbridge")
    pd.testing.assert_frame_equal(loaded.mixture.probability, plain.mixture.probability)
    before, after = (rbridge.diagnose(each, "cod") for each in (plain, loaded))
    pd.testing.assert_frame_equal(after.residuals, before.residuals)


def test_residuals_and_zeros_look_right_when_the_model_is(with_terms):
    found = rbridge.diagnose(with_terms, "cod")
    assert found.residuals["residual"].std() == pytest.approx(1, abs=0.06)
    assert found.zeros["expected"].mean() == pytest.approx(found.zeros["observed"].mean(), abs=0.02)


@pytest.mark.r
def test_the_last_fit_is_the_weighted_tweedie_model_of_plain_r(fleet, rscript):
    table = fleet(2, trips=50, terms=True)
    result = run(table, target=["cod", "ling"], engine="both", **TERMS)
    assert result.agrees
    factor = result.mixture.probability @ result.mixture.catchability.loc["ling"]
    expected = rscript(
        """
        data$vessel <- factor(data$vessel)
        fit <- mgcv::gam(I(ling / days / f) ~ factor(year) + gear + y + s(x, k = 6) +
                         s(vessel, bs = "re"), mgcv::tw(), data, weights = f, method = "REML")
        logs <- unname(c(0, coef(fit)[2:8]))
        exp(logs - mean(logs))
        """,
        data=table.assign(f=factor),
    )
    assert result.species["ling"].index["index"].to_numpy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.r
def test_the_report_shows_the_tactics_and_its_script_repeats_the_index(fleet, tmp_path):
    result = run(fleet(2, 50, terms=True), target=["cod", "ling"], factor="gear", smooth="x")
    page = rbridge.write_report(result, tmp_path, jobs=1).read_text(encoding="utf-8")
    for title in ("Catch of each tactic", "Tactics over time", "Number of tactics", "planted"):
        assert title in page
    script = ["Rscript", "--vanilla", tmp_path / "refit.R"]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    columns = ["index", "se_log"]
    again = pd.read_csv(io.StringIO(printed))[columns].to_numpy()
    assert again == pytest.approx(result.index[columns].to_numpy(), rel=1e-3)
