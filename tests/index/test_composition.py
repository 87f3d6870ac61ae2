"""The PCA, its stopping rules, clusters and subsets, on arrays."""

import numpy as np
import pytest

from rbridge import InputError
from rbridge.model.canonical import canonical_se
from rbridge.targeting.cluster import cluster_records
from rbridge.targeting.pca import catch_pca, kaiser, pcs_to_keep, scree
from rbridge.targeting.subset import subset_records


@pytest.fixture
def catch(trips):
    species = trips.iloc[:, :5]
    return species[species.sum(axis=1) > 0]


@pytest.mark.r
def test_pca_and_subset_equal_prcomp_and_glm(catch, rscript):
    plain = rscript(
        """
        pca <- lapply(c(4, 2), function(root) prcomp((d / rowSums(d))^(1 / root), scale. = TRUE))
        p <- fitted(glm(kob ~ ., binomial, as.data.frame(d > 0), control = list(epsilon = 1e-12)))
        cuts <- (1:99) / 100
        cut <- cuts[which.min(abs(sapply(cuts, function(x) sum(p > x)) - sum(d$kob > 0)))]
        list(eigen = lapply(pca, function(x) x$sdev^2),
             pc2 = lapply(pca, function(x) unname(x$x[, 2])),
             p = unname(p), cut = cut, keep = unname(p > cut))
        """,
        d=catch,
    )
    for root, eigenvalues, scores in zip((4, 2), plain["eigen"], plain["pc2"], strict=True):
        pca = catch_pca(catch, list(catch), root)
        np.testing.assert_allclose(pca.eigenvalues, eigenvalues, rtol=1e-10)
        np.testing.assert_allclose(np.abs(pca.scores[:, 1]), np.abs(scores), atol=1e-8)
    subset = subset_records(catch, 0)
    np.testing.assert_allclose(subset.probability, plain["p"], atol=1e-8)
    assert subset.threshold == plain["cut"]
    assert subset.keep.tolist() == plain["keep"]


@pytest.mark.parametrize("count", [2, 5])
def test_scores_are_identical_in_any_row_order_even_when_loadings_tie(catch, count):
    values = catch.to_numpy()[:, :count]
    values = values[values.sum(axis=1) > 0]
    scores = catch_pca(values, "abcde"[:count]).scores
    for seed in range(10):
        order = np.random.default_rng(seed).permutation(len(values))
        assert (catch_pca(values[order], "abcde"[:count]).scores == scores[order]).all()


def test_a_species_never_caught_is_left_out_of_the_pca_by_name(catch):
    pca = catch_pca(catch.assign(ghost=0.0), [*catch, "ghost"])
    assert pca.left_out == ("ghost",)
    assert (pca.scores == catch_pca(catch, list(catch)).scores).all()


@pytest.mark.parametrize(
    ("eigenvalues", "by_kaiser", "by_scree"),
    [
        ([3.0, 1.5, 0.3, 0.1, 0.1], 2, 2),
        ([2.7, 1.1, 1.05, 0.1, 0.05], 3, 1),  # the second lies below 1.05 + 1 / 2
        ([1.3, 1.2, 0.5], 2, 0),  # the first lies below 1.2 + 0.7
        ([1.5, 0.5], 1, None),
    ],
)
def test_stopping_rules_on_worked_examples(eigenvalues, by_kaiser, by_scree):
    assert (kaiser(eigenvalues), scree(eigenvalues)) == (by_kaiser, by_scree)


def test_scree_with_two_species_says_so_and_keeps_one():
    pca = catch_pca([[1, 2], [3, 1], [0, 4]], ["a", "b"])
    count, warning = pcs_to_keep(pca, "scree")
    assert count == 1
    assert "undefined for two species" in warning
    with pytest.raises(InputError, match="--pcs 3 is more than the 2"):
        pcs_to_keep(pca, 3)


def test_clusters_find_separate_tactics_and_number_them_by_size():
    rng = np.random.default_rng(2)
    tactic = rng.choice(3, 300, p=[0.5, 0.3, 0.2])
    catch = np.eye(3)[tactic] * 100 + rng.random((300, 3))
    assert (cluster_records(catch, 3) == tactic + 1).all()


def test_subset_copes_with_a_companion_that_predicts_the_target_perfectly(catch):
    subset = subset_records(catch.assign(twin=catch["kob"]), 0)
    assert (subset.keep == (catch["kob"] > 0)).all()


def test_canonical_errors_do_not_depend_on_the_base_year():
    root = np.random.default_rng(3).normal(size=(5, 5))
    cov = root @ root.T
    against_third = np.eye(5) - np.eye(5)[2]
    rebased = against_third @ cov @ against_third.T
    np.testing.assert_allclose(canonical_se(rebased), canonical_se(cov))
    np.testing.assert_allclose(canonical_se(np.eye(4)), np.sqrt(3 / 4))
