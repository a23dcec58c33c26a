"""Relatives stay in one fold, one shuffle and one resample."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic import by_ridge, dataset, evidence, plan, visits_of
from worded import table_model

from hypnomark.errors import InputError
from hypnomark.evaluation.contrasts import Between, Within
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.families import families_of, protocol_by_family
from hypnomark.evaluation.folds import repeated_splits, strata
from hypnomark.evaluation.questions import questions_of, table_questions
from hypnomark.evaluation.settings import EvaluationSettings, ScreeningEvaluation, TargetSettings
from hypnomark.models.readout.answer import Estimate
from hypnomark.models.recipe import Feature
from hypnomark.prediction.cohorts import evaluate_answers
from hypnomark.prediction.loaded import TargetModel
from hypnomark.training.markers import fitting
from hypnomark.training.screening.settings import ScreeningTrain
from hypnomark.training.screening.table import TableStudy

BY_FAMILY = TargetSettings(family="Pair")


def twins(pairs, rng, **results):
    """Visits of twins who are nearly equal in the marker X."""
    family = np.repeat(np.arange(pairs), 2)
    marker = 100 + 10 * rng.normal(size=pairs)[family] + rng.normal(size=2 * pairs)
    results = {"X": marker.tolist(), "Pair": [f"pair {k}" for k in family]} | results
    return visits_of(results, range(2 * pairs)), family


def parts_a_family(split, family):
    return bool(set(family[split.train]) & set(family[split.test]))


def test_an_empty_cell_is_a_family_of_one_and_one_visits_cell_is_enough():
    cells = ["a", None, None, " A", None, "", 7.0, 7.0]
    families = families_of(cells, np.array([0, 0, 1, 2, 3, 4, 5, 6]))
    assert families.tolist() == [0, 0, 1, 0, 2, 3, 4, 4]


def test_a_person_with_two_family_names_joins_both_families():
    families = families_of(["a", "b", "a", "b", "c"], np.array([0, 0, 1, 2, 3]))
    assert families.tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("cells", [[None] * 12, [f"own {k}" for k in range(12)]])
def test_a_family_column_without_relatives_changes_nothing(cells):
    rng = np.random.default_rng(0)
    visits, _ = twins(6, rng, Pair=cells)
    features = rng.normal(size=(12, 5))
    assert by_ridge(features, visits, family="Pair") == by_ridge(features, visits, columns=["X"])
    assert "nobody is treated as a relative" in questions_of(visits, BY_FAMILY).notes[0]


def test_the_family_column_is_no_target_and_is_noted():
    questions = questions_of(twins(8, np.random.default_rng(0))[0], BY_FAMILY)
    assert [question.target.name for question in questions.asked] == ["X"]
    assert not questions.skipped
    assert "the 16 people form 8 families" in questions.notes[0]


def test_a_misspelt_family_column_is_refused():
    with pytest.raises(InputError, match=r"targets\.family.*Pair"):
        questions_of(twins(8, np.random.default_rng(0))[0], TargetSettings(family="Pairs"))


def test_too_few_families_are_the_reason_for_skipping_a_target():
    rng = np.random.default_rng(0)
    (skipped,) = table_questions(twins(4, rng)[0], BY_FAMILY).skipped
    assert skipped.reason.startswith("too few families: 4")
    visits, _ = twins(12, rng, X=["ill"] * 6 + ["well"] * 18)
    (skipped,) = table_questions(visits, BY_FAMILY).skipped
    assert skipped.reason == "a class is found in fewer than 5 families"


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("leave_one_out", [False, True])
def test_folds_hold_everybody_out_once_and_part_no_family(seed, leave_one_out):
    rng = np.random.default_rng(seed)
    family = rng.permutation(np.repeat(np.arange(9), rng.integers(1, 5, 9)))
    people = rng.permutation(np.repeat(np.arange(len(family)), rng.integers(1, 3, len(family))))
    results = {"X": rng.normal(size=len(people)).tolist(), "Pair": (1.0 * family[people]).tolist()}
    (question,) = questions_of(visits_of(results, people), BY_FAMILY).asked
    settings = EvaluationSettings(repeats=1, leave_one_out=leave_one_out)
    splits = repeated_splits(strata(question.target, people), settings, rng)
    assert len(splits) == (9 if leave_one_out else 5)
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(len(family)))
    assert not any(parts_a_family(split, family) for split in splits)


@pytest.mark.parametrize("split", ["nested", "holdout"])
def test_a_tables_outer_and_inner_splits_part_no_family(split):
    from hypnomark.training.learners.table_search import TableSearch

    rng = np.random.default_rng(0)
    visits, family = twins(40, rng)
    study = TableStudy(
        rng.normal(size=(80, 1)),
        (Feature(column="f"),),
        table_questions(visits, BY_FAMILY).asked,
        ScreeningTrain(),
        ScreeningEvaluation(split=split),
    )
    (learner,) = TableSearch.plan(study, {})
    outer = [batch.splits[0] for batch in learner.batches()]
    inner = [fold for nested in outer for fold in nested.inner]
    assert not any(parts_a_family(fold, family) for fold in (*outer, *inner))


def test_a_networks_outer_inner_and_stopping_splits_part_no_family(monkeypatch):
    visits, family = twins(9, np.random.default_rng(0))
    data = replace(dataset(people=18, epochs=1), visits=visits)
    train = {"network": {"passes": 1, "patience": 1}, "search": {"dropout": [0.1, 0.2]}}
    (learner,), _ = plan(data, targets={"family": "Pair"}, train=train, evaluation={"folds": 2})
    sets, real_train = [], fitting.train

    def recording_train(training_sets, *arguments):
        sets.extend(given := list(training_sets))
        return real_train(given, *arguments)

    monkeypatch.setattr(fitting, "train", recording_train)
    learner.fit(*learner.batches())
    assert len(sets) == 3 + 3 * 3 * 2  # Two folds and the served network, with their inner folds.
    for one in sets:
        roles = [set(family[weights > 0]) for weights in (one.train, one.stop, one.watch)]
        assert roles[1] and sum(map(len, roles)) == len(set.union(*roles))


def test_the_evidence_counts_people_and_says_by_family():
    data = dataset(people=14, epochs=1)
    data = replace(data, visits=twins(7, np.random.default_rng(0))[0])
    sections = {"train": {"network": {"passes": 1}}, "evaluation": {"folds": 10}}
    found = evidence(data, targets={"family": "Pair"}, **sections)
    assert found.participants == found.tests["between"].people == 14
    assert found.protocol == "7 stratified folds by family"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (EvaluationSettings(leave_one_out=True), "leave one family out, repeated 3 times"),
        (ScreeningEvaluation(repeats=1), "5 nested, stratified folds by family"),
        (ScreeningEvaluation(split="holdout"), "the last tenth of a 70/20/10 split by family"),
    ],
)
def test_every_protocol_can_be_said_by_family(settings, expected):
    assert protocol_by_family(settings.protocol(40)) == expected


@pytest.mark.parametrize("seed", range(5))
def test_a_shuffle_between_people_moves_whole_families_within_a_site(seed):
    rng = np.random.default_rng(seed)
    family = rng.permutation(np.repeat(np.arange(40), rng.integers(1, 4, 40)))
    people = np.arange(len(family))
    site = Covariate("Site", "site", 1.0 * (family % 2), is_category=True)
    (orders,) = Between(people, people, [site], family)._shuffle(people[None], 20, rng)
    assert (orders[0] == people).all()
    related = family[:, None] == family
    for order in orders[1:]:
        assert sorted(order) == people.tolist() and (family[order] != family).any()
        assert (related[np.ix_(order, order)] == related).all()
        assert (site.values[order] == site.values).all()


@pytest.mark.parametrize("pairs", [7, 14])
def test_a_shuffle_within_people_treats_relatives_alike(pairs):
    rng, people = np.random.default_rng(0), np.repeat(np.arange(2 * pairs), 3)
    visits = np.arange(len(people))
    courses = np.repeat(rng.normal(size=(pairs, 3)), 2, axis=0).reshape(-1, 1)
    contrast = Within(visits, people, (), people // 2)
    shuffled = contrast.shuffled(contrast.residuals(visits, courses), 30, rng)
    first, second = shuffled.reshape(31, pairs, 2, 3).transpose(2, 0, 1, 3)
    assert np.allclose(first, second) and len(np.unique(first.round(4), axis=0)) > 25


def test_twins_validate_null_markers_unless_their_family_is_named():
    rng = np.random.default_rng(0)
    markers = {f"m{k}": twins(15, rng)[0].cells("X") for k in range(8)}
    visits, family = twins(15, rng, **markers)
    features = rng.normal(size=(15, 40))[family] + rng.normal(0, 0.3, (30, 40))
    as_strangers = by_ridge(features, visits, columns=list(markers)).values()
    as_twins = by_ridge(features, visits, columns=list(markers), family="Pair").values()
    assert sum(found.validated for found in as_strangers) >= 6
    assert not any(found.validated for found in as_twins)


def test_a_real_effect_is_found_in_twins_with_an_interval_over_families():
    rng = np.random.default_rng(0)
    visits, family = twins(30, rng)
    features = np.array(visits.cells("X"))[:, None] + rng.normal(0, 8, (30, 1))[family]
    as_strangers = by_ridge(features, visits, columns=["X"])["X"]
    as_twins = by_ridge(features, visits, family="Pair")["X"]
    assert as_twins.validated
    assert np.ptp(as_twins.value.intervals["r2"]) > 1.2 * np.ptp(as_strangers.value.intervals["r2"])


def test_a_fixed_model_is_tested_on_twins_as_on_their_families():
    """Each twin repeats the other, so they are no more evidence than one of each pair."""
    rng, recipe = np.random.default_rng(0), table_model()
    measured = 100 + 10 * rng.normal(size=20)
    predicted = 100 + 0.2 * (measured - 100) + rng.normal(0, 6, 20)

    def p_value(copies, settings):
        pair = np.repeat(np.arange(20), copies)
        sheet = {"GLU": measured[pair].tolist(), "Pair": [f"pair {k}" for k in pair]}
        estimates = [
            Estimate("normal", {"normal": 1.0}, x, (x - 9, x + 9)) for x in predicted[pair]
        ]
        answers = [TargetModel(recipe, "GLU", 1).prediction(x, epochs=1) for x in estimates]
        visits = visits_of(sheet, range(len(pair)))
        return evaluate_answers(recipe, visits, dict(enumerate(answers)), settings)[0].p_value

    one_of_each = p_value(1, TargetSettings())
    assert p_value(2, BY_FAMILY) == pytest.approx(one_of_each, rel=0.25)
    assert p_value(2, TargetSettings()) < 0.6 * one_of_each
