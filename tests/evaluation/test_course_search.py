"""The search of measures and lags for a timed target, and its sentences."""

from dataclasses import replace

import numpy as np
import pytest
from timed_nights import simulated_nights

from hypnomark.core.observations import Series
from hypnomark.evaluation.courses.analysis import analyse_courses
from hypnomark.evaluation.courses.nights import TimedCohort
from hypnomark.evaluation.courses.records import CourseAssociation
from hypnomark.evaluation.courses.wording import sentences, skipped_sentences
from hypnomark.reading.results import Column

CORTISOL = Column("Cortisol", "ug/dL", "number")


def analysed(nights, permutations=199):
    return analyse_courses(TimedCohort([CORTISOL], nights), permutations)


def course_of(nights):
    (course,) = analysed(nights).associations()
    return course


def with_values(night, change, beyond=None):
    series = night.samples["Cortisol"]
    values = change(np.array(series.values))
    marks = tuple(map(beyond, values)) if beyond else series.beyond
    return replace(night, samples={"Cortisol": Series(series.seconds, tuple(values), marks)})


@pytest.mark.parametrize(
    ("lag", "rise", "effect", "words"),
    [
        (20, False, 1, "goes with higher Cortisol, with the EEG 20 minutes ahead"),
        (-30, False, -1, "goes with lower Cortisol, with Cortisol 30 minutes ahead"),
        (0, True, 3, "goes with a faster rise or slower fall of Cortisol, at the same time"),
    ],
)
def test_the_measure_the_lag_and_level_or_rise_are_recovered(lag, rise, effect, words):
    course = course_of(simulated_nights(12, effect, lag_minutes=lag, rise=rise))
    best = course.strongest
    assert (best.measure, best.lag_minutes, best.rise) == ("relative_delta", lag, rise)
    assert best.interval[0] < best.r < best.interval[1] and course.q_value <= 0.01
    by_lag = course.profiles[0].rise if rise else course.profiles[0].level
    assert by_lag[course.lags_minutes.index(lag)] == pytest.approx(best.r, abs=1e-3)
    assert words in " ".join(sentences(course, 0.05))


def test_a_marker_of_the_clock_is_left_to_the_clock():
    course = course_of(simulated_nights(12))
    assert course.clock_r > 0.8 and course.q_value > 0.05
    assert "does not show" in sentences(course, 0.05)[0]


def test_a_shared_time_of_day_is_not_taken_for_a_link():
    def shifted(night, start):
        def wave(seconds):
            return 5 * np.sin((np.array(seconds) + start) / 3000)

        epochs = night.epochs
        epochs = replace(epochs, values=epochs.values + wave(epochs.seconds)[:, None])
        night = with_values(night, lambda x: x + wave(night.samples["Cortisol"].seconds))
        return replace(night, epochs=epochs, start_of_day=start)

    nights = [shifted(x, 75_000 + 1000 * x.person) for x in simulated_nights(12)]
    course = course_of(nights)
    assert course.uses_time_of_day and course.p_value > 0.05
    unknown = course_of([replace(night, start_of_day=None) for night in nights])
    assert "time of day is unknown in 12 of the 12" in " ".join(sentences(unknown, 0.05))


def test_the_hypnogram_is_a_baseline_and_nothing_is_claimed_beyond_it():
    nights = simulated_nights(12, effect=1)
    course = course_of(nights)
    assert course.hypnogram.measure in ("N2", "N3") and course.hypnogram.p_value <= 0.01
    assert course.beyond_hypnogram is None and "cannot be told" in sentences(course, 0.05)[-1]
    unscored = [
        replace(x, epochs=replace(x.epochs, stages=("unscored",) * len(x.epochs.stages)))
        for x in nights
    ]
    assert course_of(unscored).hypnogram is None


def test_skew_changes_nothing_and_values_beyond_a_limit_are_used():
    nights = simulated_nights(effect=1)
    assert course_of([with_values(x, np.exp) for x in nights]).strongest == (
        course_of(nights).strongest
    )
    limited = [
        with_values(x, lambda v: np.maximum(v, 18), lambda v: "<" if v == 18 else None)
        for x in nights
    ]
    course = course_of(limited)
    assert course.beyond_limit > 10 and course.q_value <= 0.01


@pytest.mark.parametrize("every_minutes", [1, 5, 30])
def test_dense_and_sparse_samples_and_repeat_nights_are_tested(every_minutes):
    nights = simulated_nights(8, 1.5, every_minutes=every_minutes, nights_each=2)[:-1]
    course = course_of(nights)
    assert (course.participants, course.nights) == (8, 15)
    assert course.sampling_minutes == every_minutes <= course.window_minutes
    assert course.q_value <= 0.01
    assert CourseAssociation.model_validate_json(course.model_dump_json()) == course


def test_too_few_people_and_flat_nights_give_a_clear_skip():
    few = analysed(simulated_nights(5, effect=1, nights_each=2))
    assert not few.associations()
    assert "takes 6 people" in skipped_sentences(few.skipped)[0]
    flat = analysed([with_values(x, np.zeros_like) for x in simulated_nights()])
    assert "not all the same" in flat.skipped[0].reason


def test_the_mean_curve_is_rounded_and_leaves_out_times_with_few_people():
    nights = simulated_nights()
    curve = course_of(nights).mean_curve
    third_longest = sorted(night.samples["Cortisol"].seconds[-1] for night in nights)[-3]
    assert curve.seconds[-1] <= third_longest + 600
    assert all(value == round(value, 1) for value in curve.values) and len(curve.values) > 10
