"""The course model: its input, its learner, its band and its gate. All nights are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from course_training import course_learner, course_recipe, trained_course
from timed_nights import simulated_nights

from hypnomark.evaluation.courses.nights import TimedCohort
from hypnomark.evaluation.courses.verdict import Relation
from hypnomark.evaluation.wording import model_card
from hypnomark.execution.cache import digest
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.course.curve import Anchor, Curve
from hypnomark.models.course.epochs import MEASURES
from hypnomark.models.course.history import HistorySettings, input_rows
from hypnomark.reading.results import Column
from hypnomark.registry.versions import VersionSummary
from hypnomark.training.course.planning import skipped_courses
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer

HISTORY = HistorySettings(knots=(0, 600, 1200))


def with_values(night, change):
    series = night.samples["Cortisol"]
    values = tuple(change(np.array(series.values)).tolist())
    return replace(night, samples={"Cortisol": replace(series, values=values)})


@pytest.fixture(scope="module")
def nights():
    return simulated_nights(24, effect=1.5, seed=2)


@pytest.fixture(scope="module")
def model(nights):
    return trained_course(nights)


@pytest.mark.parametrize("seed", range(5))
def test_a_row_depends_on_neither_the_future_nor_the_gain(seed):
    rng = np.random.default_rng(seed)
    measures = rng.normal(size=(60, len(MEASURES)))
    bad = rng.random(60) < 0.2
    measures[bad] = np.nan
    rows, cut = input_rows(HISTORY, measures), rng.integers(1, 60)
    np.testing.assert_array_equal(np.isnan(rows).any(axis=1), bad)
    np.testing.assert_array_equal(input_rows(HISTORY, measures[:cut]), rows[:cut])
    has_gain = np.array([name.startswith(("absolute", "total")) for name in MEASURES])
    louder = input_rows(HISTORY, measures + rng.normal(0, 10) * has_gain)
    np.testing.assert_allclose(louder, rows, atol=1e-5)


def test_a_planted_course_with_random_levels_is_validated_as_a_shape():
    rng, planted = np.random.default_rng(0), simulated_nights(12, effect=1.5)
    nights = [with_values(night, lambda x: x - x.mean() + rng.normal(20, 2)) for night in planted]
    recipe = course_recipe(trained_course(nights), nights)
    value = recipe.evidence.value
    assert recipe.evidence.outcome == "found"
    assert value.per_person.r2 > value.baselines["hypnogram"].r2 > value.baselines["clock"].r2
    for name in ("r2", "spearman"):
        low, high = value.intervals[name]
        assert low < getattr(value.per_person, name) < high
    assert not recipe.knows_level
    assert "only the shape" in model_card(recipe)
    listed = VersionSummary.from_tags(VersionSummary.of(recipe).as_tags())
    assert (listed.kind, listed.validated, listed.knows_level) == ("course", True, False)
    assert listed.clock_r2 == pytest.approx(value.baselines["clock"].r2, abs=1e-4)


def test_it_knows_a_level_that_the_eeg_holds():
    nights, levels = [], np.linspace(-3, 3, 14)
    for night, level in zip(simulated_nights(14, effect=1.5), levels, strict=True):
        epochs = replace(night.epochs, values=night.epochs.values + level)
        shifted = with_values(night, lambda x, level=level: x - x.mean() + 20 + 1.5 * level)
        nights.append(replace(shifted, epochs=epochs))
    model = trained_course(nights)
    recipe = course_recipe(model, nights)
    assert recipe.knows_level
    assert "age or bedtime may explain it" in model_card(recipe)

    not_validated = course_recipe(model, nights, Relation(0.5, 0.5))
    assert not not_validated.knows_level
    assert not not_validated.evidence.course.knows_level
    assert not VersionSummary.of(not_validated).knows_level


@pytest.mark.parametrize("seed", range(4))
def test_a_marker_of_the_clock_fails_even_if_the_table_calls_it_related(seed):
    nights = simulated_nights(10, seed=seed)
    recipe = course_recipe(trained_course(nights), nights)
    assert recipe.evidence.value.per_person.r2 > 0.7
    assert recipe.evidence.outcome == "related"
    assert model_card(recipe).startswith("Not validated. Related, but no usable model")


def test_the_gate_needs_the_relation_and_allows_for_retraining(model, nights):
    assert course_recipe(model, nights, Relation(0.04, 0.2)).evidence.outcome == "nothing"
    retrained = course_recipe(model, nights, trainings=20)
    assert retrained.evidence.outcome == "related"
    assert retrained.evidence.level.q_value == 20 * retrained.evidence.course.pairing_p


def test_a_person_s_samples_do_not_shape_their_own_curve(model, nights):
    changed = trained_course([with_values(nights[0], np.flip), *nights[1:]])
    np.testing.assert_allclose(changed.course.nights[0].values, model.course.nights[0].values)
    pairs = zip(changed.course.nights, model.course.nights, strict=True)
    assert not all(np.allclose(new.values, old.values) for new, old in pairs)


def test_relatives_and_a_person_s_nights_are_held_out_together():
    families = np.arange(8) // 2
    learner = course_learner(simulated_nights(8, nights_each=2), families)
    assert set(learner.person_of_row) == set(range(8))
    for split in learner.batches()[0].splits:
        assert set(families[split.train]).isdisjoint(families[split.test])


def test_the_exported_band_holds_new_people_and_an_anchor_narrows_it(model):
    recipe = model.specification
    run = load_function(export_answers(Tracer(), recipe.name, model.ensemble))
    inside, widths = {False: [], True: []}, {}
    for night in simulated_nights(40, effect=1.5, seed=1):
        outputs = run(input_rows(recipe, night.epochs.values))[:, 0]
        series = night.samples["Cortisol"]
        samples = list(zip(series.seconds, series.values, strict=True))[1:]
        for anchored in inside:
            curve = Curve(recipe, Anchor(*samples[0]) if anchored else None)
            points = [curve.point(time, outputs[int(time // 30) - 1]) for time, _ in samples]
            for point, (_, value) in zip(points[1:], samples[1:], strict=True):
                inside[anchored].append(point.low <= value <= point.high)
            widths[anchored] = points[-1].high - points[-1].low
    assert 0.75 < np.mean(inside[False]) < 0.99
    assert 0.8 < np.mean(inside[True]) < 0.98
    assert widths[True] < widths[False]


def test_an_anchor_changes_nothing_before_its_time(model):
    free, anchored = Curve(model.specification), Curve(model.specification, Anchor(100, 30))
    for seconds in (30, 60, 90):
        assert anchored.point(seconds, 20) == free.point(seconds, 20)
    assert anchored.point(120, 20).value > free.point(120, 20).value + 5


def test_the_stored_common_curve_does_not_follow_one_person_s_results(model, nights):
    def common_curve(trained):
        weights = trained.ensemble.members[0].layers[0].arrays["weights"]
        return weights[: len(trained.specification.knots), 0]

    changed = trained_course([with_values(nights[0], lambda x: x + 0.05), *nights[1:]])
    assert np.mean(common_curve(changed) == common_curve(model)) > 0.8


def test_another_target_s_samples_retrain_nothing(nights):
    more = [replace(x, samples={**x.samples, "GH": x.samples["Cortisol"]}) for x in nights]
    assert digest(course_learner(more).depends_on()) == digest(course_learner(nights).depends_on())


def test_too_few_people_or_flat_nights_are_skipped_with_the_reason(nights):
    flat = [with_values(night, np.ones_like) for night in nights[5:]]
    cohort = TimedCohort([Column("Cortisol", None, "number")], [*nights[:5], *flat])
    (skipped,) = skipped_courses(cohort)
    assert skipped.reason.endswith("the study has 5")
