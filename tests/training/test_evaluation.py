from dataclasses import replace

import numpy as np
import pytest
from synthetic import dataset, evidence, plan, train, with_results

from hypnomark.errors import InputError
from hypnomark.evaluation.folds import Split
from hypnomark.features import stack
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.training.cross_validation import cross_validate
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.markers.fitting import Configuration, fit_networks
from hypnomark.training.markers.selection import choose
from hypnomark.training.settings import NetworkSettings


def trained(data, **sections):
    (learner,), _ = plan(data, **sections)
    return train(learner)


def with_other_test_people(problem, test):
    """The same training people; the others get new features and new labels."""
    rng, target = np.random.default_rng(1), problem.targets[0]
    visits = problem.visits_of(test)
    epochs = problem.epochs_of(test)[:, None, None]
    matrices = {
        name: np.where(epochs, rng.random(m.shape, np.float32), m)
        for name, m in problem.matrices.items()
    }
    target = replace(
        target,
        values=np.where(visits, -target.values, target.values),
        levels=np.where(visits, (target.levels + 1) % 3, target.levels),
    )
    return replace(problem, matrices=matrices, targets=[target])


def test_a_planted_effect_is_found_and_an_absent_one_is_not():
    found, absent = (evidence(dataset(24, effect=x)) for x in (6, 0))
    assert found.validated and found.value.validated
    assert found.value.per_person.r2 > 0.6
    assert found.value.baselines["linear"].r2 > 0.6  # It has the network's scaling.
    assert found.level.baselines["dummy"].balanced_accuracy == pytest.approx(1 / 3)
    low, high = found.level.intervals["auc"]
    assert 0.5 < low < found.level.per_person.auc <= high
    assert not absent.validated and not absent.value.validated


@pytest.mark.parametrize("patience", [None, 2])
def test_test_people_have_no_effect_on_weights_scaling_or_stopping(patience):
    (learner,), _ = plan(dataset(effect=3))
    split = Split(np.arange(13), np.arange(13, 18))
    candidate = Configuration("coherence", NetworkSettings(patience=patience))
    a, b = (
        next(fit_networks(problem, candidate, [split], np.random.default_rng(0)))
        for problem in (learner.problem, with_other_test_people(learner.problem, split.test))
    )
    np.testing.assert_array_equal(a.scaler.gain, b.scaler.gain)
    np.testing.assert_array_equal(a.output_scale.gain, b.output_scale.gain)
    for name, weights in a.weights.items():
        np.testing.assert_array_equal(weights, b.weights[name])
    assert a.curves["held_out_loss"] != b.curves["held_out_loss"]


def test_test_people_have_no_effect_on_the_choice_of_settings():
    (learner,), _ = plan(dataset())
    splits = [Split(np.arange(13), np.arange(13, 18))] * 6
    candidates = [Configuration("coherence", NetworkSettings(passes=n)) for n in (1, 2, 3)]
    a, b = (
        choose(problem, candidates, splits, 3, np.random.default_rng(0))
        for problem in (learner.problem, with_other_test_people(learner.problem, splits[0].test))
    )
    assert a == b
    assert len(set(a)) > 1


def test_the_search_finds_the_feature_set_that_holds_the_effect():
    features = {"sets": {"delta": ["coh:delta"], "alpha": ["coh:alpha"]}}
    (model,) = trained(dataset(effect=6), features=features)
    assert list(model.specification.features.sets) == ["alpha"]


@pytest.mark.parametrize(
    ("evaluation", "count"), [({"repeats": 2}, 10), ({"leave_one_out": True}, 12)]
)
def test_repeat_visits_stay_in_one_fold(evaluation, count):
    (learner,), _ = plan(
        dataset(12, visits=2), evaluation=evaluation, train={"network": {"passes": 1}}
    )
    result = cross_validate(learner)
    assert len(result.splits) == count
    for split in result.splits:
        tested = learner.problem.visits_of(split.test)
        assert (tested[::2] == tested[1::2]).all()
        assert not (tested & learner.problem.visits_of(split.train)).any()


def test_people_with_several_visits_count_once():
    found = evidence(dataset(12, visits=2, effect=6))
    assert found.participants == np.sum(found.level.per_person.confusion) == 12


@pytest.mark.parametrize(
    "network",
    [
        {"optimizer": "sgd", "learning_rate": 0.01, "schedule": "step"},
        {"value_loss": "mae", "task": "value", "schedule": "constant"},
        {"value_loss": "huber", "patience": 5},
        {"task": "level"},
    ],
)
def test_every_training_option_learns(network):
    found = evidence(dataset(24, epochs=8, effect=6), train={"network": network})
    assert found.level.per_person.auc > 0.7
    assert found.value.per_person.spearman > 0.7


def test_one_network_serves_all_targets_despite_missing_values():
    data = dataset(24, effect=6)
    data.visits.rows[0].values["X"] = data.visits.rows[1].values["Sex"] = None
    x, sex = trained(data, targets={}, train={"joint_targets": True})
    assert x.scored.scores.participants == 23
    assert x.scored.scores.value.per_person.spearman > 0.7
    heads = [model.ensemble.members[0].network.weights["head.bias"] for model in (x, sex)]
    assert [head.shape for head in heads] == [(4,), (2,)]


def test_a_confounding_covariate_shows_in_its_baseline():
    data = dataset(24)
    for row in data.visits.rows:
        row.values["X"] += 100 * (row.values["Sex"] == "M")
    found = evidence(data, targets={"covariates": ["Sex"]})
    assert found.value.baselines["covariates"].r2 > 0.9 > found.value.per_person.r2


def test_a_marker_that_only_follows_age_is_explained_by_it():
    data = dataset(30, effect=6)
    age = np.array([row.values["X"] for row in data.visits.rows])
    data = with_results(data, Age=age, X=age + np.random.default_rng(0).normal(0, 4, 30))
    assert evidence(data, targets={"columns": ["X"]}).outcome == "found"
    assert evidence(data, targets={"columns": ["X"], "covariates": "auto"}).outcome == "explained"


def test_a_network_learns_a_change_that_everybody_shares():
    data = dataset(16, visits=3)
    course = np.tile([0.0, 1.0, 2.0], 16)
    data.matrices["coh:alpha"][:, 4, 1] += 0.06 * course[data.visit_of_epoch]
    found = evidence(with_results(data, X=90 + 5 * course))
    assert (found.effect, list(found.tests)) == ("within", ["within"])
    assert found.change.r2 > 0.5 and found.change.order_r2 == pytest.approx(1)
    assert found.change.p_beyond_order == 1


def test_a_skewed_marker_is_learnt_on_its_logs():
    data = dataset(30, effect=6)
    values = np.exp([row.values["X"] / 8 - 8 for row in data.visits.rows])
    (model,) = trained(with_results(data, X=values))
    recipe = model.specification
    outputs = load_function(export_answers(Tracer(), "X", model.ensemble))
    images = stack(data.matrices, recipe.features.planes("coherence"))
    said = [recipe.answer(outputs(images[data.visit_of_epoch == k])) for k in range(30)]
    assert recipe.scale.log and model.scored.scores.value.per_person.r2 > 0.6
    assert all(0 < x.interval[0] < x.value < x.interval[1] for x in said)
    assert np.median(np.abs(np.log([x.value for x in said] / values))) < 0.4


def test_divergence_is_explained():
    with pytest.raises(InputError, match="learning_rate"):
        evidence(dataset(), train={"network": {"optimizer": "sgd", "learning_rate": 1e4}})
