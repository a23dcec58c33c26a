from dataclasses import replace

import numpy as np
import pytest
from synthetic import dataset, plan

from hypnomark.errors import InputError
from hypnomark.evaluation import significance
from hypnomark.evaluation.calibration import conformal_radius, fit_temperature
from hypnomark.evaluation.folds import Split
from hypnomark.evaluation.gate import judge_sweep
from hypnomark.training.fitting import Candidate, fit
from hypnomark.training.nested import _choose, cross_validate
from hypnomark.training.settings import NetworkSettings
from hypnomark.training.sweep import run_job


def trained(data, **sections):
    (job,), _ = plan(data, **sections)
    return list(run_job(job))


def evidence(data, **sections):
    return trained(data, **sections)[0].record.recipe.evidence


def with_other_test_people(problem, test):
    """The same training people; the others get new features and new labels."""
    rng, sample, target = np.random.default_rng(1), problem.sample, problem.targets[0]
    visits = problem.visits_of(test)
    epochs = visits[sample.visit_of_epoch][:, None, None]
    matrices = {
        name: np.where(epochs, rng.random(m.shape, np.float32), m)
        for name, m in sample.matrices.items()
    }
    target = replace(
        target,
        values=np.where(visits, -target.values, target.values),
        levels=np.where(visits, (target.levels + 1) % 3, target.levels),
    )
    return replace(problem, sample=replace(sample, matrices=matrices), targets=[target])


def test_a_planted_effect_is_found_and_an_absent_one_is_not():
    found, absent = judge_sweep([evidence(dataset(24, effect=x)) for x in (6, 0)], 0.05)
    assert found.validated and found.value.validated
    assert found.value.per_person.r2 > 0.6
    assert found.level.baselines["dummy"].balanced_accuracy == pytest.approx(1 / 3)
    low, high = found.level.intervals["auc"]
    assert 0.5 < low < found.level.per_person.auc <= high
    assert not absent.validated and not absent.value.validated


@pytest.mark.parametrize("patience", [None, 2])
def test_test_people_have_no_effect_on_weights_scaling_or_stopping(patience):
    (job,), _ = plan(dataset(effect=3))
    split = Split(np.arange(13), np.arange(13, 18))
    candidate = Candidate("coherence", NetworkSettings(patience=patience))
    a, b = (
        next(fit(problem, candidate, [split], np.random.default_rng(0)))
        for problem in (job.problem, with_other_test_people(job.problem, split.test))
    )
    np.testing.assert_array_equal(a.scaler.scale, b.scaler.scale)
    np.testing.assert_array_equal(a.gain, b.gain)
    for name, weights in a.weights.items():
        np.testing.assert_array_equal(weights, b.weights[name])
    assert a.curves["held_out_loss"] != b.curves["held_out_loss"]


def test_test_people_have_no_effect_on_the_choice_of_settings():
    (job,), _ = plan(dataset())
    splits = [Split(np.arange(13), np.arange(13, 18))] * 6
    candidates = [Candidate("coherence", NetworkSettings(passes=n)) for n in (1, 2, 3)]
    a, b = (
        _choose(problem, candidates, splits, 3, np.random.default_rng(0))
        for problem in (job.problem, with_other_test_people(job.problem, splits[0].test))
    )
    assert a == b
    assert len(set(a)) > 1


def test_the_search_finds_the_feature_set_that_holds_the_effect():
    features = {"sets": {"delta": ["coh:delta"], "alpha": ["coh:alpha"]}}
    (model,) = trained(dataset(effect=6), features=features)
    assert list(model.record.recipe.features.sets) == ["alpha"]


@pytest.mark.parametrize(
    ("evaluation", "count"), [({"repeats": 2}, 10), ({"leave_one_out": True}, 12)]
)
def test_repeat_visits_stay_in_one_fold(evaluation, count):
    (job,), _ = plan(dataset(12, visits=2), evaluation=evaluation)
    candidate = Candidate("coherence", NetworkSettings(passes=1))
    result = cross_validate(job.problem, [candidate], job.evaluation, np.random.default_rng(0))
    assert len(result.splits) == count
    for split in result.splits:
        tested = job.problem.visits_of(split.test)
        assert (tested[::2] == tested[1::2]).all()
        assert not (tested & job.problem.visits_of(split.train)).any()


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
    data.labels[0]["X"] = data.labels[1]["Sex"] = None
    x, sex = trained(data, targets={}, train={"joint_targets": True})
    assert x.record.recipe.evidence.participants == 23
    assert x.record.recipe.evidence.value.per_person.spearman > 0.7
    assert (x.arrays["network/head.bias"].shape, sex.arrays["gain"].shape) == ((1, 4), (2,))


def test_a_confounding_covariate_shows_in_its_baseline():
    data = dataset(24)
    for row in data.labels:
        row["X"] += 100 * (row["Sex"] == "M")
    found = evidence(data, targets={"covariates": ["Sex"]})
    assert found.value.baselines["covariates"].r2 > 0.9 > found.value.per_person.r2


def test_divergence_is_explained():
    with pytest.raises(InputError, match="learning_rate"):
        evidence(dataset(), train={"network": {"optimizer": "sgd", "learning_rate": 1e4}})


def test_the_exact_test_is_uniform_on_random_labels():
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(20, 5)) @ rng.normal(size=(5, 60)) + rng.normal(size=(20, 60))
    orders = significance.shuffles(20, 199, rng)
    p = np.array(
        [significance.association_p(cells, rng.normal(size=(20, 1)), orders) for _ in range(600)]
    )
    assert 0.025 < np.mean(p <= 0.05) < 0.075
    assert 0.44 < np.mean(p <= 0.5) < 0.56


def test_a_lucky_model_does_not_survive_a_large_sweep():
    found = evidence(dataset(24, effect=6))

    def with_p(p):
        return found.model_copy(update={"level": found.level.model_copy(update={"p_value": p})})

    assert judge_sweep([with_p(0.01)], 0.05)[0].validated
    lucky = judge_sweep([with_p(0.01)] + [with_p(0.9)] * 47, 0.05)[0]
    assert lucky.level.q_value == pytest.approx(0.48)
    assert not lucky.validated


def test_the_conformal_radius_covers_nine_in_ten():
    errors = np.abs(np.random.default_rng(0).normal(size=(3000, 20)))
    covered = [row[-1] <= conformal_radius(row[:-1], np.ones(19), 19) for row in errors]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.02)
    assert conformal_radius(errors[0, :8], np.ones(8), 8) is None


def test_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(size=(4000, 3))
    levels = (logits + rng.gumbel(size=logits.shape)).argmax(1)
    assert fit_temperature(5 * logits, levels, np.ones(4000), 4000) == pytest.approx(5, rel=0.1)
