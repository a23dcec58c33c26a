from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr
from sklearn import metrics as sk

from hypnomark.evaluation import metrics

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(2, 4))
def test_level_scores_equal_scikit_learn(seed, classes):
    rng = np.random.default_rng(seed)
    levels, weights = np.arange(20) % classes, rng.random(20)
    scores = rng.dirichlet(np.ones(classes), 20).round(1)  # with ties
    ours, said = metrics.level_scores(levels, scores, weights), scores.argmax(1)
    areas = [
        sk.roc_auc_score(levels == k, scores[:, k], sample_weight=weights) for k in range(classes)
    ]
    assert ours.auc == pytest.approx(np.mean(areas))
    for name in ("balanced_accuracy", "accuracy"):
        expected = getattr(sk, f"{name}_score")(levels, said, sample_weight=weights)
        assert getattr(ours, name) == pytest.approx(expected)
    f1 = sk.f1_score(levels, said, average=None, sample_weight=weights)
    assert ours.f1_by_class == pytest.approx(f1)


@given(seeds)
def test_a_weight_counts_as_that_many_rows(seed):
    rng = np.random.default_rng(seed)
    values, predicted = rng.normal(size=(2, 15)).round(1)
    counts = rng.integers(1, 4, 15)
    names = ("spearman", "r2", "mae", "rmse")
    ours = SimpleNamespace(
        **{x: getattr(metrics, x)(values, predicted, 1.0 * counts) for x in names}
    )
    a, b = np.repeat(values, counts), np.repeat(predicted, counts)
    assert ours.spearman == pytest.approx(spearmanr(a, b).statistic)
    assert ours.r2 == pytest.approx(sk.r2_score(a, b))
    assert ours.mae == pytest.approx(sk.mean_absolute_error(a, b))
    assert ours.rmse == pytest.approx(sk.root_mean_squared_error(a, b))


def test_a_bootstrap_in_one_call_equals_a_loop():
    rng = np.random.default_rng(0)
    levels, scores, weights = np.arange(12) % 3, rng.random((12, 3)), rng.random((5, 12))
    for score in (metrics.auc, lambda *given: metrics.mean_recall(metrics.confusion(*given))):
        expected = [score(levels, scores, row) for row in weights]
        np.testing.assert_allclose(score(levels, scores, weights), expected)
